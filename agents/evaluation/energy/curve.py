"""Optima at several prices of energy, and the floor under the bill that their bounds give."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dualconn_support.progress import progress_bar
from oracle.instance import MAX_PRICE_ENERGY

# At the highest price that is chosen, the energy-blind optimum's power costs this many bills.
_MOST_BILLS = 100.0


class Solved(NamedTuple):
    """At one price, the optimum of each slot, or its sum over each episode: `(n,)` each."""

    bill: np.ndarray
    power: np.ndarray
    lower_bound: np.ndarray


@dataclass(frozen=True, eq=False)
class Curve:
    """`optima` is `(prices, 3, n)`, a `Solved` for each price. `slots` counts those in each sum."""

    prices: np.ndarray
    optima: np.ndarray
    slots: np.ndarray

    def means(self, weights: np.ndarray | float = 1.0) -> Solved:
        """`(prices,)` means over the slots, each counted `(n,)` `weights` times."""
        return Solved(*(self.optima * weights).sum(axis=2).T / (self.slots * weights).sum())


def least_bill(prices: np.ndarray, bounds: np.ndarray, power: np.ndarray | float) -> np.ndarray:
    """No allocation has `bill + price * power` below that price's bound."""
    return np.max(bounds - np.multiply.outer(power, prices), axis=-1, initial=0.0)


def trace_curve(
    solve_at: Callable[[float], Solved],
    slots: np.ndarray,
    prices: Sequence[float] | int,
    progress: bool,
) -> Curve:
    """Solve at these `prices`; or choose up to so many, each where the curve is least known.

    A sum that has no allocation at some price counts for no slots.
    """
    found: dict[float, Solved] = {}
    count = prices if isinstance(prices, int) else len(prices)
    price = 0.0 if isinstance(prices, int) else prices[0]
    with progress_bar("Prices", count, progress) as advance:
        while True:
            found[price] = solve_at(price)
            advance()
            curve = _curve_of(found, slots)
            if len(found) == count:
                return curve
            price = _next_price(curve) if isinstance(prices, int) else prices[len(found)]
            if price in found:
                return curve


def _curve_of(found: dict[float, Solved], slots: np.ndarray) -> Curve:
    optima = np.array([found[price] for price in sorted(found)])
    counted = np.isfinite(optima).all(axis=(0, 1)) & (slots > 0)
    if not counted.any():
        raise ValueError(
            "there is no curve, as no slot with any demand can be served: to let users be "
            "dropped, give an outage_price"
        )
    return Curve(np.array(sorted(found)), np.where(counted, optima, 0.0), slots * counted)


def _next_price(curve: Curve) -> float:
    """The slope of the chord with most room beneath it (Aneja and Nair, 1979); or else zero."""
    prices, (bill, power, bound) = curve.prices, curve.means()
    if len(prices) == 1:
        return _rounded(min(_MOST_BILLS * bill[0] / power[0] or 1.0, MAX_PRICE_ENERGY))
    best, most = 0.0, 0.0
    for at in np.flatnonzero(power[:-1] > power[1:]):
        saved = power[at] - power[at + 1]
        slope = (bill[at + 1] - bill[at]) / saved
        corner = (bound[at + 1] - bound[at]) / (prices[at + 1] - prices[at])
        room = (bill[at] + slope * (power[at] - corner) - bound[at] + prices[at] * corner) * saved
        if room > most and prices[at] < _rounded(slope) < prices[at + 1]:
            best, most = _rounded(slope), room
    return best


def _rounded(price: float) -> float:
    return float(f"{price:.2g}")
