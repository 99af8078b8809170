import numpy as np
import pytest
import torch

from agents.training.differentiable import play
from dualconn_env import make_task
from dualconn_env.problems.actions.modes import POWER_MODES
from tests.dualconn_env.common import every_paper_id


@pytest.mark.parametrize("mode", POWER_MODES)
@every_paper_id
def test_the_torch_twin_equals_the_environment(env_id, mode):
    task = make_task(env_id, action_mode=mode)
    slots = task.sample(300, seed=1)
    actions = np.random.default_rng(0).uniform(-0.99, 0.99, (300, *task.action_space.shape))
    outcome, twin = task.play(slots, actions), play(task, slots, torch.tensor(actions))
    all_bs_bill = 10 * slots["demand"].sum(axis=1) / 1e9
    np.testing.assert_allclose(twin.relative_cost, outcome.cost / all_bs_bill, rtol=1e-8)
    np.testing.assert_allclose(twin.shortfall, outcome.shortfall, atol=1e-8)


@pytest.mark.parametrize("mode", POWER_MODES)
def test_its_gradient_is_the_slope_of_the_environments_cost(mode):
    task = make_task(action_mode=mode)
    slots = task.sample(20, seed=2)
    generator = np.random.default_rng(1)
    actions = generator.uniform(-0.5, 0.3, (20, *task.action_space.shape))
    direction = generator.normal(size=actions.shape)
    tracked = torch.tensor(actions, requires_grad=True)
    play(task, slots, tracked).relative_cost.sum().backward()
    ahead, behind = (task.play(slots, actions + step * direction).cost for step in (1e-7, -1e-7))
    slope = (ahead - behind) / 2e-7 / (10 * slots["demand"].sum(axis=1) / 1e9)
    assert np.abs(slope).max() > 0.01
    np.testing.assert_allclose((tracked.grad.numpy() * direction).sum(axis=1), slope, atol=1e-5)


@pytest.mark.parametrize("mode", POWER_MODES)
def test_dead_links_and_zero_demand_give_finite_gradients(mode):
    task = make_task(action_mode=mode)
    slots = task.sample(4, seed=0)
    for user, fields in enumerate([("gain_ap", "known_gain_ap"), ("gain_bs", "known_gain_bs")]):
        for name in fields:
            slots[name][:, user] = 0
    slots["demand"][:, 2] = slots["demand"][3] = 0
    actions = torch.zeros((4, *task.action_space.shape), requires_grad=True)
    played = play(task, slots, actions)
    (played.relative_cost + played.shortfall).sum().backward()
    assert actions.grad.isfinite().all()
    expected = task.play(slots, actions.detach().numpy()).shortfall
    np.testing.assert_allclose(played.shortfall.detach(), expected, atol=1e-8)
