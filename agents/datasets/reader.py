"""Read the columns of a dataset's shards, for `Dataset`, its batches and its exports."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from agents.datasets.manifest import Manifest
from agents.datasets.rows import Columns
from agents.datasets.shards import decode_shard
from agents.datasets.transitions import TRANSITIONS, derive
from oracle.solution import FEASIBLE, OPTIMAL


def column_type(manifest: Manifest, name: str) -> tuple[np.dtype, tuple[int, ...]]:
    """The dtype of a column, and the shape of one row of it."""
    column = manifest.columns.get(name) or manifest.columns[TRANSITIONS[name]]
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
    shard = columns_of(manifest, manifest.read(index), [*names, *["status"] * solved_only])
    kept = np.isin(shard["status"][rows], (OPTIMAL, FEASIBLE)) if solved_only else slice(None)
    return {name: shard[name][rows][kept] for name in names}


def columns_of(manifest: Manifest, source: bytes | str, names: list[str]) -> Columns:
    """A shard's stored columns and transitions, from its content or its path."""
    read, stored = partial(decode_shard, source), manifest.columns
    derived = {name: derive(manifest, name, read) for name in names if name not in stored}
    return read([name for name in dict.fromkeys(names) if name in stored]) | derived


def in_runs(parts: Iterable[Columns], length: int) -> Iterator[Columns]:
    """Cut consecutive rows anew, into runs of `length` and a last one that may be shorter."""
    rest: Columns = {}
    count = 0
    for part in parts:
        rows = {name: np.concatenate([rest[name], part[name]]) for name in rest} or part
        whole, count = divmod(len(next(iter(rows.values()))), length)
        for start in range(0, whole * length, length):
            yield {name: values[start : start + length] for name, values in rows.items()}
        rest = {name: values[whole * length :] for name, values in rows.items()}
    if count:
        yield rest
