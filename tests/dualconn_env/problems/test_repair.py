import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.wrappers import RescaleAction

from dualconn_env import RepairAction, VectorRepairAction, make_task
from dualconn_env.slots.records import as_known, slots_of
from oracle import Instance
from oracle.feasibility import is_feasible
from tests.checker import rates_of
from tests.dualconn_env.common import (
    env_on,
    every_mode,
    every_one_ap_id,
    random_actions,
    stored_cases,
)

pytestmark = pytest.mark.filterwarnings("error")


@every_one_ap_id
@every_mode
def test_repair_serves_every_servable_slot_and_keeps_what_it_need_not_change(env_id, mode):
    task = make_task(env_id, action_mode=mode)
    slots = as_known(task.sample(400, seed=0))
    given = 1.2 * random_actions(task, 400)
    given[:100] = task.repair(slots[:100], given[:100])
    before, actions = (slots.copy(), given.copy()), task.repair(slots, given)
    assert slots.tobytes() == before[0].tobytes() and (given == before[1]).all()

    servable, outcome = task.servable(slots), task.play(slots, actions)
    carried = sum(rates_of(task.instance(slots), outcome.power_ap, outcome.power_bs))
    assert (carried >= slots["demand"] * outcome.admitted * (1 - 1e-5))[servable].all()
    assert outcome.feasible[servable].all() and actions.dtype == np.float32
    kept = task.play(slots, given).feasible | ~servable
    assert 0 < kept.mean() < 1
    np.testing.assert_array_equal(actions[kept], given[kept])
    assert (abs(actions[~kept]) <= 1).all()


@every_mode
def test_the_wrapper_serves_every_feasible_stored_case(mode):
    for seed, (instance, optimum) in enumerate(stored_cases()):
        env = RepairAction(env_on(instance, action_mode=mode))
        ones = np.ones(env.action_space.shape)
        for action in (-ones, ones, *random_actions(env.unwrapped.task, 3, seed)):
            assert env.step(action)[4]["feasible"] == (optimum is not None)


@every_mode
@pytest.mark.parametrize("band", [1e6, 4e6, 5e6, 20e6])
def test_repair_succeeds_a_hair_inside_the_edge_of_feasibility(mode, band):
    task = make_task(action_mode=mode, bandwidth_ap=band, max_power=0.26, feasible_only=False)
    instance = task.instance(task.sample(200, seed=0))
    low, high = np.zeros((200, 1)), np.full((200, 1), 8.0)
    for _ in range(40):
        feasible = is_feasible(instance.replace(demand=instance.demand * (low + high) / 2))
        low, high = np.where(feasible[:, None], ((low + high) / 2, high), (low, (low + high) / 2))
    slots = slots_of(instance.replace(demand=instance.demand * low))
    assert task.play(slots, task.repair(slots, random_actions(task, 200))).feasible.all()


@every_mode
@pytest.mark.parametrize("env_id", ["DualConn-8-v0", "DualConn-Narrow-v0"])
@pytest.mark.parametrize("noise", [1e-3, 0.3])
def test_repair_moves_about_as_much_traffic_as_was_lacking(env_id, mode, noise):
    task = make_task(env_id, action_mode=mode)
    slots = task.sample(500, seed=0)
    actions = task.encode(slots, task.solve(slots)) + noise * random_actions(task, 500)
    before, after = task.play(slots, actions), task.play(slots, task.repair(slots, actions))
    failed = ~before.feasible
    moved = abs(after.rate_ap - before.rate_ap).sum(1)[failed] / before.unserved.sum(1)[failed]
    assert failed.sum() > 50 and np.median(moved) < 3 and np.quantile(moved, 0.9) < 10


def test_repair_takes_nothing_from_others_while_there_is_room():
    env = RepairAction(env_on(Instance([1e-4, 1e-4], [3e-8, 0], 8e6), action_mode="split"))
    np.testing.assert_allclose(env.step([0.0, -1.0])[4]["rate_ap"], [4e6, 8e6], rtol=1e-5)


@every_mode
def test_repair_neither_calls_the_optimiser_nor_reads_the_prices(monkeypatch, mode):
    monkeypatch.setattr("dualconn_env.problems.actions.access.solve", None)
    monkeypatch.setattr("oracle.exact.solve_exact", None)
    cheap, dear = (make_task(action_mode=mode, price_ap=price) for price in (2, 50))
    slots, actions = cheap.sample(100, seed=0), random_actions(cheap, 100)
    np.testing.assert_array_equal(cheap.repair(slots, actions), dear.repair(slots, actions))


def test_repair_admits_nobody_and_drops_users_only_if_they_cannot_all_fit():
    task = make_task("DualConn-Overload-v0")
    slots, actions = task.sample(500, seed=0), random_actions(task, 500)
    actions[:, 1::2] += 0.8
    asked = actions[:, 1::2] > 0
    admitted = task.play(slots, task.repair(slots, actions)).admitted
    fit = is_feasible(task.instance(slots).replace(demand=slots["demand"] * asked))
    assert 0.2 < fit.mean() < 0.8 and (admitted <= asked).all()
    np.testing.assert_array_equal((admitted == asked).all(axis=1), fit)


@pytest.mark.parametrize("dtype", [np.float16, int, float])
def test_an_action_of_any_number_type_is_repaired(dtype):
    task = make_task()
    slots = task.sample(50, seed=0)
    assert task.play(slots, task.repair(slots, np.ones((50, 8), dtype))).feasible.all()


def test_the_wrapper_is_part_of_the_spec():
    spec = RepairAction(gymnasium.make("DualConn-8-v0")).spec
    env = gymnasium.make(EnvSpec.from_json(spec.to_json()))
    env.reset(seed=0)
    assert env.step(np.full(8, -1))[4]["feasible"]


@pytest.mark.parametrize("autoreset", ["NextStep", "SameStep"])
def test_the_vector_wrapper_equals_wrapped_single_environments(autoreset):
    mode = {"autoreset_mode": autoreset}
    native = VectorRepairAction(gymnasium.make_vec("DualConn-8-v0", 4, **mode))
    singles = gymnasium.make_vec("DualConn-8-v0", 4, "sync", mode, [RepairAction])
    native.reset(seed=0), singles.reset(seed=0)
    for seed in range(4):
        actions = random_actions(native.unwrapped.task, 4, seed)
        rewards = native.step(actions)[1]
        assert (rewards >= -1).all() and (rewards == singles.step(actions)[1]).all()


def test_a_wrapper_on_the_wrong_environment_says_which_to_use():
    with pytest.raises(TypeError, match="VectorRepairAction the native"):
        RepairAction(gymnasium.make_vec("DualConn-8-v0", 2))
    with pytest.raises(TypeError, match="RepairAction wraps one"):
        VectorRepairAction(gymnasium.make_vec("DualConn-8-v0", 2, "sync"))
    with pytest.raises(ValueError, match="apply the repair first"):
        RepairAction(RescaleAction(gymnasium.make("DualConn-8-v0"), np.float32(0), np.float32(1)))
