"""Check a table, lay the caller's values over it, and cut it into batches of `Instance`."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from oracle.files.arrays import read_mapping, read_values
from oracle.files.headings import Reading, heading_of
from oracle.files.slips import NORMALISED_NOISE, check_plausible, check_usable
from oracle.files.table import Column, Place, Table
from oracle.instance import MAX_USERS, USER_FIELDS, Cell, Instance
from oracle.units import UNITS, split_list

_GIVEN = "options"


class Batch(NamedTuple):
    """Neighbouring instances of one size and one cell, with the file's names, if it has any."""

    instance: Instance
    names: np.ndarray | None
    users: np.ndarray | None


def read_overrides(overrides: Mapping[str, Any]) -> list[Column]:
    """Convert the caller's values: numbers in SI units, or text such as `"2,4,6 Mbps"`."""
    columns = []
    for title, value in overrides.items():
        heading = heading_of(title)
        if heading.quantity not in UNITS:
            raise ValueError(f"{title} is not a field of an instance")
        try:
            values = split_list(value) if isinstance(value, str) else value
        except ValueError as error:
            raise ValueError(f"{title}: {error}") from None
        columns.append(read_values(heading, values, _GIVEN, Reading(decimal="point")))
    return columns


def batch_of_fields(fields: Mapping[str, Any], overrides: Mapping[str, Any], source: str) -> Batch:
    """Build one instance from no file, with the same units and checks as a file gets."""
    reading, given = Reading(), read_overrides(overrides)
    users = max([c.values.size for c in given if c.heading.field.startswith("gain")], default=1)
    table = Table(source, lambda _: source, [], np.array([users]))
    if fields:
        table = read_mapping(fields, source, reading)
    return next(batches_of(table, given, reading))


def batches_of(table: Table, overrides: list[Column], reading: Reading) -> Iterator[Batch]:
    """Yield the table's instances in order, in as few batches as they allow."""
    if (most := table.sizes.max()) > MAX_USERS:
        hint = ": tell instances apart with an 'instance' column" * (table.instances is None)
        raise ValueError(
            f"{table.source} has {most:,} users in one instance; the limit is {MAX_USERS:,}{hint}"
        )
    values = _checked_values(table, overrides, reading)
    starts = np.concatenate([[0], np.cumsum(table.sizes)])
    shared = {name: values[name][starts[:-1]] for name in Cell._fields if name in values}
    changes = np.any([v[1:] != v[:-1] for v in (table.sizes, *shared.values())], axis=0)
    cuts = [0, *(np.flatnonzero(changes) + 1), len(table.sizes)]
    for first, end in itertools.pairwise(cuts):
        rows, shape = slice(starts[first], starts[end]), (end - first, table.sizes[first])
        fields = {name: values[name][rows].reshape(shape) for name in USER_FIELDS if name in values}
        yield Batch(
            Instance(**fields, **{name: value[first] for name, value in shared.items()}),
            None if table.instances is None else table.instances[first:end],
            None if table.users is None else table.users[rows].reshape(shape),
        )


def _checked_values(table: Table, overrides: list[Column], reading: Reading) -> dict[str, Any]:
    found: dict[str, tuple[Column, Place]] = {
        column.heading.field: (column, table.place) for column in table.columns
    }
    for column in overrides:
        field, title = column.heading.field, column.heading.title
        if field in found:
            reading.note(f"{title} is used in place of the stored {found[field][0].heading.title}")
        found[field] = (_spread(column, table), lambda _: _GIVEN)
    for field in ("gain_ap", "gain_bs", "demand"):
        if field not in found:
            hint = ": add it, or pass --demand (in Python, demand=...)" * (field == "demand")
            raise ValueError(f"{table.source} has no {field}{hint}")
    for field, (column, place) in found.items():
        if field in Cell._fields:
            found[field] = (_same_for_all_users(column, table, place), place)
        check_usable(*found[field])
    values = {field: column.values for field, (column, _) in found.items()}
    if np.max(values.get("noise_density", 0)) < NORMALISED_NOISE:
        for column, place in found.values():
            check_plausible(column, place, reading)
    return values


def _spread(column: Column, table: Table) -> Column:
    """Repeat one value for everyone, or one value a user for every instance."""
    given, (count, rows) = column.values, (len(table.sizes), table.sizes.sum())
    if given.size == 1:
        return column.map(lambda values: np.broadcast_to(values.reshape(()), (rows,)))
    if column.heading.field in Cell._fields:
        raise ValueError(f"{column.heading.title} takes one number, with a point for decimals")
    other = table.sizes[table.sizes != given.shape[-1]]
    if len(other) or given.shape[:-1] not in ((), (count,)):
        raise ValueError(
            f"{column.heading.title} has {' by '.join(map(str, given.shape))} values, but "
            f"{table.source} has {(other if len(other) else table.sizes)[0]} users in an instance: "
            "give one value, or one for each user"
        )
    return column.map(lambda values: np.broadcast_to(values, (count, given.shape[-1])).ravel())


def _same_for_all_users(column: Column, table: Table, place: Place) -> Column:
    """A shared constant may stand on just one of its instance's rows, but may not vary."""
    starts = np.cumsum(table.sizes) - table.sizes
    values = np.repeat(np.fmax.reduceat(column.values, starts), table.sizes)
    if (differs := column.values < values).any():
        row = int(differs.argmax())
        raise ValueError(
            f"{place(row)}: {column.heading.title} is {column.values[row]:g} here and "
            f"{values[row]:g} on another row of the instance (in SI units), but its users share it"
        )
    has_unit = np.repeat(np.logical_or.reduceat(column.has_unit, starts), table.sizes)
    return Column(column.heading, values, has_unit)
