"""The loss of whole episodes under data plans, with gradients through what each slot leaves."""

import numpy as np
import torch
from torch import Tensor

from agents.networks.actor import Actor
from agents.training.differentiable import play
from dualconn_env.problems.plans import MOST_OBSERVED_ALLOWANCE
from dualconn_env.problems.task import Task


def episode_losses(
    actor: Actor, task: Task, episodes: np.ndarray, length: int
) -> tuple[Tensor, Tensor]:
    """Play the last `length` slots of each episode, with that part of its allowances.

    Returns each episode's bill over its all-BS bill, and its mean shortfall.
    """
    plans, at = task.plans, task.observation_layout.columns("allowance")
    assert plans
    steps = np.arange(task.episode_length - length, task.episode_length)
    drawn = task.draw(np.tile(episodes, length), steps.repeat(len(episodes)))
    slots = drawn.reshape(length, len(episodes), task.users)
    observed = torch.from_numpy(task.observe(drawn)).view(*slots.shape, -1)
    counted = torch.from_numpy(task.servable(drawn)).view(length, -1, 1)
    weights = torch.from_numpy(slots["demand"].sum(axis=2)) * counted[..., 0]
    left = torch.from_numpy(slots["allowance"][0] * length / task.episode_length)
    costs, shortfalls = [], []
    for step in range(length):
        own, _, clock = observed[step].tensor_split([at.start, at.stop], dim=-1)
        seen = (left / plans.usual_traffic).clamp(max=MOST_OBSERVED_ALLOWANCE).float()
        actions = actor(torch.cat([own, seen[..., None], clock], dim=-1).flatten(1)).tanh()
        played = play(task, slots[step], actions, left / plans.slot_duration)
        left = torch.relu(left - played.rate_bs * counted[step] * plans.slot_duration)
        costs.append(played.relative_cost)
        shortfalls.append(played.shortfall)
    weights = weights / weights.sum(0).clamp(min=1.0)
    return (torch.stack(costs) * weights).sum(0), (torch.stack(shortfalls) * weights).sum(0)
