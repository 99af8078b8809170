"""What a solver returns."""

from dataclasses import dataclass, field, fields
from enum import StrEnum
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from oracle.instance import Floats


class Status(StrEnum):
    """What is known of an instance. Only a proof says `OPTIMAL` or `INFEASIBLE`."""

    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    UNKNOWN = "unknown"


# Kernels report a status as its position here.
STATUSES = np.array(list(Status), dtype=object)
OPTIMAL, FEASIBLE, INFEASIBLE, UNKNOWN = range(4)


@dataclass(frozen=True, eq=False)
class Solution:
    """An allocation and its certificate. For a batch, every field gains a first axis.

    Attributes:
        status: A `Status`.
        cost: Dollars per second; `inf` when there is no allocation.
        lower_bound: No allocation costs less; `inf` when infeasibility is proved.
        power_ap, power_bs: W, `(users,)`; zero when there is no allocation.
        rate_ap, rate_bs: bit/s, `(users,)`; zero when there is no allocation.
        admitted: Booleans, `(users,)`: who is served.
        stats: The method's own counts, such as `nodes`, or `rounds` and `messages`.
    """

    status: Any
    cost: Any
    lower_bound: Any
    power_ap: Floats
    power_bs: Floats
    rate_ap: Floats
    rate_bs: Floats
    admitted: NDArray[np.bool_]
    stats: dict[str, Any] = field(default_factory=dict)

    def __getitem__(self, index: Any) -> Self:
        """Pick one solution, or a smaller batch, out of a batch."""
        if self.power_ap.ndim != 2:
            raise TypeError("only a batch can be indexed; this is a single solution")
        picked = {name: _pick(v, index) for name, v in vars(self).items() if name != "stats"}
        stats = {name: _pick(values, index) for name, values in self.stats.items()}
        return type(self)(**picked, stats=stats)

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as strict JSON values: an infinite cost or bound becomes `None`."""
        return json_fields(self)


def json_fields(result: Any) -> dict[str, Any]:
    """The fields of a dataclass of numbers, arrays and `stats`, as strict JSON values."""
    plain = {f.name: _plain(getattr(result, f.name)) for f in fields(result) if f.name != "stats"}
    return plain | {"stats": {name: _plain(value) for name, value in result.stats.items()}}


def _pick(values: np.ndarray, index: Any) -> Any:
    """Index an array, and give a single number as a plain one."""
    if type(index) is int and values.ndim == 1:
        return values.item(index)
    picked = values[index]
    return picked.item() if isinstance(picked, np.generic) else picked


def _plain(value: Any) -> Any:
    array = np.asarray(value)
    if array.dtype.kind == "f":
        return np.where(np.isfinite(array), array, np.array(None)).tolist()
    return (array.astype(str) if array.dtype.kind == "O" else array).tolist()
