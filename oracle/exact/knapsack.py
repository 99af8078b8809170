"""Bound a node by putting a price on the budget of shares, and round the result to an allocation.

At any price, let each user take its cheapest choice, share included. The total, less the price of
the whole budget, is a lower bound. It is concave in the price, and best where the basket of choices
goes from overfilling the budget to fitting it. That is seldom more than a few users' changes of
mind from the parent's price; beyond those, it is found by intersecting two baskets' lines.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from oracle.exact.costs import cost_of
from oracle.exact.state import DROPPED, SLACK
from oracle.instance import Cell
from oracle.runtime.compiling import inlined_kernel, innermost_kernel
from oracle.shares import ShareSet, largest_share_up_to

_PROHIBITIVE = 1e100
_MOST_PRICES = 100
_MOST_STEPS = 3
_ROUNDING = 1e-14
# A step goes this far, relatively, past a change of mind, so that near-twins change together.
_OVERSTEP = 1e-12
WHOLE = 1.0 + 4e-16
"""What the shares may sum to: 1, and the rounding of that sum."""


class Basket(NamedTuple):
    """The users' choices at one price and one end of the range."""

    price: float
    noise_share: float
    cost: float
    overfill: float


class Bound(NamedTuple):
    """A lower bound (inf if nothing fits), its price, and the two baskets whose mix attains it."""

    value: float
    price: float
    over: Basket
    under: Basket
    at_ends: tuple[float, float]
    """The totals at that price, at the bottom and at the top. `value` is the lesser."""


class Rounding(NamedTuple):
    """An allocation's cost, and the user that the bound splits between two choices, or -1."""

    cost: float
    user: int
    share: float


@inlined_kernel
def best_bound(
    at_bottom: np.ndarray,
    at_top: np.ndarray,
    bottom: float,
    top: float,
    price: float,
    cutoff: float,
) -> Bound:
    """Maximise the bound, starting from `price`; stop early if it reaches `cutoff`."""
    over = under = Basket(math.nan, top, math.nan, math.nan)
    best, best_price, best_ends = -math.inf, price, (-math.inf, -math.inf)
    for step in range(_MOST_PRICES):
        basket = _basket(at_bottom, bottom, price)
        other = _basket(at_top, top, price) if bottom < top else basket
        ends = _value(basket), _value(other)
        if ends[1] < ends[0]:
            basket = other
        if price == _PROHIBITIVE and basket.overfill > 0.0:
            return Bound(math.inf, best_price, basket, basket, best_ends)
        if price < _PROHIBITIVE and _value(basket) > best:
            best, best_price, best_ends = _value(basket), price, ends
        done = best >= cutoff or _is_peak(basket, over, under)
        over, under = (basket, under) if basket.overfill > 0.0 else (over, basket)
        if done:
            break
        if not (math.isnan(over.price) or math.isnan(under.price)):
            price = max(0.0, (under.cost - over.cost) / (over.overfill - under.overfill))
        elif step < _MOST_STEPS and price > 0.0:
            row = at_bottom if basket.noise_share == bottom else at_top
            price = _next_price(row, price, basket.overfill > 0.0)
        else:
            price = _PROHIBITIVE if basket.overfill > 0.0 else 0.0
    return Bound(best, best_price, under if under.price == 0.0 else over, under, best_ends)


@inlined_kernel
def bound_between(bound: Bound, start: float, end: float) -> float:
    """A bound between two fractions of the range: the total is concave, so above its chord."""
    at_bottom, at_top = bound.at_ends
    part = max(start, 0.0) if at_bottom <= at_top else min(end, 1.0)
    return (1.0 - part) * at_bottom + part * at_top


@inlined_kernel
def _is_peak(basket: Basket, over: Basket, under: Basket) -> bool:
    """Whether no price does better: the line of a basket on the other side passes through it."""
    price, overfills = basket.price, basket.overfill > 0.0
    if price == (_PROHIBITIVE if overfills else 0.0):
        return True
    other = under if overfills else over
    overstep = 2 * _OVERSTEP * price * abs(basket.overfill - other.overfill)
    error = _ROUNDING * (basket.cost + price) + overstep
    return price < _PROHIBITIVE and other.cost + price * other.overfill <= _value(basket) + error


@inlined_kernel
def noise_share_of(bound: Bound) -> float:
    """The noise share of the mix of baskets that fills the budget exactly."""
    over, under = bound.over, bound.under
    if over.noise_share == under.noise_share:
        return under.noise_share
    part = under.overfill / (under.overfill - over.overfill)
    return under.noise_share + part * (over.noise_share - under.noise_share)


@inlined_kernel
def round_off(members: np.ndarray, row: np.ndarray, bound: Bound, cell: Cell) -> Rounding:
    """Set each member's `share` to a feasible allocation near a bound at one noise share."""
    room = -bound.under.overfill
    cost, split, split_share = 0.0, -1, 0.0
    for i in range(len(members)):
        member, choices = members[i], row[i]
        share, own_cost = _choice(choices, bound.under.price)
        wanted, wanted_cost = _choice(choices, bound.over.price)
        if wanted > share:
            held = max(share, 0.0)
            if wanted - held <= room:
                share, own_cost = wanted, wanted_cost
            else:
                if split < 0:
                    split, split_share = i, held + room
                if choices.low <= held + room:
                    shares = ShareSet(choices.low, wanted, choices.hole_low, choices.hole_high)
                    part = largest_share_up_to(shares, held + room)
                    part_cost = cost_of(member, part, cell)
                    if part_cost <= own_cost:
                        share, own_cost = part, part_cost
            room = max(0.0, room - (max(share, 0.0) - held))
        member.share = share
        cost += own_cost
    return Rounding(cost, split, split_share)


@inlined_kernel
def share_at(choices: Any, price: float) -> float:
    """The share that a user takes at a price."""
    return _choice(choices, price)[0]


@inlined_kernel
def _value(basket: Basket) -> float:
    return basket.cost + basket.price * basket.overfill


@innermost_kernel
def _basket(row: np.ndarray, noise_share: float, price: float) -> Basket:
    cost = used = 0.0
    for i in range(len(row)):
        share, own_cost = _choice(row[i], price)
        cost, used = cost + own_cost, used + max(share, 0.0)
    return Basket(price, noise_share, cost, noise_share * (1.0 - SLACK) - (WHOLE - used))


@inlined_kernel
def _next_price(row: np.ndarray, price: float, upwards: bool) -> float:
    """Just past the nearest price, above or below, at which some user changes its choice."""
    nearest = _PROHIBITIVE if upwards else 0.0
    for i in range(len(row)):
        nearest = _nearer(nearest, row[i].high_until, price, upwards)
        nearest = _nearer(nearest, row[i].served_until, price, upwards)
    return min(nearest * (1.0 + _OVERSTEP if upwards else 1.0 - _OVERSTEP), _PROHIBITIVE)


@inlined_kernel
def _nearer(nearest: float, change: float, price: float, upwards: bool) -> float:
    if upwards:
        return min(nearest, change if price < change else math.inf)
    return max(nearest, change if price >= change else 0.0)


@inlined_kernel
def _choice(choices: Any, price: float) -> tuple[float, float]:
    if price >= choices.served_until:
        return DROPPED, choices.outage
    if price < choices.high_until:
        return choices.high, choices.high_cost
    return choices.low, choices.low_cost
