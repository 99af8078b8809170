"""How far a network is from the expert's labels, in a batch of a dataset's columns."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import cross_entropy

from agents.datasets.dataset import TRAINING_COLUMNS
from agents.datasets.rows import slots_from
from agents.networks.actor import BaseActor
from agents.networks.several_aps import SeveralApActor
from dualconn_env.core.task import BaseTask
from dualconn_env.problems.actions.powers import LEVEL_EXPONENT, MIDDLE_SNR

_NOISE_SHARE_WEIGHT = 0.05
_CHOICE_WEIGHT = 0.2
_SILENT = -4.0
# A row's weight is its regret over the batch's mean regret, within these bounds.
_LEAST_WEIGHT, _MOST_WEIGHT = 0.1, 10.0
# These labels are noisy or take sides, and it is their mean that orders the users well.
_SQUARED = ("priority", "price")


def columns_for(task: BaseTask | None) -> list[str]:
    """What `loss` reads."""
    if task is None:
        return list(TRAINING_COLUMNS)
    later = (*task.allocation_fields, *task.expert_stats) * task.sequential
    return [*TRAINING_COLUMNS, *task.stored_fields, *(f"expert_{n}" for n in ("cost", *later))]


def loss(actor: BaseActor, batch: dict[str, Tensor], task: BaseTask | None = None) -> Tensor:
    """The mean error. Given the `task`, each row weighs as much as the network's action loses."""
    seen, outputs = batch["observation"], actor.outputs(batch["observation"])
    errors = _errors(actor, seen, outputs, batch["expert_action"])
    if task is None:
        return errors.mean()
    with torch.no_grad():
        raw = actor.decide(seen, outputs.detach())
    actions = (raw if task.action_layout.discrete else raw.tanh()).numpy()
    regrets = regrets_of(task, {name: values.numpy() for name, values in batch.items()}, actions)
    weights = np.minimum(regrets / max(regrets.mean(), 1e-12), _MOST_WEIGHT) + _LEAST_WEIGHT
    return (errors * torch.from_numpy(weights).float()).mean()


def regrets_of(task: BaseTask, rows: dict[str, np.ndarray], actions: np.ndarray) -> np.ndarray:
    """What each action loses against the expert: in its slot, and by the state that it leaves."""
    slots = slots_from(rows, task.slot_type)
    played = task.play(slots, actions)
    regrets = task.reward_of_cost(rows["expert_cost"], slots) - played.reward
    if task.sequential:
        expert = {name[7:]: values for name, values in rows.items() if name.startswith("expert_")}
        regrets += task.worth_left(slots, expert, expert)
        regrets -= task.worth_left(slots, played._asdict(), expert)
    return np.maximum(regrets, 0.0)


def _errors(actor: Any, seen: Tensor, outputs: Tensor, labels: Tensor) -> Tensor:
    """`(batch,)`."""
    layout = actor.architecture.acted
    expert = labels.unflatten(1, (-1, layout.width))
    if chooser := getattr(actor, "chooser", None):
        return -chooser.log_probability(outputs, expert)
    theirs = {field.name: layout.read(expert, field.name) for field in layout.fields}
    admitted = theirs["admit"] > 0 if "admit" in layout else torch.tensor(True)
    ap = theirs["ap"].argmax(-1) if "ap" in layout else None
    if isinstance(actor, SeveralApActor):
        likelihood = actor.place(seen, outputs, given=ap).log_probability
        levels = layout.read(actor.decide(seen, outputs, ap).view_as(expert), "level_ap")
        return _share_errors(levels, theirs["level_ap"], ap) - _CHOICE_WEIGHT * likelihood
    ours, total = actor.decide(seen, outputs, admitted).view_as(expert), torch.zeros(len(seen))
    for name, wanted in theirs.items():
        mine = layout.read(ours, name)
        if name == "admit":
            logits = outputs[..., actor.architecture.outputs.index(name)]
            errors = nn.functional.softplus(-logits * wanted)
        elif name == "ap":
            misses = cross_entropy(mine.mT, wanted.argmax(-1), reduction="none")
            errors = _CHOICE_WEIGHT * misses * admitted
        elif name == "level_ap":
            errors = _share_errors(torch.where(admitted, mine, _SILENT), wanted, ap)
        elif name == "loudness":  # Only the users' mean has any effect.
            errors = (mine.tanh() - wanted).sum(1).abs()
        else:
            errors = (mine.tanh() - wanted).abs() ** (2 if name in _SQUARED else 1)
        total = total + errors.reshape(len(seen), -1).sum(1)
    return total


def _share_errors(unsquashed: Tensor, level: Tensor, ap: Tensor | None) -> Tensor:
    """`(batch,)`. Levels matter through their shares of each AP: -30 dB is as silent as -90 dB."""
    pair = torch.stack([unsquashed, level.atanh().clamp(_SILENT, -_SILENT)])[:, :, None]
    if ap is not None:
        pair = torch.where(nn.functional.one_hot(ap).mT > 0, pair, _SILENT)
    ours, theirs = _log_shares(pair)
    errors = (ours[..., 1:].exp() - theirs[..., 1:].exp()).abs().sum(-1)
    return (errors + _NOISE_SHARE_WEIGHT * (ours[..., 0] - theirs[..., 0]).abs()).sum(1)


def _log_shares(unsquashed: Tensor) -> Tensor:
    """The noise's, and then each user's."""
    log_snr = 2 * LEVEL_EXPONENT * unsquashed + torch.tensor(MIDDLE_SNR).log()
    return torch.log_softmax(nn.functional.pad(log_snr, (1, 0)), dim=-1)
