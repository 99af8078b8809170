"""Behaviour cloning: regress on the expert's actions in a dataset."""

import itertools
from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import cross_entropy

from agents.datasets import Dataset, load_dataset, make_dataset
from agents.networks.several_aps import SeveralApActor
from agents.training.learner import Descent, Setup
from dualconn_env.problems.actions.powers import LEVEL_EXPONENT, MIDDLE_SNR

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
        batch, actor, layout = next(self._batches), self.actor, self.actor.architecture.acted
        seen, expert = batch["observation"], batch["expert_action"].unflatten(1, (-1, layout.width))
        outputs = actor.outputs(seen)
        if chooser := getattr(actor, "chooser", None):
            return -chooser.log_probability(outputs, expert).mean()
        theirs = {field.name: layout.read(expert, field.name) for field in layout.fields}
        admitted = theirs["admit"] > 0 if "admit" in layout else torch.tensor(True)
        ap = theirs["ap"].argmax(-1) if "ap" in layout else None
        if isinstance(actor, SeveralApActor):
            likelihood = actor.place(seen, outputs, given=ap).log_probability.mean()
            levels = layout.read(actor.decide(seen, outputs, ap).view_as(expert), "level_ap")
            return (
                _share_errors(levels, theirs["level_ap"], ap).mean() - _CHOICE_WEIGHT * likelihood
            )
        ours, loss = actor.decide(seen, outputs, admitted).view_as(expert), torch.zeros(())
        for name, wanted in theirs.items():
            mine = layout.read(ours, name)
            if name == "admit":
                errors = nn.functional.softplus(
                    -outputs[..., actor.architecture.outputs.index(name)] * wanted
                )
            elif name == "ap":
                misses = cross_entropy(mine.mT, wanted.argmax(-1), reduction="none")
                errors = _CHOICE_WEIGHT * misses * admitted
            elif name == "level_ap":
                errors = _share_errors(torch.where(admitted, mine, _SILENT), wanted, ap)
            else:
                errors = (mine.tanh() - wanted).abs()
            loss = loss + errors.sum() / len(expert)
        return loss

    def _passes(self, step: int) -> Iterator[dict[str, Tensor]]:
        for number in itertools.count(step):
            seed = self.settings.seed + (number << 32)
            yield from self._dataset.batches(self.settings.batch_size, seed=seed, solved_only=True)


def _dataset_of(setup: Setup) -> Dataset:
    settings = setup.settings
    path = settings.dataset or setup.folder / "dataset"
    if settings.dataset is None and setup.step == 0:
        rows = min(max(settings.steps // _PASSES, settings.batch_size), _MOST_ROWS)
        options: dict[str, Any] = {"seed": settings.seed, "progress": setup.progress}
        make_dataset(path, settings.env_id, rows, resume=True, **options, **settings.keywords)
    return load_dataset(path)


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
