"""The losses of the network for several APs, whose choice of AP has no gradient."""

import numpy as np
import torch
from torch import Tensor

from agents.networks.several_aps import SeveralApActor
from agents.training.differentiable import Played, play
from agents.training.losses import of_played
from dualconn_env.problems.task import Task
from dualconn_env.slots.records import views_of

_SAMPLES = 8
# An infeasible association counts as this much dearer, beyond the bill of what it leaves unserved.
_INFEASIBLE = 0.1
_CHOICE_WEIGHT = 3.0


def descent_loss(actor: SeveralApActor, task: Task, slots: np.ndarray, width: float) -> Tensor:
    """Powers descend the bill; the association learns by comparing a few sampled ones a slot."""
    observations = torch.from_numpy(task.observe(slots))
    outputs = actor.outputs(observations)
    repeated = observations.repeat(_SAMPLES, 1), outputs.repeat(_SAMPLES, 1, 1)
    placed = actor.place(*repeated, sample=True)
    with torch.no_grad():
        actions = actor.decide(*repeated, placed.ap).tanh().numpy()
    outcome = task.play(np.tile(slots, (_SAMPLES, 1)), actions)
    losses = np.log(outcome.cost + 1e-12) + _INFEASIBLE * ~outcome.feasible
    losses = torch.from_numpy(-outcome.reward if task.rules.stale else losses).view(_SAMPLES, -1)
    choices = ((losses - losses.mean(0)).flatten() * placed.log_probability).mean()

    best = placed.ap.unflatten(0, (_SAMPLES, -1))[losses.argmin(0), torch.arange(len(slots))]
    views = views_of(slots, best.numpy())
    played = play(task, views, actor.levels(observations, outputs, best).tanh())
    demands = torch.from_numpy(views["demand"].sum(axis=1)).view(len(slots), -1)
    cost, penalty = (
        (each.view_as(demands) * demands).sum(1) / demands.sum(1).clamp(min=1.0)
        for each in (played.relative_cost, played.penalty)
    )
    headroom, rate_bs = (each.view(len(slots), -1) for each in played[1:3])
    whole = Played(cost, headroom, rate_bs, penalty)
    powers = of_played(task, whole, width)
    return _CHOICE_WEIGHT * choices + (powers * torch.from_numpy(task.servable(slots))).mean()
