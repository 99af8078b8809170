"""The action modes in which the environment does the fine work."""

import gymnasium
import numpy as np
import pytest
from gymnasium.spaces import MultiBinary, MultiDiscrete
from pettingzoo.test import parallel_api_test

from dualconn_env import RepairAction, UserByUser, check_task, make_task
from dualconn_env.multiagent import parallel_env
from dualconn_env.sb3 import DualConnVecEnv
from oracle import solve
from tests.dualconn_env.common import env_on, stored_cases

APS, OVERLOAD, MOBILE, PLANS = (f"DualConn-{n}-v0" for n in ("12x3", "Overload", "Mobile", "Plans"))
HOMES = {
    "priority": "DualConn-8-v0",
    "association": APS,
    "admission": OVERLOAD,
    "margin": MOBILE,
    "price": PLANS,
}
EVERYTHING = {"users": 4, "aps": 2, "outage_price": 30.0, "allowance": 1e5, "episode_length": 4}
EVERYTHING |= {"demand_min": 10e6, "demand_max": 30e6}
every_mode = pytest.mark.parametrize(("mode", "env_id"), HOMES.items())


def played(env_id, mode, count=200, **keywords):
    task = make_task(env_id, action_mode=mode, **keywords)
    slots, actions = (
        task.sample(count, 0),
        task.action_layout.sample(np.random.default_rng(0), count),
    )
    return task, slots, actions, task.play(slots, actions)


@every_mode
def test_a_mode_keeps_the_contract_and_plays_alike_in_every_environment(mode, env_id):
    keywords = {"action_mode": mode, "episode_length": 4}
    check_task(env_id, **keywords)
    task, _, actions, outcome = played(env_id, count=1, mode=mode, episode_length=4)
    one, native = gymnasium.make(env_id, **keywords), gymnasium.make_vec(env_id, 1, **keywords)
    sb3, team = DualConnVecEnv(env_id, 1, **keywords), parallel_env(env_id, **keywords)
    sb3.seed(0)
    one.reset(seed=0), native.reset(seed=0), sb3.reset(), team.reset(seed=0)
    each = dict(zip(team.agents, actions.reshape(task.users, -1), strict=True))
    rewards = one.step(actions[0])[1], native.step(actions)[1][0], sb3.step(actions)[1][0]
    assert np.allclose([*rewards, team.step(each)[1]["user_0"]], outcome.reward[0])
    assert one.action_space.contains(one.unwrapped.expert_action())
    parallel_api_test(team, num_cycles=3)


@pytest.mark.parametrize(
    "mode",
    [
        *HOMES,
        *("association+admission", "association+margin", "admission+price", "price+margin"),
        "association+admission+price+margin",
    ],
)
def test_modes_combine_with_each_other_and_with_every_feature(mode):
    check_task(MOBILE, action_mode=mode, **EVERYTHING)


def test_the_discrete_modes_have_the_spaces_that_libraries_expect():
    assert make_task(APS, action_mode="association").action_space == MultiDiscrete([3] * 12)
    assert make_task(APS, action_mode="association", aps=2, users=6).action_space == MultiDiscrete(
        [2] * 6
    )
    assert make_task(OVERLOAD, action_mode="admission").action_space == MultiBinary(8)


@pytest.mark.parametrize(
    ("env_id", "mode", "message"),
    [
        (
            "DualConn-8-v0",
            "price",
            "'price' needs data plans.*one of ap_power, split, joint, priority, portion, not",
        ),
        (APS, "margin", "needs delay or noise.*portion, association, not 'margin'"),
        ("DualConn-Campus-v0", "margin+association", r"in order, as in 'association\+margin'"),
        (APS, "priority+association", "must be one of"),
    ],
)
def test_a_mode_that_does_not_fit_is_an_error_that_lists_those_that_do(env_id, mode, message):
    with pytest.raises(ValueError, match=message):
        make_task(env_id, action_mode=mode)


@pytest.mark.parametrize("value", [3, -1, 0.5, np.nan])
def test_a_choice_that_does_not_exist_is_an_error(value):
    task, slots, actions, _ = played(APS, "association", 1)
    with pytest.raises(ValueError, match=r"at \[0, 11\].*integer from 0 to 2"):
        task.play(slots, np.append(actions[0, :-1], value)[None])


def test_any_priorities_serve_every_feasible_stored_case_and_the_experts_reach_its_optimum():
    rng, gaps = np.random.default_rng(0), []
    for instance, optimum in stored_cases():
        if optimum and np.all(instance.price_bs > instance.price_ap):
            env = env_on(instance, action_mode="priority")
            size = env.action_space.shape
            for action in (np.ones(size), -np.ones(size), *rng.uniform(-1, 1, (4, *size))):
                assert env.step(action)[4]["feasible"]
            gaps.append(env.step(env.unwrapped.expert_action())[4]["cost"] / optimum - 1)
    assert len(gaps) > 50 and min(gaps) > -2e-4 and np.quantile(gaps, 0.9) < 2e-4


@pytest.mark.parametrize("name", ["Narrow", "Urban", "Mixed", "Overload", "Replay"])
def test_any_priorities_serve_every_servable_slot(name):
    task, slots, _, outcome = played(f"DualConn-{name}-v0", "priority", 3000)
    assert np.array_equal(outcome.feasible, task.servable(slots))


