"""What a share costs one user when energy has a price, and its cheapest share at a given price.

With `u = 1 - share` and `k = W / B`, the bill and the BS's energy come to a constant plus
`discount * log(u) + m * u ** k`. That is convex on one interval of shares and concave on the rest.
The AP's energy, `drain * share / noise_share`, is linear in the share, like a price on it.
"""

import math
from typing import Any, NamedTuple

from oracle.exact.costs import rate_ap_of
from oracle.instance import Cell
from oracle.physics import (
    GIGABIT,
    LN2,
    bill_at,
    noise_ap,
    noise_bs,
    power_bs_of_rate,
    rate_of_share,
)
from oracle.runtime.compiling import inlined_kernel, inner_kernel
from oracle.shares import MAX_SHARE, limits_of

_NEWTON_STEPS = 200
_ROUNDING = 1e-15
# Newton's method stops when its next step would save this part of the cost.
_PRECISION = 1e-13


class Point(NamedTuple):
    """A share, with the cost of the bill and the BS's energy there."""

    share: float
    cost: float
    saving: float
    """Minus the cost's first derivative."""
    bend: float
    """Its second derivative."""


@inner_kernel
def enrol(member: Any, user: Any, cell: Cell) -> None:
    """Fill a `state.ENERGY_MEMBER` from a `state.ENERGY_USER`."""
    member.gain_ap, member.gain_bs, member.demand = user.gain_ap, user.gain_bs, user.demand
    member.max_power_ap, member.max_power_bs = user.max_power_ap, user.max_power_bs
    member.max_power, member.price_bs = user.max_power, user.price_bs
    member.least, member.full, member.snr, member.power_bs = limits_of(member, cell)
    price = member.price_energy = user.price_energy
    member.discount = (user.price_bs - cell.price_ap) * cell.bandwidth_ap / (LN2 * GIGABIT)
    member.drain = price * noise_ap(cell) / user.gain_ap if member.snr > 0.0 else 0.0
    member.noise_cost = price * noise_bs(cell) / user.gain_bs if member.power_bs > 0.0 else 0.0
    least, full = point_at(member, member.least, cell), point_at(member, member.full, cell)
    member.least_cost = least.cost
    # A user on the BS alone harms nobody, so it is dropped only if that costs less.
    member.outage = math.inf if member.least == 0.0 and least.cost <= user.outage else user.outage
    _find_convex_part(member, least, full, cell)


@inner_kernel
def _find_convex_part(member: Any, least: Point, full: Point, cell: Cell) -> None:
    """The bend has the sign of `k (k - 1) m u ** k - discount`, which changes at most once."""
    turn, member.turn_saving = least.share, least.saving
    if (least.bend > 0.0) != (full.bend > 0.0):
        rest = 1.0 - least.share
        ratio = member.discount / (least.bend * rest * rest + member.discount)
        turn -= rest * math.expm1(math.log(ratio) * cell.bandwidth_bs / cell.bandwidth_ap)
        turn = min(turn, full.share) if turn > least.share else least.share
        member.turn_saving = point_at(member, turn, cell).saving
    member.convex_low = least.share if least.bend > 0.0 else turn
    member.convex_high = full.share if full.bend > 0.0 else turn


@inner_kernel
def point_at(member: Any, share: float, cell: Cell) -> Point:
    """Evaluate a share from the user's least to its full one."""
    rate_ap, ratio = rate_ap_of(member, share, cell), cell.bandwidth_ap / cell.bandwidth_bs
    if share >= MAX_SHARE:  # A set that is cut off does not reach the whole demand.
        rate_ap = min(rate_of_share(share, cell), rate_ap)
    rate_bs, inverse = member.demand - rate_ap, 1.0 / (1.0 - share)
    energy = member.price_energy * min(
        power_bs_of_rate(rate_bs, member.gain_bs, cell), member.power_bs
    )
    relief = ratio * (energy + member.noise_cost)
    return Point(
        share,
        bill_at(rate_ap, rate_bs, cell.price_ap, member.price_bs) + energy,
        (member.discount + relief) * inverse,
        ((ratio - 1.0) * relief - member.discount) * inverse * inverse,
    )


@inlined_kernel
def offer(member: Any, choices: Any, low: float, high: float, cell: Cell) -> None:
    """Let the user choose from `low` to `high`. An end that has not moved is not evaluated."""
    if low != choices.low:
        point = point_at(member, low, cell)
        choices.low, choices.low_cost, choices.low_saving, choices.low_bend = point
    if high != choices.high:
        point = point_at(member, high, cell)
        choices.high, choices.high_cost, choices.high_saving, choices.high_bend = point


@inlined_kernel
def forget(choices: Any) -> None:
    """Clear what a `state.ENERGY_CHOICES` remembers of another user."""
    choices.low = choices.high = choices.last = math.nan


@inlined_kernel
def cheapest(member: Any, choices: Any, price: float, cell: Cell) -> tuple[float, float, float]:
    """The offered share that costs least with `price` on each unit of it.

    A least value is at an end, or at the one stationary point of the convex part.

    Returns:
        The share, its cost without that price, and how fast the share falls as the price rises.
    """
    share, cost, give = choices.low, choices.low_cost, 0.0
    if choices.high_cost - cost < price * (share - choices.high):
        share, cost = choices.high, choices.high_cost
    start, end = max(choices.low, member.convex_low), min(choices.high, member.convex_high)
    first = choices.low_saving if start == choices.low else member.turn_saving
    last = choices.high_saving if end == choices.high else member.turn_saving
    if (start < end) & (last < price) & (price < first):
        guess = start + (end - start) * (first - price) / (first - last)
        inside = _stationary(member, choices, price, (start, guess, end), cell)
        if inside.cost - cost < price * (share - inside.share):
            return inside.share, inside.cost, 1.0 / inside.bend if inside.bend > 0.0 else 0.0
    return share, cost, give


@inner_kernel
def _stationary(
    member: Any, choices: Any, price: float, bracket: tuple[float, float, float], cell: Cell
) -> Point:
    """Where the saving falls to `price`: Newton's method, from the last such point if it fits."""
    start, guess, end = bracket
    point = Point(choices.last, choices.last_cost, choices.last_saving, choices.last_bend)
    if not start < point.share < end:
        point = point_at(member, guess, cell)
    for _ in range(_NEWTON_STEPS):
        excess = point.saving - price
        start, end = (point.share, end) if excess > 0.0 else (start, point.share)
        step = excess / point.bend
        if not start <= point.share + step <= end:
            step = 0.5 * (start + end) - point.share
        if excess * step <= _PRECISION * point.cost or abs(step) <= _ROUNDING * point.share:
            break
        point = point_at(member, point.share + step, cell)
    choices.last, choices.last_cost, choices.last_saving, choices.last_bend = point
    return point
