"""Bound a node by putting a price on the budget of shares.

At any price, let each user take its cheapest choice at each end of the range. In between, their
total is above its chord in `t = 1 / noise_share`. Adding the price of the noise share, `price / t`,
gives a convex function, whose least value is the bound. The bound is concave in the price: smooth
where users rest between their ends, with a kink wherever one jumps.
"""

import math
from typing import NamedTuple

import numpy as np

from oracle.exact.energy.costs import cheapest
from oracle.exact.knapsack import WHOLE
from oracle.exact.state import DROPPED, NUDGE, SLACK
from oracle.instance import Cell
from oracle.runtime.compiling import inlined_kernel, inner_kernel

_PROHIBITIVE = 1e100
_MOST_PRICES, _MOST_NEWTON_STEPS = 100, 12
# Until the best price is bracketed, steps overshoot, within a reach that grows each time.
_OVERSHOOT, _FIRST_REACH, _GROWTH, _MOST_STEPS = 1.25, 0.05, 6.0, 3
# A bound that cannot close its node is sought to this part of what it lacks.
_NEAR = 0.05


class Span(NamedTuple):
    """A range of noise shares, and the users' choices at its two ends."""

    bottom: float
    top: float
    at_bottom: np.ndarray
    at_top: np.ndarray


class Basket(NamedTuple):
    """The users' choices at one price, at the noise share where the bound is least."""

    price: float
    noise_share: float
    cost: float
    overfill: float
    give: float
    """How fast `overfill` falls as the price rises, if nobody jumps."""
    slope: float
    """Of the chord of the users' priced total, in `t`."""


class Bound(NamedTuple):
    """A lower bound, the basket that gives it, and the mix of two baskets that fills the budget."""

    value: float
    best: Basket
    weight: float
    """Of the basket that overfills. Each user's two choices are left in the span's rows."""
    noise_share: float


@inner_kernel
def best_bound(
    members: np.ndarray, span: Span, price: float, cutoff: float, precision: float, cell: Cell
) -> Bound:
    """Maximise the bound to within `precision`, from `price`; stop if it reaches `cutoff`."""
    best = over = under = Basket(math.nan, span.top, math.nan, math.nan, 0.0, 0.0)
    value = -math.inf
    for step in range(_MOST_PRICES):
        basket = _basket(members, span, price, cell)
        if _value(basket, price) > value:
            best, value = basket, _value(basket, price)
        if value >= cutoff:
            break
        fits = basket.overfill <= 0.0
        over, under = (over, basket) if fits else (basket, under)
        _keep(span, fits)
        if fits and (price == 0.0 or basket.overfill == 0.0):
            _keep(span, False)
            return Bound(value, best, 0.0, basket.noise_share)
        if math.isnan(over.price) or math.isnan(under.price):
            price = _further(basket, step)
            continue
        price = max(0.0, (under.cost - over.cost) / (over.overfill - under.overfill))
        most = _value(over, price)
        near = max(precision, _NEAR * (cutoff - most))
        if most - value <= near or not over.price < price < under.price:
            break
        if step < _MOST_NEWTON_STEPS:
            price = _newton(basket, over if fits else under, price)
    weight = under.overfill / (under.overfill - over.overfill)
    noise_share = under.noise_share + weight * (over.noise_share - under.noise_share)
    return Bound(value, best, weight, noise_share)


@inlined_kernel
def narrowed(bound: Bound, bottom: float, top: float, cost: float) -> tuple[float, float]:
    """The part of the range where the bound, `level + slope * t + price / t`, is below `cost`."""
    slope, price, least = bound.best.slope, bound.best.price * (1.0 - SLACK), bound.best.noise_share
    room = cost - bound.value + slope / least + price * least
    if not (slope >= 0.0 and room > 0.0):
        return bottom, top
    root = 0.5 * (room + math.sqrt(max(room * room - 4.0 * slope * price, 0.0)))
    low, high = slope / root * (1.0 - NUDGE), root / price * (1.0 + NUDGE)
    return min(max(bottom, low), least), max(min(top, high), least)


@inlined_kernel
def _value(basket: Basket, price: float) -> float:
    return basket.cost + price * basket.overfill


@inlined_kernel
def _further(basket: Basket, step: int) -> float:
    """The next price, while every basket so far is on one side of the budget."""
    if step >= _MOST_STEPS or basket.price == 0.0:
        return _PROHIBITIVE if basket.overfill > 0.0 else 0.0
    reach = basket.price * _FIRST_REACH * _GROWTH**step
    move = min(max(_OVERSHOOT * basket.overfill / basket.give, -reach), reach)
    return max(basket.price + move, 0.0)


@inlined_kernel
def _newton(basket: Basket, other: Basket, otherwise: float) -> float:
    """Newton's next price, unless the other side's line shows that a kink comes first."""
    move = basket.overfill / basket.give
    price, peak = basket.price + move, _value(basket, basket.price + 0.5 * move)
    inside = min(basket.price, other.price) < price < max(basket.price, other.price)
    return price if inside and peak <= _value(other, price) else otherwise


@inlined_kernel
def _basket(members: np.ndarray, span: Span, price: float, cell: Cell) -> Basket:
    bottom, top, kept = span.bottom, span.top, 1.0 - SLACK
    cost, left, give = _respond(members, span.at_top, price, top, cell)
    if bottom == top:
        return Basket(price, top, cost, top * kept - left, give, 0.0)
    far_cost, far_left, far_give = _respond(members, span.at_bottom, price, bottom, cell)
    width = (top - bottom) / (top * bottom)
    slope = (far_cost - cost + price * (left - far_left)) / width
    share = min(max(math.sqrt(slope / (price * kept)), bottom), top) if slope > 0.0 else bottom
    part = bottom * (top - share) / (share * (top - bottom))
    give += part * (far_give - give)
    if bottom < share < top:
        give += ((left - far_left) / width - share * share) ** 2 / (2.0 * price * share**3)
    overfill = share * kept - (left + part * (far_left - left))
    return Basket(price, share, (1.0 - part) * cost + part * far_cost, overfill, give, slope)


@inner_kernel
def _respond(
    members: np.ndarray, row: np.ndarray, price: float, noise_share: float, cell: Cell
) -> tuple[float, float, float]:
    """Let each user choose. Return their cost, what they leave of the budget, and its `give`."""
    total, left, total_give, inverse = 0.0, WHOLE, 0.0, 1.0 / noise_share
    for i in range(len(members)):
        member, choices = members[i], row[i]
        share, cost, give = DROPPED, member.outage, 0.0
        if choices.servable:
            drain = member.drain * inverse
            share, cost, give = cheapest(member, choices, price + drain - choices.tilt, cell)
            cost += drain * share - choices.rebate - choices.tilt * (share - choices.low)
            if member.floor < 0.0 and member.outage < cost + price * share:
                share, cost, give = DROPPED, member.outage, 0.0
        choices.share, choices.cost = share, cost
        total, left, total_give = total + cost, left - max(share, 0.0), total_give + give
    return total, left, total_give


@inner_kernel
def _keep(span: Span, fits: bool) -> None:
    """Keep the last choices as those of the basket that fits, or of the one that overfills."""
    for row in (span.at_top, span.at_bottom):
        for i in range(len(row)):
            choices = row[i]
            if fits:
                choices.under, choices.under_cost = choices.share, choices.cost
            else:
                choices.over, choices.over_cost = choices.share, choices.cost