def test_the_room_goes_to_the_higher_priority():
    task, slots, actions, outcome = played("DualConn-8-v0", "priority", 50)
    values = task.action_layout.split(actions.copy())
    values["priority"][:, 0] = 1.0
    first = task.play(slots, task.action_layout.join(**values)).rate_ap[:, 0]
    assert (first >= outcome.rate_ap[:, 0] - 1).all() and first.sum() > 1.1 * outcome.rate_ap[
        :, 0
    ].sum()


def test_an_association_costs_what_its_aps_cost_when_each_is_solved_alone():
    task, slots, actions, outcome = played(APS, "association", 40)
    whole = task.instance(slots)
    each = [
        solve(whole.at(ap).replace(demand=whole.demand * (actions == ap))).cost for ap in range(3)
    ]
    assert np.array_equal(outcome.ap, actions) and 5 < outcome.feasible.sum() < 35
    assert np.array_equal(outcome.feasible, np.isfinite(sum(each)))
    assert np.allclose(outcome.cost[outcome.feasible], sum(each)[outcome.feasible], rtol=1.1e-3)
    env = RepairAction(gymnasium.make(APS, action_mode="association"))
    env.reset(seed=0)
    assert env.step(np.zeros(12, int))[4]["feasible"]


def test_admission_serves_just_whom_it_is_told_to_if_they_fit_and_else_fewer():
    task, slots, actions, outcome = played(OVERLOAD, "admission")
    whole = task.instance(slots)
    fits = np.isfinite(solve(whole.replace(demand=whole.demand * actions)).cost)
    assert outcome.feasible.all() and (outcome.admitted <= actions).all() and not fits.all()
    assert np.array_equal((outcome.admitted == actions).all(axis=1), fits)


def test_a_price_is_the_solvers_and_a_user_with_no_allowance_pays_the_list_price():
    task, slots, actions, _ = played(PLANS, "price", 50)
    slots["allowance"][:, :2] = 0.0
    prices = np.where(slots["allowance"] > 0, 5 * (1 + actions.astype(float)), 10.0)
    outcome, best = task.play(slots, actions), solve(task.instance(slots).replace(price_bs=prices))
    paid = (2 * outcome.rate_ap + prices * outcome.rate_bs).sum(axis=1) / 1e9
    assert outcome.feasible.all() and np.allclose(paid, best.cost, rtol=1.1e-3, atol=1e-7)


@pytest.mark.parametrize("mode", [*HOMES])
def test_the_powers_follow_from_what_the_agent_knows(mode):
    task, slots, actions, outcome = played(MOBILE, mode, 40, **EVERYTHING)
    slots["gain_ap"] *= 0.3
    slots["gain_bs"] *= 2.0
    other = task.play(slots, actions)
    for name in ("power_ap", "power_bs", "ap", "admitted"):
        assert np.array_equal(getattr(other, name), getattr(outcome, name))


def test_the_experts_prices_come_near_the_hindsight_bill():
    env = gymnasium.make(PLANS, action_mode="price", oracle_info=True, episode_length=32)
    env.reset(seed=0)
    infos = [env.step(env.unwrapped.expert_action())[4] for _ in range(32)]
    assert 0 <= infos[-1]["gap"] < 0.015


def test_margins_buy_feasibility():
    task, slots, actions, _ = played(MOBILE, "margin", 400)
    none, some = (task.play(slots, np.full_like(actions, a)).feasible.mean() for a in (-1, -0.5))
    best = task.play(slots, task.encode(slots, task.solve(slots))).feasible.mean()
    assert none + 0.1 < some < best - 0.2


def test_masks_forbid_just_the_aps_that_cannot_serve_a_user_alone():
    envs = gymnasium.make_vec(APS, 300, action_mode="association", ap_radius=120)
    envs.reset(seed=0)
    masks, whole = envs.action_masks().reshape(300, 12, 3), envs.instance
    alone = [
        solve(whole.at(ap).replace(demand=whole.demand * (np.arange(12) == 0))).cost
        for ap in range(3)
    ]
    assert np.array_equal(masks[:, 0], np.isfinite(alone).T) and not masks[:, 0].all()
    with pytest.raises(ValueError, match="not discrete"):
        make_task().action_masks(make_task().sample(1, 0))


@pytest.mark.parametrize(
    ("mode", "keywords"), [("association", {}), ("association+admission", {"outage_price": 30})]
)
def test_user_by_user_plays_the_joint_action(mode, keywords):
    whole, inner = (gymnasium.make(APS, action_mode=mode, **keywords) for _ in range(2))
    env = UserByUser(inner)
    whole.reset(seed=1)
    steps = [(env.reset(seed=1)[0],)]
    for _ in range(12):
        assert env.action_masks()[env.expert_action()] and env.observation_space.contains(
            steps[-1][0]
        )
        steps.append(env.step(env.expert_action()))
    assert [step[1:3] for step in steps[1:-1]] == [(0.0, False)] * 11
    assert steps[-1][1:3] == whole.step(whole.unwrapped.expert_action())[1:3]
    with pytest.raises(ValueError, match="integer below"):
        env.step(6)
    with pytest.raises(ValueError, match="needs discrete actions"):
        UserByUser(gymnasium.make(APS))
