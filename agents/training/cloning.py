"""Behaviour cloning: regress on the expert's actions in a dataset; without labels, on its own."""

import itertools
from collections.abc import Iterator
from typing import Any

from torch import Tensor

from agents.datasets import Dataset, load_dataset, make_dataset
from agents.training import imitation
from agents.training.learner import Descent, Setup

# Without a dataset, cloning writes its own, on which it makes this many passes.
_PASSES, _MOST_ROWS = 8, 4_000_000


class Cloning(Descent):
    """Streams the dataset, shuffled anew for each pass. Every step is one row."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._dataset = _dataset_of(setup)
        # In the other modes, a released command trains what it did.
        weighted = setup.task.assisted and self._dataset.expert is not None
        self._task = self._dataset.task if weighted else None
        self._batches: Iterator[dict[str, Tensor]] | None = None

    def loss(self, step: int) -> Tensor:
        self._batches = self._batches or self._passes(step)
        return imitation.loss(self.actor, next(self._batches), self._task)

    def _passes(self, step: int) -> Iterator[dict[str, Tensor]]:
        dataset, size = self._dataset, self.settings.batch_size
        for number in itertools.count(step):
            seed = self.settings.seed + (number << 32)
            if dataset.expert is None:
                for batch in dataset.batches(size, ["observation", "action"], seed=seed):
                    yield batch | {"expert_action": batch["action"]}
            else:
                columns = imitation.columns_for(self._task)
                yield from dataset.batches(size, columns, seed=seed, solved_only=True)


def _dataset_of(setup: Setup) -> Dataset:
    settings = setup.settings
    path = settings.dataset or setup.folder / "dataset"
    if settings.dataset is None and setup.step == 0:
        rows = settings.rows or min(max(settings.steps // _PASSES, settings.batch_size), _MOST_ROWS)
        options: Any = settings.keywords | {"seed": settings.seed, "progress": setup.progress}
        make_dataset(path, settings.env_id, rows, resume=True, **options)
    return load_dataset(path)
