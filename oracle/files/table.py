"""The form that every reader produces: one row a user, each instance's rows together."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from oracle.files.headings import INSTANCE, USER, Heading, Reading
from oracle.instance import Floats
from oracle.units import UNITS, plain_text

MAX_ROWS = 10_000_000

_SUMMARIES = ("total", "totals", "grand total", "subtotal", "sum", "mean", "average")

Integers = NDArray[np.int64]
Place = Callable[[int], str]
"""Says where in the user's file a row is."""


class Column(NamedTuple):
    """One field's values in SI units (NaN where empty), and which of them came with a unit."""

    heading: Heading
    values: Floats
    has_unit: NDArray[np.bool_]

    def map(self, change: Callable[[Any], Any]) -> "Column":
        """Return the column with its rows rearranged by `change`."""
        return Column(self.heading, change(self.values), change(self.has_unit))


@dataclass
class Table:
    """Instances of `sizes` users each. `instances` and `users` are the file's names for them."""

    source: str
    place: Place
    columns: list[Column]
    sizes: Integers
    instances: np.ndarray | None = None
    users: np.ndarray | None = None


def column_of(heading: Heading, written: Floats) -> Column:
    """Convert numbers that are written in the heading's unit."""
    with np.errstate(over="ignore"):
        values = np.asarray((heading.unit or UNITS[heading.quantity][0]).to_si(written))
    return Column(heading, values, np.broadcast_to(heading.unit is not None, values.shape))


def refuse_too_many(rows: int, source: str) -> None:
    """Raise an error if a file holds more users, over all its instances, than the limit."""
    if rows > MAX_ROWS:
        raise ValueError(
            f"{source} holds {rows:,} users over all its instances; the limit is {MAX_ROWS:,}: "
            "split the file"
        )


def place_in_instances(source: str, sizes: Integers, word: str = "instance") -> Place:
    """Name rows by their instance and user, counting from one."""

    def place(row: int) -> str:
        instance = int(np.searchsorted(np.cumsum(sizes), row, side="right"))
        user = f"user {row - sizes[:instance].sum() + 1}"
        return f"{source}, {word} {instance + 1}, {user}" if len(sizes) > 1 else f"{source}, {user}"

    return place


def table_of_rows(
    source: str,
    place: Place,
    rows: int,
    columns: Sequence[Column],
    names: dict[str, np.ndarray],
    reading: Reading,
) -> Table:
    """Gather rows into instances, in order of first appearance, by the names in `INSTANCE`."""
    if rows == 0:
        raise ValueError(f"{source} has names of columns, but no users")
    refuse_too_many(rows, source)
    table = Table(source, place, list(columns), np.array([rows]), users=names.get(USER))
    for given in names.values():
        _refuse_summary(given, place)
    if INSTANCE in names:
        instances = _filled_down(names[INSTANCE], place, reading)
        first, numbers = _numbered(instances)
        _refuse_lookalikes(instances[first], lambda number: place(first[number]))
        order = np.argsort(numbers, kind="stable")
        table = Table(
            source,
            lambda row: place(order[row]),
            [column.map(lambda values: values[order]) for column in columns],
            np.bincount(numbers),
            instances[first],
            names[USER][order] if USER in names else None,
        )
    _refuse_repeated_users(table)
    fewest = int(table.sizes.argmin())
    if table.instances is not None and table.sizes[fewest] < table.sizes.max():
        # A mistyped name splits an instance in two, and shows in nothing else.
        reading.note(
            f"instances differ in size, from {table.sizes[fewest]} "
            f"({str(table.instances[fewest])!r}) to {table.sizes.max()} users"
        )
    return table


def _numbered(names: np.ndarray) -> tuple[Integers, Integers]:
    """Return the row where each name first appears, in order, and each row's place in that list."""
    _, first, numbers = np.unique(names, return_index=True, return_inverse=True)
    return np.sort(first), np.argsort(np.argsort(first))[numbers]


def _is_empty(names: np.ndarray) -> NDArray[np.bool_]:
    if names.dtype.kind in "UT":
        return names == ""
    return np.isnan(names) if names.dtype.kind in "fmM" else np.zeros(len(names), bool)


def _filled_down(instances: np.ndarray, place: Place, reading: Reading) -> np.ndarray:
    """A spreadsheet saves a merged cell as one name, followed by empty cells."""
    empty = _is_empty(instances)
    if not empty.any():
        return instances
    named = instances[~empty]
    if empty[0] or len(np.unique(named)) < len(named):
        raise ValueError(f"{place(int(empty.argmax()))}: the instance is empty")
    reading.note("a row with an empty instance belongs to the instance above it")
    return named[np.cumsum(~empty) - 1]


def _refuse_summary(names: np.ndarray, place: Place) -> None:
    if names.dtype.kind not in "UT":
        return
    plain = np.strings.strip(np.strings.lower(names), ":")
    for row in np.flatnonzero(np.any([plain == word for word in _SUMMARIES], axis=0))[:1]:
        raise ValueError(
            f"{place(int(row))}: {str(names[row])!r} looks like a row of totals, not a user: "
            "remove the row, or rename it"
        )


def _refuse_lookalikes(instances: np.ndarray, place: Place) -> None:
    """`Noon` and `noon.`, or `7` and `07`, may be one instance or two."""
    seen: dict[str, str] = {}
    for number, name in enumerate(instances.tolist() if instances.dtype.kind in "UT" else []):
        key = re.sub(r"^0+(?=\d)|\.0*$", "", " ".join(plain_text(name).casefold().split()))
        if seen.setdefault(key, name) != name:
            raise ValueError(
                f"{place(number)}: the instances {seen[key]!r} and {name!r} look like one: "
                "spell them the same, or tell them further apart"
            )


def _refuse_repeated_users(table: Table) -> None:
    if table.users is None:
        return
    instance = np.repeat(np.arange(len(table.sizes)), table.sizes)
    pairs = instance * len(instance) + _numbered(table.users)[1]
    repeated = ~_is_empty(table.users)
    repeated[np.unique(pairs, return_index=True)[1]] = False
    if repeated.any():
        row = int(repeated.argmax())
        raise ValueError(
            f"{table.place(row)}: user {str(table.users[row])!r} appears twice in one instance: "
            "remove the row, or tell instances apart with an 'instance' column"
        )
