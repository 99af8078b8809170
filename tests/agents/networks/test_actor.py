import numpy as np
import pytest
import torch

from agents.networks.actor import Actor
from agents.networks.architecture import Architecture
from agents.networks.budget import spend
from dualconn_env import make_task
from dualconn_env.problems.actions.modes import POWER_MODES


def lively_actor(task, network):
    torch.manual_seed(0)
    actor = Actor(Architecture.for_task(task, network, 16, 3))
    torch.nn.init.normal_(actor.body.last.weight, std=0.2)
    return actor


@pytest.mark.parametrize("network", ["set", "plain-set"])
@pytest.mark.parametrize("mode", POWER_MODES)
@pytest.mark.parametrize("env_id", ["DualConn-8-v0", "DualConn-Overload-v0", "DualConn-Mobile-v0"])
def test_permuting_users_permutes_a_set_networks_actions(env_id, mode, network):
    task = make_task(env_id, action_mode=mode)
    actor, slots = lively_actor(task, network).double(), task.sample(50, seed=0)
    order = np.random.default_rng(0).permutation(8)
    plain, permuted = (
        actor(torch.tensor(task.observe(np.ascontiguousarray(s))).double()).tanh().view(50, 8, -1)
        for s in (slots, slots[:, order])
    )
    assert plain.std(dim=1).max() > 0.01
    torch.testing.assert_close(permuted, plain[:, order], atol=1e-6, rtol=0)


def test_every_mode_gives_the_budget_layers_shares():
    rates = []
    for mode in ("ap_power", "split"):
        task = make_task(
            action_mode=mode,
            max_power_ap=9.0,
            max_power=9.5,
            demand_min=6e6,
            radius=0,
            fading=False,
        )
        slots = task.sample(50, seed=0)
        with torch.no_grad():
            actions = lively_actor(task, "set")(torch.tensor(task.observe(slots))).tanh()
        rates.append(task.play(slots, actions.numpy()).rate_ap)
    np.testing.assert_allclose(*rates, atol=200)


def budget_inputs():
    generator = torch.Generator().manual_seed(0)
    scores = 5 * torch.randn(40, 6, generator=generator, dtype=torch.float64)
    floor = 0.1 * torch.rand(40, 6, generator=generator, dtype=torch.float64)
    return scores, floor, floor + 0.25


def test_the_budget_is_spent_within_the_limits_and_by_score():
    scores, floor, ceiling = budget_inputs()
    shares = spend(scores, floor, ceiling, torch.full((40,), 0.99, dtype=torch.float64))
    torch.testing.assert_close(
        shares.sum(1), torch.full_like(shares[:, 0], 0.99), atol=1e-6, rtol=0
    )
    assert (shares >= floor).all() and (shares <= ceiling).all()
    assert torch.equal((shares - floor).argmax(1), scores.argmax(1))


@pytest.mark.parametrize(("budget", "end"), [(0.0, 1), (5.0, 2)])
def test_a_budget_out_of_reach_leaves_users_at_a_limit(budget, end):
    inputs = budget_inputs()
    shares = spend(*inputs, torch.full((40,), budget, dtype=torch.float64))
    torch.testing.assert_close(shares, inputs[end], atol=1e-6, rtol=0)


def test_the_budget_layers_gradient_includes_the_shift():
    scores, floor, ceiling = (values[:3] for values in budget_inputs())
    budget = torch.full((3,), 0.9, dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(
        lambda s, b: spend(s, floor, ceiling, b), (scores.requires_grad_(), budget), atol=1e-3
    )
