"""Stream a dataset to torch. Only `Dataset.batches` imports this, and so loads torch."""

from collections.abc import Iterator

import numpy as np
import torch
from torch.utils.data import IterableDataset, get_worker_info

from agents.datasets.manifest import Manifest
from agents.datasets.reader import read_shard
from agents.datasets.rows import Columns

# Rows are shuffled within a pool of this many shards, drawn in a shuffled order.
_POOL_SHARDS = 8


class Batches(IterableDataset[dict[str, torch.Tensor]]):
    """One pass over a dataset, the same each time it is iterated. See `Dataset.batches`."""

    def __init__(
        self, manifest: Manifest, names: list[str], size: int, seed: int | None, solved_only: bool
    ) -> None:
        self._manifest, self._names, self._size = manifest, names, size
        self._seed, self._solved_only = seed, solved_only

    def __iter__(self) -> Iterator[dict[str, torch.Tensor]]:
        shards = np.arange(self._manifest.recipe.shards)
        generator = None if self._seed is None else np.random.default_rng(self._seed)
        if generator is not None:
            generator.shuffle(shards)
        if worker := get_worker_info():
            shards = shards[worker.id :: worker.num_workers]
        width = 1 if generator is None else _POOL_SHARDS
        rest: list[Columns] = []
        for first in range(0, len(shards), width):
            pool = self._joined(rest, shards[first : first + width].tolist())
            count = len(pool[self._names[0]])
            order = np.arange(count) if generator is None else generator.permutation(count)
            end = count if first + width >= len(shards) else count - count % self._size
            for start in range(0, end, self._size):
                rows = order[start : start + self._size]
                yield {name: torch.from_numpy(values[rows]) for name, values in pool.items()}
            rest = [{name: values[order[end:]] for name, values in pool.items()}]
            del pool

    def _joined(self, rest: list[Columns], shards: list[int]) -> Columns:
        parts = rest + [
            read_shard(self._manifest, i, self._names, self._solved_only) for i in shards
        ]
        return {name: np.concatenate([part[name] for part in parts]) for name in self._names}
