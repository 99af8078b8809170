"""Take a file's tables through every rule, and cut the result into batches of `Instance`."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from oracle.files.arrays import table_of_mapping
from oracle.files.fields import CELL_FIELDS
from oracle.files.headings import field_of
from oracle.files.joining import joined
from oracle.files.limits import refuse_too_many
from oracle.files.options import Reading
from oracle.files.several_aps import ap_counts, ap_names, instance_of
from oracle.files.slot_order import in_time_order
from oracle.files.table import Table
from oracle.files.users import match_users
from oracle.files.values import checked, final_values, read_overrides
from oracle.instance import MAX_USERS, Floats


class Batch(NamedTuple):
    """Neighbouring instances of one size and one cell, with the file's names, if it has any.

    `names` is `(n,)`, and `users` is `(n, users)`. `instance` is an `Instance`; or a
    `MultiApInstance`, if `aps` names its APs.
    """

    instance: Any
    names: np.ndarray | None
    users: np.ndarray | None
    aps: list[str] | None = None


def batches_of(
    tables: Iterable[Table], source: str, reading: Reading, *, as_batch: bool = False
) -> list[Batch]:
    """Return the instances in as few batches as they allow; with `as_batch`, in one."""
    overrides = read_overrides(reading)
    parts, rows = [], 0
    for part in tables:
        rows += int(part.sizes.sum())
        refuse_too_many(rows, source)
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
        table = table_of_mapping(fields, source, reading)
    else:
        gains = [c.values.size for c in read_overrides(reading).values() if c.heading.is_gain]
        table = Table(source, lambda _: source, {}, np.array([max(gains, default=1)]))
    return batches_of([table], source, reading)[0]


def _refuse_crowded(table: Table) -> None:
    if (most := table.sizes.max()) > MAX_USERS:
        hint = ": tell instances apart with an 'instance' column" * (table.instances is None)
        raise ValueError(
            f"{table.source} has {most:,} users in one instance; the limit is {MAX_USERS:,}"
            + (hint if len(table.sizes) == 1 else "")
        )


def _cut(table: Table, values: dict[str, Floats], as_batch: bool) -> list[Batch]:
    starts = np.append(table.starts, table.sizes.sum())
    shared = {name: values[name][starts[:-1]] for name in values if field_of(name) in CELL_FIELDS}
    shared = {n: v for n, v in shared.items() if (np.repeat(v, table.sizes) == values[n]).all()}
    alike = {"users": table.sizes, "APs": ap_counts(table, values)} | shared
    changes = np.flatnonzero(np.any([v[1:] != v[:-1] for v in alike.values()], axis=0)) + 1
    if as_batch and len(changes):
        _refuse_mismatch(table, alike, int(changes[0]))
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


def _refuse_mismatch(table: Table, alike: dict[str, Any], instance: int) -> None:
    what, values = next((name, v) for name, v in alike.items() if v[instance] != v[0])
    hint = " With a user column, missing samples can be taken as idle." * (what == "users")
    raise ValueError(
        f"{table.source} is not one batch: {table.name_of(instance)} has {what} = "
        f"{values[instance]:.12g}, but the first has {values[0]:.12g}. A batch shares its size, "
        f"bandwidths, noise and prices.{hint if table.users is None else ''}"
    )
