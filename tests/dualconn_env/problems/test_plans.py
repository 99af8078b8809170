import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from matplotlib.figure import Figure

import agents
from benchmarks.stress_plans import most_above_bound
from dualconn_env import RepairAction, make_task
from dualconn_env.multiagent import parallel_env
from dualconn_env.rendering import screen
from dualconn_env.sb3 import DualConnVecEnv
from dualconn_env.suites import make_suite
from oracle import solve, solve_plan
from tests.dualconn_env.common import every_mode

PLANS = "DualConn-Plans-v0"
SHORT = {"episode_length": 12}
SCALE = 10 * 8 * 6e6 / 1e9


def plan_of(task, seed):
    slots = task.sample(task.episode_length, seed)
    return solve_plan(task.instance(slots), slots["allowance"][0], task.plans.slot_duration)


def played(env, policy, seed=0):
    """Each step's reward, info and `terminated`."""
    env.reset(seed=seed)
    steps = []
    while not steps or not steps[-1][2]:
        _, reward, terminated, truncated, info = env.step(policy(len(steps)))
        assert not truncated
        steps.append((reward, info, terminated))
    return list(zip(*steps, strict=True))


def test_the_scenario_has_a_busy_hour_fixed_positions_and_the_stated_allowances():
    slots = make_task(PLANS, feasible_only=False).sample(96 * 300, seed=0).reshape(300, 96, 8)
    base = slots["demand"] / (1 + 0.3 * np.sin(2 * np.pi * slots["time_of_day"]))
    assert (base.min(), base.mean(), base.max()) == pytest.approx((2e6, 6e6, 10e6), rel=0.005)
    np.testing.assert_allclose(np.diff(slots["time_of_day"], axis=1) % 1, 1 / 96)
    assert slots["time_of_day"][:, 0].std() == pytest.approx(12**-0.5, rel=0.1)
    assert (slots["x"] == slots["x"][:, :1]).all()
    each = slots["allowance"][:, 0] / 96e6
    assert (each.min(), each.mean(), each.max()) == pytest.approx((0.2, 1.9, 3.6), abs=0.06)


@every_mode
@pytest.mark.parametrize("duration", [1.0, 0.25])
def test_the_rewards_sum_to_minus_the_bill_over_a_constant(mode, duration):
    env = RepairAction(
        gymnasium.make(
            PLANS, action_mode=mode, slot_duration=duration, allowance_rate_max=6e6, **SHORT
        )
    )
    env.reset(seed=0)
    allowance, _ = env.unwrapped.allowance, env.action_space.seed(0)
    rewards, infos, ends = played(env, lambda _: env.action_space.sample())
    to_ap, to_bs = (duration * sum(info[name] for info in infos) for name in ("rate_ap", "rate_bs"))
    bill = (2 * to_ap.sum() + 10 * np.maximum(to_bs - allowance, 0).sum()) / 1e9
    assert 0 < (to_bs > allowance).sum() < 8 and all(info["feasible"] for info in infos)
    assert sum(rewards) == pytest.approx(-bill / duration / SCALE, rel=1e-4)
    assert duration * sum(info["cost"] for info in infos) == pytest.approx(bill, rel=1e-5)
    np.testing.assert_allclose(env.unwrapped.allowance, np.maximum(allowance - to_bs, 0), atol=1)
    assert ends == (False,) * 11 + (True,)
    with pytest.raises(ResetNeeded):
        env.step(env.action_space.sample())


def test_the_observation_adds_the_state_and_nothing_of_later_slots():
    env, paper = gymnasium.make(PLANS), make_task()
    env.reset(seed=3)
    for _ in range(5):
        observation = env.step(np.zeros(8))[0].reshape(8, 8)
    slots = env.unwrapped.episodes.slots
    plain = np.array(slots[list(paper.slot_type.names)], paper.slot_type)
    np.testing.assert_array_equal(observation[:, :4].ravel(), paper.observe(plain)[0])
    angle = 2 * np.pi * slots["time_of_day"][0, 0]
    np.testing.assert_allclose(observation[:, 4], env.unwrapped.allowance / (96 * 6e6), rtol=1e-6)
    np.testing.assert_allclose(
        observation[0, 5:], [91 / 96, np.sin(angle), np.cos(angle)], atol=1e-6
    )


@every_mode
def test_the_expert_pays_the_hindsight_plans_bill(mode):
    env = gymnasium.make(PLANS, action_mode=mode, oracle_info=True)
    _, infos, _ = played(env, lambda _: env.unwrapped.expert_action(), seed=4)
    plan = plan_of(env.unwrapped.task, 4)
    assert all(info["feasible"] for info in infos)
    assert sum(info["cost"] for info in infos) == pytest.approx(plan.cost, rel=1e-4)
    assert np.isnan([info["gap"] for info in infos[:-1]]).all()
    assert infos[-1]["lower_bound"] == pytest.approx(plan.lower_bound)
    assert infos[-1]["gap"] == pytest.approx(plan.cost / plan.lower_bound - 1, abs=1e-4)
    assert np.isnan(infos[-1]["optimal_cost"]) == (plan.status != "optimal")


def test_the_expert_plans_anew_from_wherever_a_learner_has_left_it():
    env = RepairAction(gymnasium.make(PLANS, episode_length=30))
    env.reset(seed=1)
    first = env.unwrapped.allowance
    for _ in range(10):
        env.unwrapped.expert_action()
        env.step(np.full(8, -1.0))
    task, left = env.unwrapped.task, env.unwrapped.allowance
    best = solve_plan(task.instance(task.sample(30, 1)[10:]), left)
    paid = sum(env.step(env.unwrapped.expert_action())[4]["cost"] for _ in range(20))
    assert (left < first).all() and best.lower_bound <= paid <= best.cost * 1.005


