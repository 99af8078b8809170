"""The shares that one user can take at a given noise share (Proposition 8, for any W and B).

The demand and the caps of the two links each bound the share from one side. The cap on total power
is convex in the share when W >= B, and trims the ends; it is concave when W < B, and may also cut a
hole. A user's set only grows with the noise share.

`user` is any record with the fields of `oracle.instance.USER`.
"""

import math
from typing import Any, NamedTuple

from oracle.instance import Cell
from oracle.physics import (
    noise_ap,
    noise_bs,
    power_bs_of_rate,
    rate_bs_of_power,
    rate_of_share,
    share_of_rate,
)
from oracle.runtime.compiling import kernel

MAX_SINR = 1e10
"""Above this, a share is too close to 1 for a float to tell its rate to the solvers' tolerance."""

MAX_SHARE = 1.0 - 0.1 / MAX_SINR
"""Where sets are cut off. It is out of reach below `MAX_SINR`, and unlike 1 has a finite rate."""

_NEWTON_STEPS = 100
_ROUNDING = 1e-15


class ShareSet(NamedTuple):
    """`[low, high]` without the open interval `(hole_low, hole_high)`.

    It is empty when `low > high`. Without a hole, `hole_low == hole_high == high`.
    """

    low: float
    high: float
    hole_low: float
    hole_high: float


class Limits(NamedTuple):
    """What bounds a user's share whatever the noise share: compute it once, with `limits_of`."""

    least: float
    """The share that carries what the BS cannot."""
    full: float
    """The share that carries the whole demand, unless that is all but 1."""
    snr: float
    """The SNR at the AP at the most power allowed: the share is at most `snr * noise_share`."""
    power_bs: float
    """The BS power at the least share."""


@kernel
def feasible_shares(user: Any, noise_share: float, cell: Cell) -> ShareSet:
    """The shares at which the user meets its demand within its caps."""
    return shares_within(user, limits_of(user, cell), noise_share, cell)


@kernel
def limits_of(user: Any, cell: Cell) -> Limits:
    """The part of `feasible_shares` that does not depend on the noise share."""
    least, power_bs = least_share(user, cell)
    snr = min(user.max_power_ap, user.max_power) * user.gain_ap / noise_ap(cell)
    return Limits(least, min(share_of_rate(user.demand, cell), MAX_SHARE), snr, power_bs)


@kernel
def least_share(user: Any, cell: Cell) -> tuple[float, float]:
    """The share that carries what the BS cannot, and the BS power that goes with it."""
    cap = min(user.max_power_bs, user.max_power)
    needed = power_bs_of_rate(user.demand, user.gain_bs, cell)
    if needed <= cap:
        return 0.0, needed
    carried = rate_bs_of_power(cap, user.gain_bs, cell)
    return share_of_rate(max(user.demand - carried, 0.0), cell), cap if carried > 0.0 else 0.0


@kernel
def shares_within(user: Any, limits: Limits, noise_share: float, cell: Cell) -> ShareSet:
    """`feasible_shares`, given the user's limits."""
    low, high = limits.least, min(limits.full, limits.snr * noise_share)
    if low > high:
        return ShareSet(math.inf, -math.inf, -math.inf, -math.inf)
    if high == 0.0:
        return ShareSet(0.0, 0.0, 0.0, 0.0)
    watts = noise_ap(cell) / (user.gain_ap * noise_share)
    power_ap = min(watts * high, user.max_power)
    if power_ap + limits.power_bs <= user.max_power:
        return ShareSet(low, high, high, high)
    power_bs = 0.0 if high == limits.full < MAX_SHARE else power_bs_at(user, high, cell)
    low_fits = watts * low + limits.power_bs <= user.max_power
    high_fits = power_ap + power_bs <= user.max_power
    convex = cell.bandwidth_ap >= cell.bandwidth_bs
    if convex and low_fits and high_fits:
        return ShareSet(low, high, high, high)

    # Newton's method cannot overshoot from outside a convex constraint, or inside a concave one.
    up = down = math.nan
    if low_fits != convex:
        up = _crossing(user, watts, low, limits.power_bs, high, cell)
    if high_fits != convex:
        down = _crossing(user, watts, high, power_bs, low, cell)
    if low_fits and high_fits:
        return ShareSet(low, high, up, down) if up < down else ShareSet(low, high, high, high)
    if low_fits:
        edge = down if convex else up
        high = edge if edge >= low else low if convex else high
    elif high_fits:
        edge = up if convex else down
        low = edge if edge <= high else high if convex else low
    elif up <= down:
        low, high = up, down
    else:
        return ShareSet(math.inf, -math.inf, -math.inf, -math.inf)
    return ShareSet(low, high, high, high)


@kernel
def largest_share_up_to(shares: ShareSet, ceiling: float) -> float:
    """The largest member of a set that is at most `ceiling`, or else its least member."""
    share = max(min(ceiling, shares.high), shares.low)
    return shares.hole_low if shares.hole_low < share < shares.hole_high else share


@kernel
def power_bs_at(user: Any, share: float, cell: Cell) -> float:
    """The BS power that carries the rest of the user's demand."""
    return power_bs_of_rate(user.demand - rate_of_share(share, cell), user.gain_bs, cell)


@kernel
def power_bs_saved(user: Any, share: float, power_bs: float, cell: Cell) -> float:
    """How fast the BS power, now `power_bs`, falls as the share rises."""
    ratio = cell.bandwidth_ap / cell.bandwidth_bs
    return ratio * (power_bs + noise_bs(cell) / user.gain_bs) / (1.0 - share)


@kernel
def _crossing(
    user: Any, watts: float, share: float, power_bs: float, stop: float, cell: Cell
) -> float:
    """The first share on the way to `stop` at which total power is at its cap, or NaN.

    `watts` is the AP power for each unit of share, and `power_bs` the BS power at the start.
    """
    direction = 1.0 if stop > share else -1.0
    side = watts * share + power_bs - user.max_power
    bend = abs(cell.bandwidth_ap / cell.bandwidth_bs - 1.0)
    for _ in range(_NEWTON_STEPS):
        excess = watts * share + power_bs - user.max_power
        if excess * side <= 0.0 and side != 0.0:
            break
        slope = watts - power_bs_saved(user, share, power_bs, cell)
        if slope * direction * (1.0 if side > 0.0 else -1.0) >= 0.0:
            return math.nan
        step = -excess / slope
        share += step
        if (stop - share) * direction < 0.0:
            return math.nan
        # What is left of the excess is about the curvature times the square of the step.
        left = (watts - slope) * bend / (1.0 - share) * step * step
        if left <= _ROUNDING * user.max_power or abs(step) <= _ROUNDING * share:
            break
        power_bs = power_bs_at(user, share, cell)
    return share
