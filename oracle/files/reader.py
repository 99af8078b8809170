"""Open a file, take its tables through every rule, and return its instances."""

import itertools
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from oracle.files.formats import tables_of
from oracle.files.headings import field_of
from oracle.files.layouts.arrays import table_of_arrays
from oracle.files.layouts.several_aps import ap_counts, ap_names, instance_of
from oracle.files.layouts.slots import in_time_order
from oracle.files.layouts.users import match_users
from oracle.files.limits import refuse_too_many
from oracle.files.options import LOGGER, Reading
from oracle.files.selection import select
from oracle.files.table import CELL_FIELDS, Table, joined
from oracle.files.values.completion import checked, final_values, read_overrides
from oracle.instance import MAX_USERS, Floats, Instance


class Batch(NamedTuple):
    """Neighbouring instances of one size and one cell, with the file's names, if it has any.

    `names` is `(n,)`, and `users` is `(n, users)`. `instance` is an `Instance`; or a
    `MultiApInstance`, if `aps` names its APs.
    """

    instance: Any
    names: np.ndarray | None
    users: np.ndarray | None
    aps: list[str] | None = None


def read_instances(
    path: str | os.PathLike[str],
    *,
    ignore: Iterable[str] = (),
    decimal: str | None = None,
    **options: Any,
) -> list[Instance]:
    """Read every instance of a file. They may differ in size and constants.

    One with gains to several APs is a `MultiApInstance`.

    Args:
        path: A CSV, JSON, Excel, Parquet, NumPy, MATLAB or HDF5 file, as `docs/files.md` says.
        columns: Our names, with their units, and the file's: `{"demand_mbps": "load"}`.
        ignore: Columns or keys to leave out; `*` is a wildcard. Any other unknown one is an error.
        decimal: `"point"` or `"comma"`, for a file that does not show which `1,234` has.
        transpose: True if arrays are `(users, slots)`. False says that they are not.
        missing: `"idle"` gives no demand to a user in a slot where it has no sample.
        order: `"time"` sorts instances by their numbers or times, and `"file"` does not.
        sheet: The sheet of a workbook.
        fields: Those of `Instance`, path losses, and the transmit powers behind received ones, in
            SI units or as text such as `"5 Mbps"`. They replace the file's, with a note.

    Raises:
        ValueError: The file cannot be read for certain. The message names the place and the fix.
    """
    batches = read_file(path, options | {"ignore": ignore, "decimal": decimal})
    return [batch.instance[i] for batch in batches for i in range(len(batch.instance.demand))]


def read_batch(
    path: str | os.PathLike[str],
    *,
    ignore: Iterable[str] = (),
    decimal: str | None = None,
    **options: Any,
) -> Instance:
    """Read a file as one `(n, users)` batch. The arguments are those of `read_instances`.

    With several APs it is a `MultiApInstance`, whose `gain_ap` is `(n, aps, users)`.

    Raises:
        ValueError: Also if instances differ in their users, or in bandwidths, noise or prices.
    """
    (batch,) = read_file(path, options | {"ignore": ignore, "decimal": decimal}, as_batch=True)
    return batch.instance


def read_file(
    path: str | os.PathLike[str], options: dict[str, Any], *, as_batch: bool = False
) -> list[Batch]:
    """Return a file's instances in batches, with its names for them and for their users."""
    if not (file := Path(path)).exists():
        raise FileNotFoundError(f"{file} does not exist")
    if file.is_dir():
        raise IsADirectoryError(f"{file} is a folder: name one file in it")
    with file.open("rb") as stream:
        return read_stream(stream, str(file), options, as_batch=as_batch)


