from types import SimpleNamespace

import gymnasium
import numpy as np
import pytest

from benchmarks.stress_environments import stress
from dualconn_env import make_task
from dualconn_env.slots.records import slots_of
from oracle import Instance, solve
from tests.dualconn_env.common import (
    env_on,
    every_mode,
    every_paper_id,
    every_quick_id,
    stored_cases,
)

pytestmark = pytest.mark.filterwarnings("error")


@every_paper_id
@every_mode
def test_the_expert_is_feasible_and_optimal_in_float32(env_id, mode):
    task = make_task(env_id, action_mode=mode, episode_length=1)
    slots = task.sample(300, seed=1)
    slots = slots[task.servable(slots)]
    solution = task.solve(slots)
    actions = task.encode(slots, solution)
    outcome = task.play(slots, actions)
    assert actions.dtype == np.float32 and (abs(actions) <= 1).all()
    assert outcome.feasible.all()
    np.testing.assert_allclose(outcome.cost, solution.cost, rtol=1e-4)
    np.testing.assert_array_equal(outcome.admitted, solution.admitted)
    assert (outcome.power_ap[solution.power_ap == 0] == 0).all()


@every_quick_id
@every_mode
def test_expert_action_is_for_the_slot_to_come(env_id, mode):
    env = gymnasium.make(env_id, action_mode=mode, episode_length=3, oracle_info=True)
    env.reset(seed=2)
    for _ in range(3):
        action = env.unwrapped.expert_action()
        info = env.step(action)[4]
        assert action in env.action_space and info["feasible"]
        assert env.unwrapped.task.sequential or abs(info["gap"]) < 1e-4


@every_mode
def test_the_expert_reaches_every_stored_optimum(mode):
    for instance, optimum in stored_cases():
        env = env_on(instance, action_mode=mode)
        info = env.step(env.unwrapped.expert_action())[4]
        assert info["feasible"] == info["servable"] == (optimum is not None)
        if optimum is not None:
            assert info["cost"] == pytest.approx(optimum, rel=1e-4)


@every_mode
@pytest.mark.parametrize(
    "instance",
    [
        # The AP is so faint that it takes all but a millionth of the cap on total power.
        Instance([1e-13], [1e-3], 1e6, max_power=0.05),
        # The AP is so faint that one float32 step is over the tolerance, and the BS is down.
        Instance([1e-14, 2e-14, 3e-14], [0, 0, 0], 0.2),
        # The noise is a billionth of what the AP receives.
        Instance([1.0], [1.0], 3.1e6, bandwidth_ap=1e5, max_power=0.081),
    ],
)
def test_rounding_to_float32_keeps_an_extreme_optimum_feasible(mode, instance):
    env = env_on(instance, action_mode=mode)
    info = env.step(env.unwrapped.expert_action())[4]
    assert info["feasible"] and info["cost"] == pytest.approx(solve(instance).cost, rel=1e-4)


@every_mode
def test_an_allocation_a_rounding_error_over_the_cap_encodes_feasibly(mode):
    # Half the demand, which float32 holds exactly, takes all but a millionth of the total cap.
    power_ap, power_bs = 2e-8 * (2 ** (1 / 20) - 1) / 1e-8, 5e-9 * (2 ** (1 / 5) - 1) / 1e-2
    instance = Instance([1e-8], [1e-2], 2e6, max_power=(power_ap + power_bs) * (1 - 1e-10))
    task, slots = make_task(users=1, action_mode=mode), slots_of(instance)
    links = {"power_ap": power_ap, "power_bs": power_bs, "rate_ap": 1e6}
    allocation = SimpleNamespace(**{name: np.array([[value]]) for name, value in links.items()})
    assert task.play(slots, task.encode(slots, allocation)).feasible.all()


def test_random_and_extreme_actions_neither_break_anything_nor_beat_the_expert():
    tally = stress(slots=20, cells=12, progress=False)
    assert min(tally.actions, tally.compared, tally.repairs) > 15_000
    assert tally.not_finite == tally.outside_space == tally.above_expert == 0
    assert tally.experts_astray == tally.repairs_failed == 0


def test_the_stress_notices_a_poor_expert(monkeypatch):
    monkeypatch.setattr("dualconn_env.problems.actions.powers.MIDDLE_SNR", 20.0)
    tally = stress(slots=5, cells=0, progress=False)
    assert tally.experts_astray > 0 and tally.above_expert > 0
