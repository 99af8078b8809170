"""What each value of a flat observation or action stands for."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.spaces import Box, MultiBinary, MultiDiscrete


@dataclass(frozen=True)
class Field:
    """A named value, or an array of `shape`, that each user has; and its range.

    Its `kind` is `"real"`, or else it is discrete: see `choice` and `flag`.
    """

    name: str
    shape: tuple[int, ...] = ()
    low: float = -1.0
    high: float = 1.0
    kind: str = "real"

    @classmethod
    def choice(cls, name: str, count: int) -> "Field":
        """An integer from 0 to `count - 1`."""
        return cls(name, (), 0, count - 1, "choice")

    @classmethod
    def flag(cls, name: str) -> "Field":
        """0 or 1."""
        return cls(name, (), 0, 1, "flag")


@dataclass(frozen=True)
class Layout:
    """A flat array as a table: an entry for each user, whose values are the `fields` in turn.

    The methods that read take NumPy arrays or torch tensors, with any leading axes of a batch.

    Attributes:
        axes: `(users,)`; or `(users, aps)` if a user has an entry for each AP.
    """

    axes: tuple[int, ...]
    fields: tuple[Field, ...]

    def __post_init__(self) -> None:
        if len(self._places) < len(self.fields):
            raise ValueError(f"a layout's fields need different names: {', '.join(self._places)}")
        if len({field.kind == "real" for field in self.fields}) > 1:
            raise ValueError("a layout's fields must be all real, or all discrete")

    @cached_property
    def discrete(self) -> bool:
        """Whether its values are choices and flags."""
        return any(field.kind != "real" for field in self.fields)

    @cached_property
    def choices(self) -> tuple[int, ...]:
        """If it is discrete, how many values each field can take."""
        return tuple(int(field.high) + 1 for field in self.fields if self.discrete)

    @cached_property
    def dtype(self) -> type:
        """That of its space."""
        flags = all(field.kind == "flag" for field in self.fields)
        return np.int8 if flags else np.int64 if self.discrete else np.float32

    @cached_property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the largest flat array."""
        low, high = ({f.name: getattr(f, end) for f in self.fields} for end in ("low", "high"))
        return self.join(**low), self.join(**high)

    @cached_property
    def _places(self) -> dict[str, tuple[slice, Field]]:
        places, start = {}, 0
        for field in self.fields:
            places[field.name] = slice(start, start := start + math.prod(field.shape)), field
        return places

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The field that each value of one entry belongs to."""
        return tuple(field.name for field in self.fields for _ in range(math.prod(field.shape)))

    @property
    def width(self) -> int:
        """The values in one entry."""
        return len(self.names)

    @property
    def size(self) -> int:
        """The values in the flat array."""
        return math.prod(self.axes) * self.width

    def __contains__(self, name: str) -> bool:
        return name in self._places

    def count(self, name: str) -> int:
        """The length of a field's first axis; zero if there is no such field."""
        return (*self._places[name][1].shape, 1)[0] if name in self else 0

    def columns(self, name: str, last: str | None = None) -> slice:
        """Where a field is in an entry; or where all those from it to the `last` are."""
        if last is not None:
            return slice(self.columns(name).start, self.columns(last).stop)
        if name not in self:
            raise ValueError(
                f"there is no field {name!r}: the layout has {', '.join(self._places)}"
            )
        return self._places[name][0]

    def read(self, entries: Any, name: str) -> Any:
        """One field of `(..., width)` entries, as a view of shape `(..., *field.shape)`."""
        values = entries[..., self.columns(name)]
        return values.reshape((*values.shape[:-1], *self._places[name][1].shape))

    def split(self, flat: Any) -> dict[str, Any]:
        """Each field of `(..., size)` values, with the shape `(..., *axes, *field.shape)`."""
        if tuple(flat.shape[-1:]) != (self.size,):
            raise ValueError(f"the layout has {self.size} values, not the shape {flat.shape}")
        entries = flat.reshape((*flat.shape[:-1], *self.axes, self.width))
        return {name: self.read(entries, name) for name in self._places}

    def join(self, **fields: Any) -> np.ndarray:
        """The inverse of `split`. A field's values broadcast: a number fills it."""
        if fields.keys() != self._places.keys():
            raise ValueError(f"give the fields {', '.join(self._places)}, not {', '.join(fields)}")
        leading = (
            np.shape(fields[f.name])[: max(np.ndim(fields[f.name]) - len(f.shape), 0)]
            for f in self.fields
        )
        entries: np.ndarray = np.empty(
            (*np.broadcast_shapes(self.axes, *leading), self.width), self.dtype
        )
        for name, values in fields.items():
            self.read(entries, name)[...] = values
        return entries.reshape((*entries.shape[: -1 - len(self.axes)], self.size))

    def space(self) -> Any:
        """The Gymnasium space of the flat array, with this as its `layout`."""
        space: Any = (
            Box(*self.bounds, dtype=np.float32)
            if not self.discrete
            else MultiBinary(self.size)
            if self.dtype is np.int8
            else MultiDiscrete(self.bounds[1] + 1)
        )
        space.layout = self
        return space

    def sample(self, generator: np.random.Generator, count: int) -> np.ndarray:
        """`(count, size)` uniform values. The first rows do not depend on `count`."""
        low, high = self.bounds
        return generator.uniform(low, high + self.discrete, (count, self.size)).astype(self.dtype)

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Layout":
        """The inverse of `dataclasses.asdict`, after JSON."""
        fields = (Field(**each | {"shape": tuple(each["shape"])}) for each in stored["fields"])
        return cls(tuple(stored["axes"]), tuple(fields))
