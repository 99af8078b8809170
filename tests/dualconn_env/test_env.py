import copy
import pickle
import subprocess
import sys
from functools import partial

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env, data_equivalence

from dualconn_env import DualConnEnv, make_task
from oracle import Instance, solve
from oracle.paper.scenarios import paper_instance
from tests.dualconn_env.common import every_id, every_mode, random_actions

pytestmark = pytest.mark.filterwarnings("error")


def trace(env, steps, seed=None):
    """Everything that the environment returns over some steps, resets included."""
    seen = [env.reset(seed=seed)]
    for action in random_actions(env.unwrapped.task, steps):
        seen.append(env.step(action))
        if seen[-1][2] or seen[-1][3]:
            seen.append(env.reset())
    return seen


@every_id
@every_mode
def test_gymnasiums_checker_passes_without_a_warning(env_id, mode):
    check_env(gymnasium.make(env_id, action_mode=mode).unwrapped)


@every_id
@every_mode
def test_a_seed_a_pickle_and_a_json_spec_each_reproduce_a_run(env_id, mode):
    env = gymnasium.make(env_id, action_mode=mode)
    first = trace(env, 7, seed=1)
    rebuilt = gymnasium.make(EnvSpec.from_json(env.spec.to_json()))
    assert data_equivalence(trace(rebuilt, 7, seed=1), first, exact=True)
    copies = pickle.loads(pickle.dumps(env)), copy.deepcopy(env)
    following = trace(env, 7)
    with pytest.warns(UserWarning, match="play the same slots"):
        assert all(data_equivalence(trace(twin, 7), following, exact=True) for twin in copies)
    assert data_equivalence(trace(env, 7, seed=1), first, exact=True)
    assert not data_equivalence(trace(env, 7, seed=2), first)


def test_unseeded_environments_differ():
    first, second = (gymnasium.make("DualConn-8-v0").reset()[0] for _ in range(2))
    assert not np.array_equal(first, second)


@pytest.mark.parametrize("env_id", ["DualConn-32-v0", "DualConn-Mobile-v0", "DualConn-Replay-v0"])
@pytest.mark.parametrize("length", [1, 2, 50])
def test_slots_drawn_ahead_are_those_of_sample(env_id, length):
    env = gymnasium.make(env_id, episode_length=length)
    task, seen = env.unwrapped.task, []
    observation, _ = env.reset(seed=4)
    for action in random_actions(task, 400):
        seen.append(observation)
        observation, _, terminated, truncated, _ = env.step(action)
        if terminated or truncated:
            observation, _ = env.reset()
    np.testing.assert_array_equal(seen, task.observe(task.sample(400, seed=4)))
    assert task.sample(30, 4, start=77).tobytes() == task.sample(400, 4)[77:107].tobytes()


def test_an_episode_cut_short_or_overrun_does_not_shift_the_next():
    env = gymnasium.make("DualConn-8-v0", episode_length=3)
    task = env.unwrapped.task
    firsts = task.observe(task.sample(15, seed=0))[::3]
    endless = make_task(episode_length=100)
    for episode, steps in enumerate([6, 0, 1, 3, 2]):
        np.testing.assert_array_equal(env.reset(seed=None if episode else 0)[0], firsts[episode])
        seen = [env.step(np.zeros(8))[0] for _ in range(steps)]
        if episode == 0:
            np.testing.assert_array_equal(seen, endless.observe(endless.sample(6, 0, start=1)))


def test_one_slot_terminates_and_longer_episodes_are_truncated():
    for length, endings in ((1, [(True, False)]), (3, [(False, False)] * 2 + [(False, True)])):
        env = gymnasium.make("DualConn-8-v0", episode_length=length)
        env.reset(seed=0)
        assert [env.step(np.zeros(8))[2:4] for _ in range(length)] == endings


def test_changing_what_was_returned_changes_nothing_later():
    env = gymnasium.make("DualConn-8-v0")
    observation, _ = env.reset(seed=0)
    first = env.step(np.zeros(8))
    kept = copy.deepcopy(first)
    for array in (observation, first[0], first[4]["power_ap"]):
        array[:] = 7
    assert data_equivalence(env.step(np.zeros(8)), kept, exact=True)


def test_the_info_holds_plain_totals_and_each_users_links():
    env = gymnasium.make("DualConn-8-v0", oracle_info=True)
    env.reset(seed=0)
    optimum = solve(env.unwrapped.instance).cost
    _, reward, _, _, info = env.step(env.unwrapped.repair_action(np.zeros(8)))
    links = ("power_ap", "power_bs", "rate_ap", "rate_bs", "unserved", "admitted")
    assert all(info.pop(name).shape == (8,) for name in links)
    assert type(reward) is float
    assert {key: type(value) for key, value in info.items()} == (
        dict.fromkeys(("cost", "shortfall", "optimal_cost", "gap", "lower_bound"), float)
        | dict.fromkeys(("feasible", "servable"), bool)
    )
    assert info["optimal_cost"] == optimum
    assert info["gap"] == pytest.approx(info["cost"] / optimum - 1) and info["gap"] > 0.01
    silent = env.step(np.full(8, -1))[4]
    assert not silent["feasible"] and np.isnan(silent["gap"])


