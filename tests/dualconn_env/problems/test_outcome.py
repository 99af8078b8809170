import numpy as np
import pytest

from dualconn_env import make_task
from oracle import Instance
from tests.checker import cost_of, rates_of
from tests.dualconn_env.common import (
    env_on,
    every_mode,
    every_one_ap_id,
    every_paper_id,
    random_actions,
)

pytestmark = pytest.mark.filterwarnings("error")

PAIR = Instance([1e-5, 4e-5], [2e-8, 3e-8], [4e6, 6e6])


def played(env_id, mode, **keywords):
    task = make_task(env_id, action_mode=mode, **keywords)
    slots = task.sample(300, seed=0)
    actions = 1.2 * random_actions(task, 300)
    actions[:100] = task.repair(slots[:100], actions[:100])
    actions[:20] = task.encode(slots[:20], task.solve(slots[:20]))
    return task.instance(slots), task.play(slots, actions)


@every_one_ap_id
@every_mode
def test_no_action_breaks_a_cap_or_outruns_the_papers_rates(env_id, mode):
    instance, out = played(env_id, mode)
    assert all((values >= 0).all() for values in out[4:])
    assert (out.power_ap <= instance.max_power_ap).all()
    assert (out.power_bs <= instance.max_power_bs).all()
    assert (out.power_ap + out.power_bs <= instance.max_power * (1 + 1e-15)).all()
    most_ap, most_bs = rates_of(instance, out.power_ap, out.power_bs)
    assert (out.rate_ap <= most_ap * (1 + 1e-9)).all()
    assert (out.rate_bs <= most_bs * (1 + 1e-9)).all()
    accounted = out.rate_ap + out.rate_bs + out.unserved
    np.testing.assert_allclose(accounted, instance.demand * out.admitted, rtol=1e-12)
    if mode != "joint":
        # Neither link idles while the user lacks anything.
        np.testing.assert_allclose(out.rate_ap, np.minimum(most_ap, instance.demand), rtol=1e-9)
        lacking = out.unserved > 0
        spare = np.minimum(instance.max_power_bs, instance.max_power - out.power_ap)
        np.testing.assert_array_equal(out.power_bs[lacking], spare[lacking])
        np.testing.assert_allclose(out.rate_bs[lacking], most_bs[lacking], rtol=1e-9)
        if not make_task(env_id).scenario.stale:
            np.testing.assert_allclose(out.rate_bs, most_bs, rtol=1e-9)


@every_paper_id
@every_mode
def test_the_reward_is_the_relative_bill_less_the_penalties(env_id, mode):
    instance, out = played(env_id, mode, shortfall_weight=0.3, infeasible_penalty=0.7)
    dearest = 20 if "Overload" in env_id else 10
    lost = instance.demand - out.rate_ap - out.rate_bs
    cost = cost_of(instance, out.rate_ap, out.rate_bs) + dearest * lost.sum(1) / 1e9
    cost += (instance.price_energy * (out.power_ap + out.power_bs)).sum(1)
    lacking = lost * out.admitted / np.maximum(instance.demand, 1.0)
    feasible = (lacking <= 1e-5).all(1)
    reward = -cost / cost_of(instance, 0, instance.demand) - 0.3 * lacking.sum(1) - 0.7 * ~feasible
    assert 0 < feasible.mean() < 1
    np.testing.assert_array_equal(out.feasible, feasible)
    np.testing.assert_allclose(out.cost, cost, rtol=1e-12)
    np.testing.assert_allclose(out.shortfall, lacking.sum(1), atol=1e-12)
    np.testing.assert_allclose(out.reward, reward, rtol=1e-12)


@pytest.mark.parametrize("keywords", [{}, {"price_ap": 40}, {"price_bs": 0}, {"outage_price": 90}])
@every_mode
def test_every_infeasible_action_scores_below_every_feasible_one(mode, keywords):
    _, out = played("DualConn-8-v0", mode, **keywords)
    assert out.reward[~out.feasible].max() < out.reward[out.feasible].min()


def test_a_level_asks_for_a_received_snr():
    env = env_on(PAIR)
    snr = env.step([0.0, 0.2])[4]["power_ap"] * PAIR.gain_ap / 2e-8
    np.testing.assert_allclose(snr, [10, 10 * 1.5**4])
    assert env.step([-1, 1])[4]["power_ap"].tolist() == [0, 0.2]


def test_a_split_gets_the_powers_of_proposition_1():
    info = env_on(PAIR, action_mode="split").step([0.0, 1.0])[4]
    shares = 1 - 2 ** -(np.array([2e6, 6e6]) / 20e6)
    np.testing.assert_allclose(info["power_ap"], 2e-8 / PAIR.gain_ap * shares / (1 - shares.sum()))
    np.testing.assert_allclose(info["rate_ap"], [2e6, 6e6])


def test_a_joint_action_is_held_to_its_own_split_and_powers():
    info = env_on(PAIR, action_mode="joint").step([0, 0, -1, 0, -1, 1])[4]
    assert info["rate_ap"].tolist() == [2e6, 0] and info["rate_bs"].tolist() == [0, 3e6]
    assert info["power_bs"].tolist() == [0, 0.25] and info["shortfall"] == 1


@pytest.mark.parametrize(("lacking", "feasible"), [(0.9e-5, True), (1.1e-5, False)])
def test_the_tolerance_is_a_hundred_thousandth_of_a_demand(lacking, feasible):
    # At full power the SNR at the BS is one, which carries 5 Mbit/s.
    env = env_on(Instance([0.0], [2e-8], 5e6 / (1 - lacking)))
    assert env.step([0.0])[4]["feasible"] is feasible


@every_mode
def test_a_dropped_user_is_silent_and_billed_at_the_outage_price(mode):
    env = env_on(PAIR, action_mode=mode, outage_price=30)
    action = np.ones(env.action_space.shape).reshape(2, -1)
    action[0, -1] = 0
    info = env.step(action.ravel())[4]
    assert info["admitted"].tolist() == [False, True] and info["feasible"]
    assert info["power_ap"][0] == info["power_bs"][0] == 0
    assert info["cost"] == pytest.approx((30 * 4e6 + 2 * 6e6) / 1e9)


@every_mode
def test_a_slot_with_no_demand_is_free(mode):
    env = env_on(PAIR.replace(demand=0), action_mode=mode, oracle_info=True)
    _, reward, _, _, info = env.step(np.ones(env.action_space.shape))
    assert (reward, info["cost"], info["gap"], info["feasible"]) == (0, 0, 0, True)
