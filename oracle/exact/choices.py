"""What each user may choose at a node: exactly at one noise share, or relaxed over a range.

Over a range, a user's shares are enclosed between two straight lines that touch its set at the top
of the range. The error is of second order in the range's width, except across a kink.
"""

import math
from typing import Any

import numpy as np

from oracle.exact.kinks import first_noise_share
from oracle.exact.state import INNER, NUDGE, OUTER, RELAXED
from oracle.instance import Cell
from oracle.physics import LN2, bill_at, noise_ap, rate_of_share
from oracle.runtime.compiling import inner_kernel
from oracle.shares import Limits, power_bs_at, power_bs_saved, shares_within


@inner_kernel
def prefers_ap(member: Any, cell: Cell) -> bool:
    """Whether the AP is the user's cheaper link. If not, only its least share is of use."""
    return cell.price_ap < member.price_bs


@inner_kernel
def rate_ap_of(member: Any, share: float, cell: Cell) -> float:
    """The rate that a share offloads, exact at both ends."""
    if share >= member.full:
        return member.demand
    return min(rate_of_share(share, cell), member.demand) if share > 0.0 else 0.0


@inner_kernel
def cost_of(member: Any, share: float, cell: Cell) -> float:
    """A user's bill. It is concave in the share when the AP is the cheaper link."""
    if share < 0.0:
        return member.outage
    rate_ap = rate_ap_of(member, share, cell)
    return bill_at(rate_ap, member.demand - rate_ap, cell.price_ap, member.price_bs)


@inner_kernel
def list_choices(members: np.ndarray, row: np.ndarray, noise_share: float, cell: Cell) -> bool:
    """Fill `row` with the exact choices at a noise share; false if some user has none."""
    possible = True
    for i in range(len(members)):
        possible &= _list_user(members[i], row[i], noise_share, cell)
    return possible


@inner_kernel
def raise_bottom(members: np.ndarray, row: np.ndarray, bottom: float, cell: Cell) -> float:
    """The least noise share at which the users with no choice in `row` have one."""
    for i in range(len(members)):
        if min(row[i].low_cost, row[i].outage) == math.inf:
            bottom = max(bottom, first_noise_share(members[i], cell))
    return bottom * (1.0 + NUDGE)


@inner_kernel
def relax(members: np.ndarray, table: np.ndarray, bottom: float, top: float, cell: Cell) -> bool:
    """Fill the outer and relaxed choices from the inner ones; true if the relaxed are exact."""
    exact = True
    for i in range(len(members)):
        member, inner, outer = members[i], table[INNER, i], table[OUTER, i]
        if _is_saturated(member, inner, cell):
            table[OUTER, i] = table[RELAXED, i] = inner
            continue
        _list_user(member, outer, top, cell)
        if outer.low_cost == math.inf:
            table[RELAXED, i] = outer
        else:
            relaxed = table[RELAXED, i]
            _relax_user(member, outer, relaxed, bottom, top, cell)
            exact &= relaxed.low == inner.low and relaxed.high == inner.high
    return exact


@inner_kernel
def _is_saturated(member: Any, choices: Any, cell: Cell) -> bool:
    """Whether a larger noise share would give the user nothing more."""
    reaches_top = choices.high == member.ceiling or not prefers_ap(member, cell)
    return reaches_top and choices.low == max(member.least, member.floor)


@inner_kernel
def _list_user(member: Any, choices: Any, noise_share: float, cell: Cell) -> bool:
    # A split of one user leaves the range, and so every user's uncut set, as it was.
    if noise_share != choices.noise_share:
        limits = Limits(member.least, member.full, member.snr, member.power_bs)
        uncut = shares_within(member, limits, noise_share, cell)
        choices.uncut_low, choices.uncut_high, choices.uncut_hole_low, choices.uncut_hole_high = (
            uncut
        )
        choices.noise_share = noise_share
    low, high = max(choices.uncut_low, member.floor), min(choices.uncut_high, member.ceiling)
    hole_low, hole_high = choices.uncut_hole_low, choices.uncut_hole_high
    if hole_low < low < hole_high:
        low = hole_high
    if hole_low < high < hole_high:
        high = hole_low
    if high <= hole_low or low >= hole_high:
        hole_low = hole_high = high
    choices.hole_low, choices.hole_high = hole_low, hole_high
    choices.outage = member.outage if member.floor < 0.0 else math.inf
    if low > high:
        _rule_out(choices)
        return member.floor < 0.0
    _offer(member, choices, low, high if prefers_ap(member, cell) else low, cell)
    return True


@inner_kernel
def _relax_user(
    member: Any, outer: Any, relaxed: Any, bottom: float, top: float, cell: Cell
) -> None:
    """Set the bottom ends of two lines that start at the outer set and enclose the shares."""
    relaxed.outage = outer.outage
    low, high = outer.low, outer.high
    if low > max(member.least, member.floor):
        low = _rising_end(member, low, bottom, top, cell)
    if not prefers_ap(member, cell):
        # Only the least share is of use, and the bill is convex in it, so a tangent bounds it.
        rate = cell.bandwidth_ap / LN2 * (low - outer.low) / (1.0 - outer.low)
        relaxed.low = relaxed.high = low
        rise = bill_at(rate, -rate, cell.price_ap, member.price_bs)
        relaxed.low_cost = relaxed.high_cost = outer.low_cost + rise
        return
    if high == member.snr * top:
        high = member.snr * bottom
    elif high < member.ceiling:
        high = _falling_end(member, high, bottom, top, cell)
    _offer(member, relaxed, low, high, cell)


@inner_kernel
def _rule_out(choices: Any) -> None:
    # The share is one that `_offer` never meets, and so never takes for priced already.
    choices.low = choices.high = 2.0
    choices.low_cost = choices.high_cost = math.inf


@inner_kernel
def forget(table: np.ndarray) -> None:
    """Clear the sets and costs remembered from another problem."""
    for row in range(table.shape[0]):
        for i in range(table.shape[1]):
            _rule_out(table[row, i])
            table[row, i].noise_share = 0.0


@inner_kernel
def _offer(member: Any, choices: Any, low: float, high: float, cell: Cell) -> None:
    # Most shares are those of the previous node, and logarithms are the dearest part of a node.
    if low != choices.low:
        choices.low, choices.low_cost = low, cost_of(member, low, cell)
    if high != choices.high:
        choices.high, choices.high_cost = high, cost_of(member, high, cell)


# On an edge set by the cap on total power, replace the BS power by a line of slope `-saved` that
# lies under it. Then share * (watts - saved) is at most its value at the top, where `watts`, the AP
# power for each unit of share, is inverse to the noise share. That bounds the share by a convex
# function of the noise share: from above on the upper edge, from below on the lower one. When
# W >= B the line is the tangent. When W < B it takes its slope from the far end of the stretch.


@inner_kernel
def _falling_end(member: Any, high: float, bottom: float, top: float, cell: Cell) -> float:
    watts = noise_ap(cell) / (member.gain_ap * top)
    end = high
    for _ in range(1 if cell.bandwidth_ap >= cell.bandwidth_bs else 2):
        saved = _saved_at(member, max(end, member.least), cell)
        if not saved < watts:
            return high
        end = high * (watts - saved) / (watts * top / bottom - saved)
    return end


@inner_kernel
def _rising_end(member: Any, low: float, bottom: float, top: float, cell: Cell) -> float:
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