def test_a_given_instance_brings_its_own_constants_for_one_slot():
    instance = paper_instance("paper-8-narrow", 2e6).replace(price_bs=7.0)
    env = gymnasium.make("DualConn-8-v0", episode_length=2)
    env.reset(options={"instance": instance})
    assert env.unwrapped.instance == instance
    info = env.step(env.unwrapped.expert_action())[4]
    assert info["cost"] == pytest.approx(solve(instance).cost, rel=1e-4)
    assert env.unwrapped.instance.bandwidth_ap == 20e6


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"instance": paper_instance("paper-4", 1e6)}, ValueError, "make it with users=4"),
        ({"instance": Instance(np.ones((2, 8)), np.ones((2, 8)), 1e6)}, ValueError, "batch of 2"),
        ({"instance": {"gain_ap": [1]}}, TypeError, "oracle.Instance"),
        ({"instances": None}, ValueError, "no option 'instances'"),
    ],
)
def test_a_bad_reset_option_is_named(options, error, message):
    with pytest.raises(error, match=message):
        gymnasium.make("DualConn-8-v0").reset(options=options)


@every_id
@every_mode
def test_a_bad_action_is_an_error_that_costs_no_slot(env_id, mode):
    env = gymnasium.make(env_id, action_mode=mode, disable_env_checker=True)
    env.reset(seed=0)
    instance, good = env.unwrapped.instance, np.zeros(env.action_space.shape, np.float32)
    spoilt = good.copy()
    spoilt[3] = np.nan
    bad = [(spoilt, r"NaN at \[3\]"), (good[1:], "shape"), (good[None], "shape"), (0.0, "shape")]
    for action, message in [*bad, ("up", "array of numbers"), (good + 1j, "array of numbers")]:
        with pytest.raises(ValueError, match=message):
            env.step(action)
    assert env.unwrapped.instance == instance


@every_id
@every_mode
def test_an_action_out_of_range_is_clipped(env_id, mode):
    task = make_task(env_id, action_mode=mode)
    slots, actions = task.sample(50, 0), 3 * random_actions(task, 50)
    actions[0], actions[1] = np.inf, -np.inf
    wild, clipped = task.play(slots, actions), task.play(slots, actions.clip(-1, 1))
    assert data_equivalence(tuple(wild), tuple(clipped), exact=True)


def test_there_is_no_slot_before_a_reset():
    env = DualConnEnv()
    for call in (lambda: env.step(np.zeros(8)), env.expert_action, lambda: env.instance):
        with pytest.raises(ResetNeeded):
            call()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"user": 4}, "did you mean users"),
        ({"speed": 1}, "no keyword 'speed'"),
        ({"users": 0}, "users must be at least 1"),
        ({"users": 10**6}, "the limit is 4,096"),
        ({"action_mode": "power"}, "action_mode must be one of"),
        ({"scenario": "city"}, "scenario must be one of"),
        ({"episode_length": 0}, "episode_length"),
        ({"demand_min": 2, "demand_max": 10}, "for Mbit/s write 10e6"),
        ({"demand_min": 2e7}, "above demand_max"),
        ({"radius": -1}, "radius"),
        ({"centre": [1, 2, 3]}, r"centre must be \[x, y\]"),
        ({"max_power": [1, 2]}, "max_power has shape"),
        ({"fading": "no"}, "fading must be true or false"),
        ({"oracle_info": "no"}, "oracle_info must be true or false"),
        ({"outage_price": 5}, "must be above price_bs"),
        ({"shortfall_weight": float("nan")}, "shortfall_weight"),
        ({"path_loss_exponent": 4}, "hardly ever feasible"),
    ],
)
def test_a_bad_keyword_is_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        gymnasium.make("DualConn-8-v0", **keywords)


def test_a_task_refuses_what_is_not_its_slots():
    task = make_task("dualconn_env:DualConn-4-v0")
    for slots in (task.sample(1, 0)[0], make_task().sample(1, 0), np.zeros((1, 4))):
        with pytest.raises(ValueError, match=r"records of shape \(n, 4\)"):
            task.observe(slots)
    with pytest.raises(ValueError, match="the ids are DualConn-4-v0"):
        make_task("DualConn-5-v0")
    with pytest.raises(ValueError, match="the limit is"):
        task.sample(10**9, 0)


@every_id
def test_a_task_takes_an_empty_batch(env_id):
    task = make_task(env_id)
    slots, actions = task.sample(0, 0), random_actions(task, 0)
    assert task.observe(slots).shape == (0, *task.observation_space.shape)
    assert task.play(slots, actions).reward.shape == (0,)
    assert task.repair(slots, actions).shape == actions.shape


@pytest.mark.slow
def test_importing_and_stepping_load_neither_torch_nor_matplotlib():
    script = (
        "import sys, gymnasium, oracle, dualconn_env\n"
        "env = gymnasium.make('DualConn-8-v0', render_mode='rgb_array')\n"
        "env.reset()\n"
        "env.step(env.unwrapped.expert_action())\n"
        "print(sorted({'torch', 'matplotlib', 'numba'} & set(sys.modules)))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "['numba']\n", done.stderr


def test_an_uncertified_cost_is_not_called_optimal(monkeypatch):
    monkeypatch.setattr("dualconn_env.problems.actions.access.solve", partial(solve, node_limit=1))
    envs = gymnasium.make_vec("DualConn-8-v0", 50, oracle_info=True)
    envs.reset(seed=0)
    optimum = solve(envs.instance).cost
    info = envs.step(envs.expert_action())[4]
    unsure = np.isnan(info["optimal_cost"])
    assert unsure.sum() > 25 and np.isnan(info["gap"][unsure]).all()
    np.testing.assert_allclose(info["optimal_cost"][~unsure], optimum[~unsure], rtol=2e-6)
    assert (info["lower_bound"] <= optimum * (1 + 2e-6)).all()
