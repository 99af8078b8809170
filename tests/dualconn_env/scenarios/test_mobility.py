import gymnasium
import numpy as np
import pytest
from scipy import special, stats

from dualconn_env import make_task
from dualconn_env.scenarios.parts.fading import phasors
from oracle.feasibility import is_feasible
from tests.dualconn_env.common import every_mode, random_actions

MOBILE = "DualConn-Mobile-v0"
LEAST_P = 1e-3
DOPPLER_PER_SLOT = 2 * np.pi * 1.4 * 2.4e9 / 299_792_458 * 0.005


def episodes(count, length, **keywords):
    task = make_task(MOBILE, episode_length=length, **keywords)
    return task.sample(count * length, seed=0).reshape(count, length, -1)


def fading(slots, link, prefix=""):
    station = {"ap": 350, "bs": 0}[link]
    return slots[f"{prefix}gain_{link}"] * np.hypot(slots["x"] - station, slots["y"]) ** 3


def correlation(first, second):
    return np.corrcoef(first.ravel(), second.ravel())[0, 1]


@pytest.fixture(scope="module")
def walks():
    return episodes(1000, 24)


@pytest.mark.parametrize("link", ["ap", "bs"])
def test_fading_is_rayleigh_at_every_step(walks, link):
    for step in (0, 23):
        assert stats.kstest(fading(walks, link)[:, step].ravel(), "expon").pvalue > LEAST_P


@pytest.mark.parametrize("link", ["ap", "bs"])
def test_the_fading_powers_autocorrelation_is_clarkes(walks, link):
    power, lags = fading(walks, link), np.arange(1, 20)
    measured = [correlation(power[:, :-lag], power[:, lag:]) for lag in lags]
    np.testing.assert_allclose(measured, special.j0(DOPPLER_PER_SLOT * lags) ** 2, atol=0.025)


def test_links_users_and_successive_demands_are_independent(walks):
    ap, demand = fading(walks, "ap"), walks["demand"]
    pairs = (ap, fading(walks, "bs")), (ap[..., 1:], ap[..., :-1]), (demand[:, 1:], demand[:, :-1])
    assert all(abs(correlation(*pair)) < 0.03 for pair in pairs)


def test_users_walk_at_their_speed_and_stay_uniform_in_the_disc():
    slots = episodes(200, 10, slot_duration=1.0)
    places = slots["x"] - 320 + 1j * slots["y"]
    strides = abs(np.diff(places, axis=1))
    assert strides.max() < 1.4 + 1e-9 and np.isclose(strides, 1.4).mean() > 0.9
    assert abs(places).max() <= 20
    assert stats.kstest(abs(places[:, -1].ravel() / 20) ** 2, "uniform").pvalue > LEAST_P


@pytest.mark.parametrize("delay", [0, 1, 4])
def test_the_agent_knows_the_channels_of_some_slots_ago(delay):
    slots = episodes(3, 10, delay=delay)
    for name in ("gain_ap", "gain_bs"):
        np.testing.assert_array_equal(
            slots[f"known_{name}"][:, delay:], slots[name][:, : 10 - delay]
        )


def test_estimation_noise_keeps_the_law_and_lowers_the_correlation():
    slots = episodes(2000, 1, delay=0, estimation_noise=0.3)
    known = fading(slots, "bs", "known_")
    assert stats.kstest(known.ravel(), "expon").pvalue > LEAST_P
    assert correlation(known, fading(slots, "bs")) == pytest.approx(0.7, abs=0.03)


@every_mode
@pytest.mark.parametrize("keywords", [{}, {"delay": 0, "estimation_noise": 0.1}])
def test_the_present_channel_reaches_neither_observation_nor_powers_nor_repair(mode, keywords):
    task = make_task(MOBILE, action_mode=mode, **keywords)
    slots, actions = task.sample(200, seed=0), random_actions(task, 200)
    other = slots.copy()
    for name in ("gain_ap", "gain_bs", "x", "y"):
        other[name] = task.sample(200, seed=1)[name]
    np.testing.assert_array_equal(task.observe(slots), task.observe(other))
    np.testing.assert_array_equal(task.repair(slots, actions), task.repair(other, actions))
    here, there = task.play(slots, actions), task.play(other, actions)
    np.testing.assert_array_equal(here.power_ap, there.power_ap)
    np.testing.assert_array_equal(here.power_bs, there.power_bs)
    assert (here.reward != there.reward).mean() > 0.9


def test_known_instance_is_the_last_slots_channel_with_this_slots_demand():
    env = gymnasium.make(MOBILE)
    env.reset(seed=0)
    before = env.unwrapped.instance
    env.step(np.zeros(8))
    assert env.unwrapped.known_instance == before.replace(demand=env.unwrapped.instance.demand)


@every_mode
def test_a_slot_that_no_action_serves_is_played_and_flagged(mode):
    env = gymnasium.make(MOBILE, action_mode=mode, demand_max=16e6, oracle_info=True)
    env.reset(seed=0)
    flags = []
    for step in range(100):
        feasible, action = is_feasible(env.unwrapped.instance), env.unwrapped.expert_action()
        _, reward, terminated, truncated, info = env.step(action)
        assert info["servable"] == info["feasible"] == feasible
        assert (terminated, truncated) == (False, step == 99)
        if not feasible:
            assert info["optimal_cost"] == np.inf and np.isnan(info["gap"])
            assert (action == -1).all() and -np.inf < reward < -1
        flags.append(feasible)
    assert 10 < sum(flags) < 90


@pytest.mark.parametrize(
    "keywords", [{"delay": -1}, {"delay": 0.5}, {"estimation_noise": 2}, {"slot_duration": 0}]
)
def test_a_bad_keyword_is_named(keywords):
    with pytest.raises(ValueError, match=next(iter(keywords))):
        make_task(MOBILE, **keywords)


def test_the_vector_phasor_is_the_c_librarys_to_rounding():
    turns = np.concatenate([np.arange(-16, 17) / 8, np.random.default_rng(0).uniform(-3, 3, 500)])
    found = np.array([1, 1j]) @ phasors(turns)
    np.testing.assert_allclose(found, np.exp(2j * np.pi * turns), rtol=0, atol=4e-15)
