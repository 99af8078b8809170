"""What each user may choose at a node: exactly at one noise share, or relaxed over a range.

Over a range, a user's shares are enclosed between two straight lines that touch its set at the top
of the range. The error is of second order in the range's width, except across a kink.
"""

import math
from typing import Any

import numpy as np

from oracle.exact.costs import cost_of, prefers_ap
from oracle.exact.kinks import first_noise_share
from oracle.exact.sets import place_of
from oracle.exact.state import INNER, NUDGE, OUTER, RELAXED
from oracle.instance import Cell
from oracle.physics import LN2, bill_at, noise_ap
from oracle.runtime.compiling import inlined_kernel, inner_kernel, innermost_kernel
from oracle.shares import power_bs_at, power_bs_saved

# The "share" of a user who has none. It overfills any budget.
_RULED_OUT = 2.0


@inlined_kernel
def list_choices(
    members: np.ndarray, sets: np.ndarray, row: np.ndarray, noise_share: float, cell: Cell
) -> bool:
    """Fill `row` with the exact choices at a noise share; false if some user has none."""
    possible, known = True, sets[place_of(members, sets, noise_share, cell)]
    for i in range(len(members)):
        possible &= _list_user(members[i], known[i], row[i], cell)
    return possible


@inner_kernel
def raise_bottom(members: np.ndarray, row: np.ndarray, bottom: float, cell: Cell) -> float:
    """The least noise share at which the users with no choice in `row` have one."""
    for i in range(len(members)):
        if min(row[i].low_cost, row[i].outage) == math.inf:
            bottom = max(bottom, first_noise_share(members[i], cell))
    return bottom * (1.0 + NUDGE)


@inlined_kernel
def relax(
    members: np.ndarray, sets: np.ndarray, table: np.ndarray, bottom: float, top: float, cell: Cell
) -> None:
    """Fill the outer choices, and from them and the inner ones, the relaxed."""
    known = sets[place_of(members, sets, top, cell)]
    for i in range(len(members)):
        member, outer, relaxed = members[i], table[OUTER, i], table[RELAXED, i]
        _list_user(member, known[i], outer, cell)
        _copy(outer, relaxed)
        if outer.low_cost < math.inf:
            _relax_user(member, table[INNER, i], relaxed, bottom, top, cell)


@inlined_kernel
def _copy(source: Any, target: Any) -> None:
    """Copy what a bound reads. A whole record would have to wait for the writes just made to it."""
    target.low, target.low_cost = source.low, source.low_cost
    target.high, target.high_cost, target.outage = source.high, source.high_cost, source.outage
    target.high_until, target.served_until = source.high_until, source.served_until


@inlined_kernel
def _list_user(member: Any, known: Any, choices: Any, cell: Cell) -> bool:
    """Cut a user's set to the node's floor and ceiling; false if it is left with no choice."""
    low, high = max(known.low, member.floor), min(known.high, member.ceiling)
    low_cost = member.floor_cost if low > known.low else known.low_cost
    high_cost = member.ceiling_cost if high < known.high else known.high_cost
    choices.hole_low = choices.hole_high = high
    if known.hole_low < known.hole_high:
        if known.hole_low < low < known.hole_high:
            low, low_cost = known.hole_high, cost_of(member, known.hole_high, cell)
        if known.hole_low < high < known.hole_high:
            high, high_cost = known.hole_low, cost_of(member, known.hole_low, cell)
        if low <= known.hole_low and known.hole_high <= high:
            choices.hole_low, choices.hole_high = known.hole_low, known.hole_high
    choices.outage = member.outage if member.floor < 0.0 else math.inf
    if low > high:
        _offer(choices, _RULED_OUT, math.inf, _RULED_OUT, math.inf)
        return member.floor < 0.0
    if not prefers_ap(member, cell):
        high, high_cost = low, low_cost
    _offer(choices, low, low_cost, high, high_cost)
    return True


@inlined_kernel
def _relax_user(
    member: Any, inner: Any, choices: Any, bottom: float, top: float, cell: Cell
) -> None:
    """Move the outer choices to the bottom ends of two lines that enclose the user's shares."""
    low, low_cost, high, high_cost = choices.low, choices.low_cost, choices.high, choices.high_cost
    if low > max(member.least, member.floor):
        low = rising_end(member, low, bottom, top, cell)
    if not prefers_ap(member, cell):
        # Only the least share is of use, and the bill is convex in it, so a tangent bounds it.
        rate = cell.bandwidth_ap / LN2 * (low - choices.low) / (1.0 - choices.low)
        low_cost += bill_at(rate, -rate, cell.price_ap, member.price_bs)
        _offer(choices, low, low_cost, low, low_cost)
        return
    if high == member.snr * top:
        high = member.snr * bottom
    elif high < member.ceiling:
        high = falling_end(member, high, bottom, top, cell)
    if low != choices.low:
        low_cost = cost_of(member, low, cell)
    if high != choices.high:
        high_cost = inner.high_cost if high == inner.high else cost_of(member, high, cell)
    # The lines may cross, and the bound needs the ends of both.
    if high < low:
        low, low_cost, high, high_cost = high, high_cost, low, low_cost
    _offer(choices, low, low_cost, high, high_cost)


@innermost_kernel
def _offer(choices: Any, low: float, low_cost: float, high: float, high_cost: float) -> None:
    """Set a user's two shares, and the prices at which it gives each up."""
    choices.low, choices.low_cost, choices.high, choices.high_cost = low, low_cost, high, high_cost
    high_until = (low_cost - high_cost) / (high - low) if high > low else 0.0
    served_until = math.inf
    if choices.outage < math.inf:
        served_until = max((choices.outage - low_cost) / low, (choices.outage - high_cost) / high)
    choices.high_until, choices.served_until = min(high_until, served_until), served_until


# On an edge set by the cap on total power, replace the BS power by a line of slope `-saved` that
# lies under it. Then share * (watts - saved) is at most its value at the top, where `watts`, the AP
# power for each unit of share, is inverse to the noise share. That bounds the share by a convex
# function of the noise share: from above on the upper edge, from below on the lower one. When
# W >= B the line is the tangent. When W < B it takes its slope from the far end of the stretch.


@inner_kernel
def falling_end(member: Any, high: float, bottom: float, top: float, cell: Cell) -> float:
    """At `bottom`, a line above the upper edge that the cap on total power sets at `top`."""
    watts = noise_ap(cell) / (member.gain_ap * top)
    end = high
    for _ in range(1 if cell.bandwidth_ap >= cell.bandwidth_bs else 2):
        saved = _saved_at(member, max(end, member.least), cell)
        if not saved < watts:
            return high
        end = high * (watts - saved) / (watts * top / bottom - saved)
    return end


@inner_kernel
def rising_end(member: Any, low: float, bottom: float, top: float, cell: Cell) -> float:
    """At `bottom`, a line below the lower edge that the cap on total power sets at `top`."""
    watts = noise_ap(cell) / (member.gain_ap * top)
    end = low
    for _ in range(1 if cell.bandwidth_ap >= cell.bandwidth_bs else 2):
        saved = _saved_at(member, end, cell)
        if not watts < saved < math.inf:
            return low
        end = min(member.full, low * (1.0 + (1.0 - bottom / top) * watts / (saved - watts)))
    return end


@inner_kernel
def _saved_at(member: Any, share: float, cell: Cell) -> float:
    return power_bs_saved(member, share, power_bs_at(member, share, cell), cell)
