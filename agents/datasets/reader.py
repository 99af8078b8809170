"""Read the columns of a dataset's shards, for `Dataset`, its batches and its exports."""

from collections.abc import Iterator

import numpy as np

from agents.datasets.manifest import Manifest
from agents.datasets.rows import Columns
from agents.datasets.shards import decode_shard
from oracle.solution import FEASIBLE, OPTIMAL


def column_type(manifest: Manifest, name: str) -> tuple[np.dtype, tuple[int, ...]]:
    """The dtype of a column, and the shape of one row of it."""
    column = manifest.columns[name]
    return np.dtype(column["dtype"]), tuple(column["shape"])


def read_rows(
    manifest: Manifest, names: list[str], rows: range, solved_only: bool = False
) -> Iterator[Columns]:
    """Yield what each shard holds of `rows`."""
    size = manifest.recipe.shard_rows
    for index in range(rows.start // size, -(-rows.stop // size)):
        wanted = slice(max(rows.start - index * size, 0), rows.stop - index * size)
        yield read_shard(manifest, index, names, solved_only, wanted)


def read_shard(
    manifest: Manifest, index: int, names: list[str], solved_only: bool, rows: slice = slice(None)
) -> Columns:
    """Return some rows and columns of one shard, checked against its checksum."""
    needed = list(dict.fromkeys([*names, "status"])) if solved_only else names
    shard = decode_shard(manifest.read(index), needed)
    kept = np.isin(shard["status"][rows], (OPTIMAL, FEASIBLE)) if solved_only else slice(None)
    return {name: shard[name][rows][kept] for name in names}