def read_stream(
    stream: IO[bytes], source: str, options: dict[str, Any], *, as_batch: bool = False
) -> list[Batch]:
    """Do as `read_file` does for an open file or a pipe, which messages call `source`."""
    reading = Reading(**options)
    batches = _batches_of(tables_of(stream, source, reading), source, reading, as_batch=as_batch)
    count = sum(len(batch.instance.demand) for batch in batches)
    sizes = sorted({batch.instance.users for batch in batches})
    shape = f"{count:,} {'slot' if as_batch else 'instance'}{'s' * (count > 1)} of {sizes[0]:,}"
    shape += f" to {sizes[-1]:,}" * (len(sizes) > 1) + " user" + "s" * (sizes != [1])
    aps = max(len(batch.aps or ()) for batch in batches)
    LOGGER.info("read %s: %s%s", source, shape, f", and up to {aps} APs" * (aps > 1))
    return batches


def _batches_of(
    tables: Iterable[Table], source: str, reading: Reading, *, as_batch: bool = False
) -> list[Batch]:
    """Return the instances in as few batches as they allow; with `as_batch`, in one."""
    overrides = read_overrides(reading)
    parts, rows = [], 0
    for part in tables:
        refuse_too_many(rows := rows + int(part.sizes.sum()), source)
        _refuse_crowded(part)
        parts.append(checked(part, overrides, reading))
    table = in_time_order(joined(parts, source), reading)
    by_position = any(column.values.size > 1 for column in overrides.values())
    table = match_users(table, reading, as_batch=as_batch, by_position=by_position)
    _refuse_crowded(table)
    return _cut(table, final_values(table, overrides, reading), as_batch)


def batch_of_fields(fields: Mapping[str, Any], source: str, **options: Any) -> Batch:
    """Build one instance from no file, with the same units and checks as a file gets."""
    reading = Reading(**options)
    if fields:
        table = table_of_arrays(select(fields.items(), source, reading), source, reading)
    else:
        gains = [c.values.size for c in read_overrides(reading).values() if c.heading.is_gain]
        table = Table(source, lambda _: source, {}, np.array([max(gains, default=1)]))
    return _batches_of([table], source, reading)[0]


def _refuse_crowded(table: Table) -> None:
    if (most := table.sizes.max()) > MAX_USERS:
        merged = table.instances is None and len(table.sizes) == 1
        found = f"{table.source} has {most:,} users in one instance; the limit is {MAX_USERS:,}"
        raise ValueError(found + ": tell instances apart with an 'instance' column" * merged)


def _cut(table: Table, values: dict[str, Floats], as_batch: bool) -> list[Batch]:
    starts = np.append(table.starts, table.sizes.sum())
    shared = {name: values[name][starts[:-1]] for name in values if field_of(name) in CELL_FIELDS}
    shared = {n: v for n, v in shared.items() if (np.repeat(v, table.sizes) == values[n]).all()}
    alike = {"users": table.sizes, "APs": ap_counts(table, values)} | shared
    changes = np.flatnonzero(np.any([v[1:] != v[:-1] for v in alike.values()], axis=0)) + 1
    if as_batch and len(changes):
        at = int(changes[0])
        what, some = next((name, v) for name, v in alike.items() if v[at] != v[0])
        hint = " With a user column, missing samples can be taken as idle." * (what == "users")
        raise ValueError(
            f"{table.source} is not one batch: {table.name_of(at)} has {what} = {some[at]:.12g}, "
            f"but the first has {some[0]:.12g}. A batch shares its size, bandwidths, noise and "
            f"prices.{hint if table.users is None else ''}"
        )
    batches = []
    for first, end in itertools.pairwise([0, *changes, len(table.sizes)]):
        rows, shape = slice(starts[first], starts[end]), (end - first, table.sizes[first])
        fields: dict[str, Any] = {
            name: shared[name][first] if name in shared else some[rows].reshape(shape)
            for name, some in values.items()
        }
        names = None if table.instances is None else table.instances[first:end]
        users = None if table.users is None else table.users[rows].reshape(shape)
        aps = int(alike["APs"][first])
        instance = instance_of(fields, aps, table.source)
        batches.append(Batch(instance, names, users, ap_names(table, aps)))
    return batches
