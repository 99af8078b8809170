"""Behaviour cloning: regress on the expert's actions in a dataset."""

import itertools
from collections.abc import Iterator

import torch
from torch import Tensor, nn

from agents.datasets import Dataset
from agents.networks.actor import Actor
from agents.training.learner import Descent
from agents.training.settings import Settings
from dualconn_env.actions import LEVEL_EXPONENT, MIDDLE_SNR

_NOISE_SHARE_WEIGHT = 0.05
_SILENT = -4.0


class Cloning(Descent):
    """Streams the dataset, shuffled anew for each pass. Every step is one row."""

    def __init__(self, actor: Actor, settings: Settings, dataset: Dataset) -> None:
        super().__init__(actor, settings)
        self._dataset = dataset
        self._batches: Iterator[dict[str, Tensor]] | None = None

    def loss(self, step: int) -> Tensor:
        self._batches = self._batches or self._passes(step)
        batch, shape = next(self._batches), self.actor.shape
        expert = batch["expert_action"].unflatten(1, (-1, len(shape.values)))
        outputs = self.actor.outputs(batch["observation"])
        admitted = expert[..., -1] > 0 if shape.admission else None
        ours = self.actor.decide(batch["observation"], outputs, admitted).view_as(expert)
        losses = torch.zeros(len(expert))
        for position, name in enumerate(shape.values):
            mine, theirs = ours[..., position], expert[..., position]
            if name == "admit":
                errors = nn.functional.softplus(-mine * theirs)
            elif name == "level_ap":
                mine = mine if admitted is None else torch.where(admitted, mine, _SILENT)
                errors = _share_errors(mine, theirs)
            else:
                errors = (mine.tanh() - theirs).abs()
            losses = losses + errors.sum(1)
        return losses.mean()

    def _passes(self, step: int) -> Iterator[dict[str, Tensor]]:
        for number in itertools.count(step):
            seed = self.settings.seed + (number << 32)
            yield from self._dataset.batches(self.settings.batch_size, seed=seed, solved_only=True)


def _share_errors(unsquashed: Tensor, level: Tensor) -> Tensor:
    """Levels matter through the shares that they give: -30 dB is as silent as -90 dB."""
    ours, theirs = (_log_shares(x) for x in (unsquashed, level.atanh().clamp(_SILENT, -_SILENT)))
    errors = (ours[:, 1:].exp() - theirs[:, 1:].exp()).abs()
    return errors + _NOISE_SHARE_WEIGHT * (ours[:, :1] - theirs[:, :1]).abs() / level.shape[1]


def _log_shares(unsquashed: Tensor) -> Tensor:
    """The noise's, and then each user's."""
    log_snr = 2 * LEVEL_EXPONENT * unsquashed + torch.tensor(MIDDLE_SNR).log()
    return torch.log_softmax(nn.functional.pad(log_snr, (1, 0)), dim=1)
