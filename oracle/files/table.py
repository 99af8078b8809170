"""The one form that every format comes to: a row a user, each instance's rows together."""

import enum
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from oracle.files.headings import Heading
from oracle.instance import Floats

Integers = NDArray[np.int64]
Place = Callable[[int], str]
"""Says where in the user's file a row is."""


class Written(enum.IntEnum):
    """How a value was written."""

    BARE = 0
    WITH_UNIT = 1
    IN_DECIBELS = 2


class Column(NamedTuple):
    """One field's values in SI units (NaN where empty), and how each was `Written`."""

    heading: Heading
    values: Floats
    written: NDArray[np.int8]

    def map(self, change: Callable[[Any], Any]) -> "Column":
        """Return the column with its rows rearranged by `change`."""
        return Column(self.heading, change(self.values), change(self.written))


@dataclass(frozen=True)
class Table:
    """Instances of `sizes` users each. Rows are the first axis of every column.

    Attributes:
        columns: By `Heading.key`.
        sizes: `(instances,)`.
        instances, users: The file's names, `(instances,)` and `(rows,)`, if it has any.
        is_trace: Whether the instances' names are slots or times, and so give an order.
    """

    source: str
    place: Place
    columns: dict[str, Column]
    sizes: Integers
    instances: np.ndarray | None = None
    users: np.ndarray | None = None
    is_trace: bool = False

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
        place = self.place
        taken: dict[str, Any] = {
            "place": lambda row: place(int(rows[row])),
            "columns": {name: c.map(lambda v: v[rows]) for name, c in self.columns.items()},
            "users": None if self.users is None else self.users[rows],
        }
        return replace(self, **taken | changes)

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
