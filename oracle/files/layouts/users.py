"""The names of users and slots; and matching users by name, so that each keeps its position."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oracle.files.limits import refuse_too_many
from oracle.files.options import Reading, option
from oracle.files.table import SHARED_FIELDS, Integers, Place, Table, Text
from oracle.units import plain_text

_SUMMARIES = ("total", "totals", "grand total", "subtotal", "sum", "mean", "average")


def match_users(table: Table, reading: Reading, *, as_batch: bool, by_position: bool) -> Table:
    """Order each instance's users alike, and add a row of NaN for each that is taken as idle.

    A user may not be absent from a batch, nor if an option gives values `by_position`.
    """
    if table.users is None:
        return _with_note_on_sizes(table, reading)
    first, numbers = numbered(table.users)
    empty = is_empty(table.users)
    _refuse_repeats(table, table.users, numbers, empty)
    if len(table.sizes) == 1:
        return table
    if empty.any():
        if not empty.all():
            where = table.place(int(empty.argmax()))
            reading.warn(f"{where}: the user has no name, so users are matched by their position")
        return _with_note_on_sizes(table, reading)
    # The first instance that has the most users sets their order.
    fullest = table.starts[table.sizes.argmax()] + np.arange(table.sizes.max())
    order = np.concatenate([numbers[fullest], np.arange(len(first))])
    order = order[numbered(order)[0]]
    first, numbers = first[order], np.argsort(order)[numbers]
    if (complete := (table.sizes == len(first)).all()) or reading.missing_is_idle:
        refuse_lookalikes(table.users, first[:0] if complete else first, "users", table.place)
        return _aligned(table, table.users[first], numbers)
    if len(first) == len(numbers):
        return _with_note_on_sizes(table, reading)
    instance = int((table.sizes < len(first)).argmax())
    absent = np.setdiff1d(np.arange(len(first)), numbers[table.owners == instance])[0]
    slots = len(table.sizes) * len(first)
    message = (
        f"{table.source}: user {str(table.users[first[absent]])!r} has no sample in "
        f"{table.name_of(instance)} ({slots - len(numbers):,} of {slots:,} samples are missing). "
        f"To take such users as idle, pass {option('missing', 'idle')}."
    )
    if by_position or (as_batch and (table.is_trace or np.ptp(table.sizes))):
        refuse_lookalikes(table.users, first, "users", table.place)
        raise ValueError(message)
    reading.warn(message)
    return table


def _aligned(table: Table, names: np.ndarray, numbers: Integers) -> Table:
    count, users = len(table.sizes), len(names)
    refuse_too_many(count * users, table.source)
    places = table.owners * users + numbers
    # An absent user starts as a copy of its instance's first row, which has the shared fields.
    rows, absent = np.repeat(table.starts, users), np.ones(count * users, bool)
    rows[places], absent[places] = np.arange(len(places)), False
    aligned = table.take(rows, sizes=np.full(count, users), users=np.tile(names, count))
    for column in aligned.columns.values():
        if column.heading.field not in SHARED_FIELDS:
            column.values[absent] = np.nan
    return aligned


def _refuse_repeats(table: Table, names: np.ndarray, numbers: Integers, empty: np.ndarray) -> None:
    repeated = ~empty
    repeated[np.unique(table.owners * len(numbers) + numbers, return_index=True)[1]] = False
    if repeated[row := int(repeated.argmax())]:
        raise ValueError(
            f"{table.place(row)}: user {str(names[row])!r} appears twice in one instance: "
            "remove the row, or tell instances apart with an 'instance' or 'slot' column"
        )


def _with_note_on_sizes(table: Table, reading: Reading) -> Table:
    """A mistyped name splits an instance in two, and shows in nothing else."""
    fewest = int(table.sizes.argmin())
    if table.instances is not None and table.sizes[fewest] < table.sizes.max():
        reading.note(
            f"instances differ in size, from {table.sizes[fewest]} "
            f"({str(table.instances[fewest])!r}) to {table.sizes.max()} users"
        )
    return table


def names_of(given: Any) -> np.ndarray:
    """Return names in a form that sorts; a missing one is empty."""
    if isinstance(given, Text):
        return np.array([name.strip() for name in given.cells.split("\n")], "T")
    if isinstance(given, np.ndarray) and given.dtype.kind != "O":
        # MATLAB counts in doubles, and pandas does wherever a column has had a gap.
        if given.dtype.kind == "f" and (np.abs(given) < 2**53).all() and not (given % 1).any():
            return given.astype(np.int64)
        return np.strings.strip(given.astype("T")) if given.dtype.kind in "SU" else given
    array = np.array(given, dtype=object)
    texts = ["" if name is None else str(name).strip() for name in array.flat]
    return np.array(texts, "T").reshape(array.shape)


def numbered(names: np.ndarray) -> tuple[Integers, Integers]:
    """Return the row where each name first appears, in order, and each row's place in that list."""
    _, first, numbers = np.unique(names, return_index=True, return_inverse=True)
    return np.sort(first), np.argsort(np.argsort(first))[numbers]


def is_empty(names: np.ndarray) -> NDArray[np.bool_]:
    """Return which names are missing."""
    if names.dtype.kind in "UT":
        return names == ""
    return np.isnan(names) if names.dtype.kind in "fmM" else np.zeros(len(names), bool)


def refuse_summary(names: np.ndarray, place: Place) -> None:
    """Raise an error for a spreadsheet's row of totals."""
    if names.dtype.kind not in "UT":
        return
    plain = np.strings.strip(np.strings.lower(names), ":")
    for row in np.flatnonzero(np.any([plain == word for word in _SUMMARIES], axis=0))[:1]:
        found = f"{place(int(row))}: {str(names[row])!r} looks like a row of totals, not a user"
        raise ValueError(f"{found}: remove the row, or rename it")


def refuse_lookalikes(names: np.ndarray, rows: Integers, what: str, place: Place) -> None:
    """Raise an error if these rows hold `Noon` and `noon.`, or `7` and `07`: one name, or two?"""
    seen: dict[str, str] = {}
    for number, name in enumerate(names[rows].tolist() if names.dtype.kind in "UT" else []):
        key = re.sub(r"^0+(?=\d)|\.0*$", "", " ".join(plain_text(name).casefold().split()))
        if seen.setdefault(key, name) != name:
            raise ValueError(
                f"{place(int(rows[number]))}: the {what} {seen[key]!r} and {name!r} look like "
                "one: spell them the same, or tell them further apart"
            )
