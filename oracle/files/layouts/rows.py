"""Lay out columns of equal length: a row a user, or a row a slot and a column a user."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from oracle.files.headings import INDEX, USER, Heading
from oracle.files.layouts.several_aps import numbered_as_aps
from oracle.files.layouts.slots import group_rows, times_of
from oracle.files.layouts.users import is_empty, names_of, refuse_summary
from oracle.files.limits import refuse_too_many
from oracle.files.options import Reading, option, option_name
from oracle.files.table import Column, Place, Table, Text, combined
from oracle.files.values.numbers import read_columns
from oracle.units import UNITS


def table_of_rows(
    given: Mapping[Heading, Any], rows: int, source: str, place: Place, reading: Reading
) -> Table:
    """Return the table of these columns, each of `rows` values or of one for all."""
    if rows == 0:
        raise ValueError(f"{source} has names of columns, but no users")
    if reading.transpose and not (reading.rest and isinstance(next(iter(given.values())), Text)):
        raise ValueError(f"{source} is rows, with no axes to swap: drop {option_name('transpose')}")
    refuse_too_many(rows, source)
    columns = read_columns(given, place, reading)
    columns = [column.map(lambda values: np.broadcast_to(values, rows)) for column in columns]
    names = {h: np.broadcast_to(names_of(given[h]), rows) for h in given if h.quantity not in UNITS}
    for some in names.values():
        refuse_summary(some, place)
    users = next((some for h, some in names.items() if h.quantity == USER), None)
    slot = next((heading for heading in names if heading.quantity != USER), None)
    table = Table(source, place, {}, np.array([rows]), users=users)
    if any(column.heading.user is not None for column in columns):
        plain = {c.heading.gives for c in columns if c.heading.user is None}
        repeats = slot is None or len(np.unique(names[slot])) < rows
        rows_are_users = users is not None or (plain >= {"gain_bs", "demand"} and repeats)
        columns = numbered_as_aps(columns, rows_are_users, source, reading)
    if any(column.heading.user is not None for column in columns):
        table = _wide(table, columns, rows)
        if slot is None or is_empty(names[slot]).all():
            return table
        return replace(table, instances=names[slot], role=slot.quantity)
    table = replace(table, columns={column.heading.key: column for column in columns})
    gather = _by_index if slot and slot.quantity == INDEX else group_rows
    return gather(table, slot, names[slot], reading) if slot else table


def _by_index(table: Table, heading: Heading, index: np.ndarray, reading: Reading) -> Table:
    """A data frame's index may number its rows, name its users, or be its slots."""
    named = index[~is_empty(index)]
    if (distinct := len(np.unique(named))) == len(index):
        times = times_of(index)
        counts = times is not None and index.dtype.kind not in "mM" and times.dtype.kind in "iu"
        dated = index.dtype.kind in "fmM" or (times is not None and str(index[0])[0].isdigit())
        if not counts and not dated and table.users is None:
            return replace(table, users=index)
        if counts or not dated:
            reading.note_unused([heading.title])
            return table
    runs = 1 + np.count_nonzero(named[1:] != named[:-1])
    if table.users is None and runs > distinct and reading.order is None:
        raise ValueError(
            f"{table.source}: the index {heading.title!r} starts again and again, so it may count "
            "the slots of each user, or the users of each slot. For the first, pass "
            f"{option('columns', {'slot': heading.title})}; for the second, add a slot column."
        )
    reading.note(f"the index {heading.title!r} is taken as the slot")
    return group_rows(table, heading, index, reading)


def _wide(table: Table, columns: list[Column], slots: int) -> Table:
    """Give each user of each slot a row. A column that names no user is everyone's."""
    fields: dict[str, dict[str | None, Column]] = {}
    for column in columns:
        fields.setdefault(column.heading.field, {})[column.heading.user] = column
    # `gain_ap_2` is a user's only where nothing shows that a row is one user.
    numbered = next(column.heading for column in columns if column.heading.user is not None)
    plain = [c.heading.title for c in columns if c.heading.is_gain and c.heading.user is None]
    if table.users is not None or plain:
        other = repr(plain[0]) if plain else "the user column"
        raise ValueError(
            f"{table.source}: {numbered.title!r} is one user's column, which makes a row a slot, "
            f"but {other} makes a row a user. If the numbers are access points', add a user "
            "column, and number only the APs' gains, bandwidths and prices; or choose one "
            f"with {option('columns', {numbered.field: numbered.title})}, and ignore the others."
        )
    users = list(dict.fromkeys(c.heading.user for c in columns if c.heading.user is not None))
    if all(user.isdecimal() for user in users):
        users.sort(key=int)
    refuse_too_many(slots * len(users), table.source)
    return Table(
        table.source,
        lambda row: f"{table.place(row // len(users))}, user {users[row % len(users)]}",
        {name: _interleaved(by_user, users, table.source) for name, by_user in fields.items()},
        np.full(slots, len(users)),
        users=np.tile(np.array(users, "T"), slots),
    )


def _interleaved(by_user: dict[str | None, Column], users: list[str], source: str) -> Column:
    first = next(iter(by_user.values())).heading
    if None in by_user and len(by_user) > 1:
        raise ValueError(
            f"{source}: {by_user[None].heading.title!r} gives everyone's {first.field}, and other "
            f"columns give each user's: leave out one kind with {option_name('ignore')}"
        )
    for user in users:
        if user not in by_user and None not in by_user:
            raise ValueError(f"{source} has {first.title!r}, but no such column for user {user}")
    parts = [by_user.get(user) or by_user[None] for user in users]
    heading = first if first.user is None else first._replace(title=first.quantity)
    return combined(heading, parts, lambda arrays: np.stack(arrays, axis=1).ravel())
