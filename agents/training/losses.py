"""What descent through the physics minimises in a batch of slots.

The reward's step for an infeasible slot has no gradient. Where a policy can be sure to serve
everyone, a steep slope on the shortfall stands in for it. Where it cannot, and margins pay, a step
that is smoothed over some `width` of headroom does.
"""

import numpy as np
import torch
from torch import Tensor
from torch.distributions import Bernoulli, Distribution, Normal

from agents.networks.actor import Actor
from agents.training.differentiable import Played, play
from agents.training.tasks import has_phone_caps
from dualconn_env.per_user import user_observations
from dualconn_env.problems.observations import AP_DECADES
from dualconn_env.problems.rules import SHORTFALL_TOLERANCE
from dualconn_env.problems.task import Task

STEP_WIDTH = 0.02
_SHORTFALL_SLOPE = 4.0
_ADMISSION_SAMPLES = 4
_ADMISSION_SHARPNESS, _RANKING_NOISE = 4.0, 0.3
_MISSED_CAPS, _ASSUMED_CAPS = 0.14, 0.01
_LOUDEST_DECADES = 4.0


def of_bills(relative_cost: Tensor, shortfall: Tensor) -> Tensor:
    """The logarithm weighs slots, or episodes, as the gap does."""
    return torch.log(relative_cost + 1e-3) + _SHORTFALL_SLOPE * shortfall


def of_slots(actor: Actor, task: Task, slots: np.ndarray, width: float) -> Tensor:
    """The mean loss of the slots that can be served."""
    observations = torch.from_numpy(task.observe(slots))
    played = play(task, slots, actor(observations).tanh())
    loss = (of_played(task, played, width) * torch.from_numpy(task.servable(slots))).mean()
    return loss + _of_guessed_caps(actor, task, observations)


def of_users_alone(actor: Actor, task: Task, slots: np.ndarray, width: float) -> Tensor:
    """The team's loss when each user decides alone.

    The slots are unrelated, so a broadcast would say nothing of them: each hears a random one.
    """
    heard = (_LOUDEST_DECADES * torch.rand(len(slots), 1) - AP_DECADES).expand(slots.shape)
    seen = torch.from_numpy(user_observations(task.observe(slots), heard.numpy()))
    played = play(task, slots, actor(seen.flatten(0, 1)).tanh().view(len(slots), -1))
    return (_smoothed(task, played, width) * torch.from_numpy(task.servable(slots))).mean()


def with_admission(actor: Actor, task: Task, slots: np.ndarray, width: float) -> Tensor:
    """Admission is a choice, so its gradient comes from comparing a few sampled choices."""
    observations, count = torch.from_numpy(task.observe(slots)), _ADMISSION_SAMPLES
    outputs = actor.outputs(observations).repeat(count, 1, 1)
    choice: Distribution
    if actor.architecture.network == "capped-set":  # Its logits also rank the users.
        choice = Normal(outputs[..., -1], _RANKING_NOISE)
        wanted = choice.sample()
        outputs = torch.cat([outputs[..., :-1], wanted[..., None]], dim=-1)
    else:
        choice = Bernoulli(logits=_ADMISSION_SHARPNESS * outputs[..., -1])
        wanted = choice.sample()
    actions = actor.decide(observations.repeat(count, 1), outputs, wanted > 0).tanh()
    repeated = np.tile(slots, (count, 1))
    played = play(task, repeated, actions)
    with torch.no_grad():
        infeasible = played.headroom.amin(1) < -SHORTFALL_TOLERANCE
        losses = _negative_reward(task, played, infeasible).view(count, -1)
        excess = (losses - losses.mean(0)).flatten()
    repeated["demand"] *= (actions.unflatten(1, (task.users, -1))[..., -1] > 0).numpy()
    possible = torch.from_numpy(task.access.servable(repeated))
    loss = excess * choice.log_prob(wanted).sum(1) + of_played(task, played, width) * possible
    return loss.mean() + _of_guessed_caps(actor, task, observations)


def _of_guessed_caps(actor: Actor, task: Task, observations: Tensor) -> Tensor | float:
    """To miss a phone's caps makes a slot infeasible; to assume them wrongly costs little."""
    if not actor.architecture.guesses_caps:
        return 0.0
    logits = actor.inputs.caps(observations.unflatten(1, (task.users, -1)))
    if has_phone_caps(task):
        return _MISSED_CAPS * torch.nn.functional.softplus(-logits).mean()
    return _ASSUMED_CAPS * torch.nn.functional.softplus(logits).mean()


def of_played(task: Task, played: Played, width: float) -> Tensor:
    """The loss of each slot."""
    if task.rules.stale:
        return _smoothed(task, played, width)
    return of_bills(played.relative_cost, played.shortfall)


def _smoothed(task: Task, played: Played, width: float) -> Tensor:
    return _negative_reward(task, played, 1 - torch.sigmoid(played.headroom / width).prod(1))


def _negative_reward(task: Task, played: Played, infeasible: Tensor) -> Tensor:
    penalty = task.rules.shortfall_weight * played.shortfall
    return played.relative_cost + penalty + played.penalty * infeasible
