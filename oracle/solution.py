"""What a solver returns."""

from dataclasses import dataclass, field, fields
from enum import StrEnum
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from oracle.instance import BaseInstance, Floats, prices_energy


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
        cost: Dollars per second: the `bill` and the `energy_cost`; `inf` with no allocation.
        lower_bound: No allocation costs less; `inf` when infeasibility is proved.
        power_ap, power_bs: W, `(users,)`; zero when there is no allocation.
        rate_ap, rate_bs: bit/s, `(users,)`; zero when there is no allocation.
        admitted: Booleans, `(users,)`: who is served.
        stats: The method's own counts, such as `nodes`, or `rounds` and `messages`.
        energy_cost: Dollars per second: the users' powers at their `price_energy`.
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
    energy_cost: Any = field(default=0.0, kw_only=True)

    @property
    def bill(self) -> Any:
        """Dollars per second for the traffic, and for any that is dropped."""
        return self.cost - self.energy_cost

    @property
    def power(self) -> Any:
        """W: all that the users transmit, on both links."""
        return (self.power_ap + self.power_bs).sum(axis=-1)

    def __getitem__(self, index: Any) -> Self:
        """Pick one solution, or a smaller batch, out of a batch."""
        if self.power_ap.ndim != 2:
            raise TypeError("only a batch can be indexed; this is a single solution")
        picked = {name: _pick(v, index) for name, v in vars(self).items() if name != "stats"}
        stats = {name: _pick(values, index) for name, values in self.stats.items()}
        return type(self)(**picked, stats=stats)

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as strict JSON values: an infinite cost or bound becomes `None`."""
        return json_fields(self, "bill", "power")


def energy_cost(instance: BaseInstance, power_ap: Floats, power_bs: Floats) -> Floats:
    """`(n,)` dollars per second, of `(n, users)` powers."""
    if not prices_energy(instance):
        return np.zeros(len(power_ap))
    return (instance.price_energy * (power_ap + power_bs)).sum(axis=-1)


def json_fields(result: Any, *derived: str) -> dict[str, Any]:
    """The fields of a dataclass of numbers, arrays and `stats`, as strict JSON values."""
    names = [f.name for f in fields(result) if f.name != "stats"]
    plain = {name: _plain(getattr(result, name)) for name in (*names, *derived)}
    return plain | {"stats": {name: _plain(value) for name, value in result.stats.items()}}


def _pick(values: Any, index: Any) -> Any:
    """Index an array, and give a single number as a plain one."""
    if type(values) is float:  # A default, which holds for the whole batch.
        return values
    if type(index) is int and values.ndim == 1:
        return values.item(index)
    picked = values[index]
    return picked.item() if isinstance(picked, np.generic) else picked


def _plain(value: Any) -> Any:
    array = np.asarray(value)
    if array.dtype.kind == "f":
        return np.where(np.isfinite(array), array, np.array(None)).tolist()
    return (array.astype(str) if array.dtype.kind == "O" else array).tolist()
