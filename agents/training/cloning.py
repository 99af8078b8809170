"""Behaviour cloning: regress on the expert's actions in a dataset."""

import itertools
from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor, nn

from agents.datasets import Dataset, load_dataset, make_dataset
from agents.networks.several_aps import SeveralApActor
from agents.training.learner import Descent, Setup
from dualconn_env.slot.actions import LEVEL_EXPONENT, MIDDLE_SNR

_NOISE_SHARE_WEIGHT = 0.05
_CHOICE_WEIGHT = 0.2
_SILENT = -4.0
# Without a dataset, cloning writes its own, on which it makes this many passes.
_PASSES, _MOST_ROWS = 8, 4_000_000


class Cloning(Descent):
    """Streams the dataset, shuffled anew for each pass. Every step is one row."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._dataset = _dataset_of(setup)
        self._batches: Iterator[dict[str, Tensor]] | None = None

    def loss(self, step: int) -> Tensor:
        self._batches = self._batches or self._passes(step)
        batch, shape = next(self._batches), self.actor.shape
        expert = batch["expert_action"].unflatten(1, (-1, len(shape.values)))
        outputs = self.actor.outputs(batch["observation"])
        if isinstance(self.actor, SeveralApActor):
            return _loss_with_aps(self.actor, batch["observation"], outputs, expert)
        admitted = expert[..., -1] > 0 if shape.admission else None
        ours = self.actor.decide(batch["observation"], outputs, admitted).view_as(expert)
        losses = torch.zeros(len(expert))
        for position, name in enumerate(shape.values):
            mine, theirs = ours[..., position], expert[..., position]
            if name == "admit":
                errors = nn.functional.softplus(-outputs[..., -1] * theirs)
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


def _loss_with_aps(
    actor: SeveralApActor, observations: Tensor, outputs: Tensor, expert: Tensor
) -> Tensor:
    """The likelihood of the expert's APs, and the error in the shares at each of them."""
    ap, aps = expert[..., :-1].argmax(-1), expert.shape[-1] - 1
    present = (ap[:, None] == torch.arange(aps)[:, None]).flatten(0, 1)
    theirs = torch.where(present, expert[..., -1].repeat_interleave(aps, 0), -1.0)
    errors = _share_errors(actor.levels(observations, outputs, ap).float(), theirs)
    likelihood = actor.place(observations, outputs, given=ap).log_probability
    return errors.sum() / len(ap) - _CHOICE_WEIGHT * likelihood.mean()


def _dataset_of(setup: Setup) -> Dataset:
    settings = setup.settings
    path = settings.dataset or setup.folder / "dataset"
    if settings.dataset is None and setup.step == 0:
        rows = min(max(settings.steps // _PASSES, settings.batch_size), _MOST_ROWS)
        options: dict[str, Any] = {"seed": settings.seed, "progress": setup.progress}
        make_dataset(path, settings.env_id, rows, resume=True, **options, **settings.keywords)
    return load_dataset(path)


def _share_errors(unsquashed: Tensor, level: Tensor) -> Tensor:
    """Levels matter through the shares that they give: -30 dB is as silent as -90 dB."""
    ours, theirs = (_log_shares(x) for x in (unsquashed, level.atanh().clamp(_SILENT, -_SILENT)))
    errors = (ours[:, 1:].exp() - theirs[:, 1:].exp()).abs()
    return errors + _NOISE_SHARE_WEIGHT * (ours[:, :1] - theirs[:, :1]).abs() / level.shape[1]


def _log_shares(unsquashed: Tensor) -> Tensor:
    """The noise's, and then each user's."""
    log_snr = 2 * LEVEL_EXPONENT * unsquashed + torch.tensor(MIDDLE_SNR).log()
    return torch.log_softmax(nn.functional.pad(log_snr, (1, 0)), dim=1)
