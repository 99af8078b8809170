"""What `tradeoff` returns."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from agents.evaluation.energy.curve import least_bill
from dualconn_env.core.task import gap_of


class Point(NamedTuple):
    """An optimum or a policy. A policy's figures are over the slots in which it is feasible.

    Attributes:
        price_energy: That at which it is the optimum; `None` for a policy.
        bill, power: Means, in dollars per second and W; `None` if it is never feasible.
        gap: Its bill over the `least_bill` of those slots at its power, less 1.
    """

    name: str
    price_energy: float | None
    bill: float | None
    power: float | None
    feasible_rate: float
    gap: float | None


@dataclass(frozen=True, eq=False)
class Tradeoff:
    """The least bill for each power, as means over some slots.

    A price on energy reaches only the convex hull of what is possible. Between two of its points an
    allocation may exist that no price finds, but none lies below `least_bill`.

    Attributes:
        title: What was solved.
        slots, left_out: How many slots count, and how many have no demand or no allocation.
        prices: `(k,)` dollars per joule, rising. Each holds for all users.
        bill, power: `(k,)` dollars per second and W, of the optimum at each price.
        lower_bound: `(k,)`: no allocation has `bill + price * power` below this.
        policies: A `Point` for each policy.
    """

    title: str
    slots: int
    left_out: int
    prices: np.ndarray
    bill: np.ndarray
    power: np.ndarray
    lower_bound: np.ndarray
    policies: tuple[Point, ...] = ()

    def least_bill(self, power: Any) -> Any:
        """A certified floor under the bill of any allocation with at most this power."""
        return least_bill(self.prices, self.lower_bound, power)

    @property
    def points(self) -> list[Point]:
        """The optima, and then the policies."""
        gaps = gap_of(self.bill, self.least_bill(self.power))
        rows = np.stack([self.prices, self.bill, self.power, gaps], axis=1).tolist()
        optima = [
            Point("optimum", price, bill, w, 1.0, finite(gap)) for price, bill, w, gap in rows
        ]
        return [*optima, *self.policies]

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON values."""
        plain = {
            name: np.asarray(v).tolist() for name, v in vars(self).items() if name != "policies"
        }
        return plain | {"policies": [point._asdict() for point in self.policies]}


def finite(gap: Any) -> float | None:
    """A gap to a floor of zero does not exist."""
    return float(gap) if np.isfinite(gap) else None