def test_with_no_allowance_it_is_the_papers_problem():
    env = gymnasium.make(PLANS, allowance=0, **SHORT)
    _, infos, _ = played(env, lambda _: env.unwrapped.expert_action())
    optimum = solve(env.unwrapped.task.instance(env.unwrapped.task.sample(12, 0))).cost
    np.testing.assert_allclose([info["cost"] for info in infos], optimum, rtol=1e-4)


@every_mode
@pytest.mark.parametrize("keywords", [{}, {"allowance": 0}, {"price_ap": 15.0}])
def test_no_play_out_earns_the_bound(mode, keywords):
    task = make_task(PLANS, action_mode=mode, episode_length=6, shortfall_weight=0, **keywords)
    assert most_above_bound(task, episodes=6, tries=12, seed=0) < 1e-4


def test_that_check_fails_without_the_penalty():
    heavy = {"users": 3, "demand_min": 4e6, "demand_max": 30e6, "allowance": 0}
    task = make_task(PLANS, episode_length=6, shortfall_weight=0, infeasible_penalty=0, **heavy)
    assert most_above_bound(task, episodes=6, tries=60, seed=0) > 1e-3


def test_the_vector_sb3_and_multi_agent_environments_play_the_same_episodes():
    single, native = gymnasium.make(PLANS, **SHORT), gymnasium.make_vec(PLANS, 3, **SHORT)
    sb3, users = (
        DualConnVecEnv(PLANS, 3, **SHORT),
        parallel_env(PLANS, reward="individual", **SHORT),
    )
    sb3.seed(5), sb3.reset(), native.reset(seed=5), single.reset(seed=5), users.reset(seed=5)
    for _ in range(12):
        action = single.unwrapped.expert_action()
        np.testing.assert_array_equal(native.expert_action()[0], action)
        np.testing.assert_array_equal(sb3.get_attr("allowance")[0], users.allowance)
        seen, reward, ended, _, _ = single.step(action)
        batch, (*_, dones, infos) = (
            native.step(np.tile(action, (3, 1))),
            sb3.step(np.tile(action, (3, 1))),
        )
        own, rewards, terminated, *_ = users.step(
            dict(zip(users.agents, action[:, None], strict=True))
        )
        np.testing.assert_array_equal(batch[0][0], seen)
        np.testing.assert_array_equal(own["user_2"][:8], seen[16:24])
        assert batch[1][0] == reward == pytest.approx(np.mean(list(rewards.values())), rel=1e-4)
        assert batch[2][0] == dones[0] == terminated["user_0"] == ended
    assert ended and not infos[0]["TimeLimit.truncated"]
    assert parallel_env(PLANS).task.episode_length == 96


def test_allowances_go_on_a_trace_whose_unservable_slots_are_outside_the_plan(tmp_path):
    slots = make_task().sample(100, seed=0)
    slots["demand"][83, 0] = 1e9
    np.savez(tmp_path / "trace.npz", **{n: slots[n] for n in ("gain_ap", "gain_bs", "demand")})
    keywords = {"path": tmp_path / "trace.npz", "allowance": 20e6, "episode_length": 9}
    result = agents.evaluate("oracle", "DualConn-Replay-v0", **keywords)
    kept = np.delete(slots[80:89], 3, axis=0)
    plan = solve_plan(make_task().instance(kept), 20e6)
    assert (result.slots, result.unservable_slots, len(result.gaps)) == (18, 1, 2)
    assert np.nansum(result.per_slot["optimum"][:9]) == pytest.approx(plan.lower_bound, rel=1e-3)
    assert -1e-5 < result.gaps.min() <= result.gaps.max() < result.max_bracket + 1e-4
    with pytest.raises(ValueError, match="lower episode_length"):
        agents.evaluate("oracle", "DualConn-Replay-v0", **keywords | {"episode_length": 21})


def test_the_picture_shows_allowances_draining():
    env, figure = gymnasium.make(PLANS, render_mode="rgb_array", **SHORT), Figure()
    env.reset(seed=0)
    left = [env.unwrapped.allowance]
    for _ in range(4):
        env.step(np.zeros(8))
        left.append(env.unwrapped.allowance)
    task, *scene = screen._scene(env.unwrapped.episodes, 0)
    task.plot(figure, *scene)
    lines = [line.get_ydata() for line in figure.axes[-1].lines]
    np.testing.assert_allclose(np.transpose(lines), np.array(left) / 1e6)
    assert env.render().shape == (640, 1120, 3)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"allowance": [1e6, 2e6]}, "each of the 8 users"),
        ({"allowance": -1}, "negative"),
        ({"allowance_rate_min": 9e6}, "above allowance_rate_max"),
        ({"slot_duration": 0}, "above zero"),
        ({"episode_length": 30_000}, "limit"),
    ],
)
def test_bad_keywords_are_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        make_task(PLANS, **keywords)


@pytest.mark.parametrize("change", [{"slot_duration": 2}, {"allowance": 2e8}])
def test_another_plan_has_another_fingerprint(change):
    one, other = (make_task(PLANS, **SHORT, **{"allowance": 1e8} | each) for each in ({}, change))
    assert make_suite(one).fingerprint != make_suite(other).fingerprint
