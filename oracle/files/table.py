"""The one form that every format comes to: a row a user, each instance's rows together."""

import enum
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from oracle.files.headings import INSTANCE, SLOT_ROLES, Heading
from oracle.instance import PAPER_CAPS, PAPER_CELL, Cell, Floats

Integers = NDArray[np.int64]
Place = Callable[[int], str]
"""Says where in the user's file a row is."""
CELL_FIELDS = Cell._fields
"""A file may give these once an instance."""
SHARED_FIELDS = tuple(name for name in CELL_FIELDS if name != "price_bs")
"""These cannot differ by user."""
ABSENT = -1.0
"""Stands in a further AP's column for the instances that lack it."""
DEFAULTS: dict[str, float] = PAPER_CAPS | PAPER_CELL._asdict() | {"price_energy": 0.0}


class Written(enum.IntEnum):
    """How a value was written."""

    BARE = 0
    WITH_UNIT = 1
    IN_DECIBELS = 2


class Text(NamedTuple):
    """A column of a text file, with a cell on each line, and what parted it from the others."""

    cells: str
    delimiter: str = ""


class Column(NamedTuple):
    """One field's values in SI units (NaN where empty), the file's `numbers`, and their form."""

    heading: Heading
    values: Floats
    numbers: Floats
    written: NDArray[np.int8]

    def map(self, change: Callable[[Any], Any]) -> "Column":
        """Return the column with its rows rearranged by `change`."""
        return Column(self.heading, *map(change, self[1:]))


def combined(heading: Heading, parts: list[Column], join: Callable[[Any], Any]) -> Column:
    """Return one column of several, whose arrays `join` puts together."""
    return Column(heading, *map(join, zip(*(part[1:] for part in parts), strict=True)))


@dataclass(frozen=True)
class Table:
    """Instances of `sizes` users each. Rows are the first axis of every column.

    Attributes:
        columns: By `Heading.key`.
        sizes: `(instances,)`.
        instances, users: The file's names, `(instances,)` and `(rows,)`, if it has any.
        role: What the instances' names are, of `SLOT_ROLES`.
    """

    source: str
    place: Place
    columns: dict[str, Column]
    sizes: Integers
    instances: np.ndarray | None = None
    users: np.ndarray | None = None
    role: str = INSTANCE

    @property
    def is_trace(self) -> bool:
        """Whether the instances' names are slots or times, and so give an order."""
        return self.role != INSTANCE

    @property
    def starts(self) -> Integers:
        """Each instance's first row."""
        return np.cumsum(self.sizes) - self.sizes

    @property
    def owners(self) -> Integers:
        """Each row's instance."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    def take(self, rows: Integers, **changes: Any) -> "Table":
        """Return the table of these rows, which still know their place in the file."""
        place, users = self.place, None if self.users is None else self.users[rows]
        columns = {name: c.map(lambda v: v[rows]) for name, c in self.columns.items()}
        taken = replace(self, place=lambda row: place(int(rows[row])), columns=columns, users=users)
        return replace(taken, **changes)

    def name_of(self, instance: int) -> str:
        """Return `slot '5'` or `instance 3`, for a message."""
        name = instance + 1 if self.instances is None else repr(str(self.instances[instance]))
        return f"{'slot' if self.is_trace else 'instance'} {name}"


def place_in_instances(source: str, sizes: Integers, word: str = "instance") -> Place:
    """Name rows by their instance and user, counting from one."""

    def place(row: int) -> str:
        instance = int(np.searchsorted(np.cumsum(sizes), row, side="right"))
        user = f"user {row - sizes[:instance].sum() + 1}"
        return f"{source}, {word} {instance + 1}, {user}" if len(sizes) > 1 else f"{source}, {user}"

    return place


def joined(tables: list[Table], source: str) -> Table:
    """Return one trace of many tables, as of JSON Lines. A field that some lack has its default."""
    if len(tables) == 1:
        return tables[0]
    rows = [int(table.sizes.sum()) for table in tables]
    ends = np.cumsum(rows)

    def place(row: int) -> str:
        part = int(np.searchsorted(ends, row, side="right"))
        return tables[part].place(row - int(ends[part]) + rows[part])

    headings = {key: column.heading for table in tables for key, column in table.columns.items()}
    columns = {
        key: combined(h, [t.columns.get(key) or _default(h, t) for t in tables], np.concatenate)
        for key, h in headings.items()
    }
    sizes = np.concatenate([table.sizes for table in tables])
    instances = users = None
    if any(table.instances is not None for table in tables):
        numbers = np.split(np.arange(len(sizes)) + 1, np.cumsum([len(t.sizes) for t in tables]))
        instances = np.concatenate([*map(_names, (t.instances for t in tables), numbers)])
    if any(table.users is not None for table in tables):
        users = np.concatenate([_names(t.users, np.full(t.sizes.sum(), "")) for t in tables])
    role = min((table.role for table in tables), key=SLOT_ROLES.index)
    return Table(source, place, columns, sizes, instances, users, role)


def _default(heading: Heading, table: Table) -> Column:
    if heading.field not in DEFAULTS and not heading.ap:
        raise ValueError(f"{table.source} has no {heading.title}, though other objects have")
    values = np.full(table.sizes.sum(), ABSENT if heading.ap else DEFAULTS[heading.field])
    return Column(heading, values, values, np.full(len(values), Written.WITH_UNIT, np.int8))


def _names(given: np.ndarray | None, otherwise: np.ndarray) -> np.ndarray:
    return (otherwise if given is None else given).astype("T")
