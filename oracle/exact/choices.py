"""What each user may choose at a node: exactly at one noise share, or relaxed over a range.

Over a range, a user's shares are enclosed between two straight lines that touch its set at the top
of the range. The error is of second order in the range's width, except across a kink.
"""

import math
from typing import Any

import numpy as np

from oracle.exact.state import BOTTOM, TOP
from oracle.instance import Cell
from oracle.jit import inner_kernel
from oracle.physics import LN2, bill, noise_ap, rate_of_share
from oracle.shares import Limits, ShareSet, power_bs_at, power_bs_saved, shares_within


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
    return bill(rate_ap, member.demand - rate_ap, cell)


@inner_kernel
def allowed_shares(member: Any, noise_share: float, cell: Cell) -> ShareSet:
    """The user's feasible shares between the node's floor and ceiling."""
    limits = Limits(member.least, member.full, member.snr, member.power_bs)
    low, high, hole_low, hole_high = shares_within(member, limits, noise_share, cell)
    low, high = max(low, member.floor), min(high, member.ceiling)
    if hole_low < low < hole_high:
        low = hole_high
    if hole_low < high < hole_high:
        high = hole_low
    if high <= hole_low or low >= hole_high:
        hole_low = hole_high = high
    return ShareSet(low, high, hole_low, hole_high)


@inner_kernel
def list_choices(members: np.ndarray, row: np.ndarray, noise_share: float, cell: Cell) -> bool:
    """Fill `row` with the exact choices at a noise share; false if some user has none."""
    possible = True
    for i in range(len(members)):
        member, choices = members[i], row[i]
        low, high, choices.hole_low, choices.hole_high = allowed_shares(member, noise_share, cell)
        choices.outage = member.outage if member.floor < 0.0 else math.inf
        if low > high:
            _rule_out(choices)
            possible &= member.floor < 0.0
        else:
            _offer(member, choices, low, high if cell.price_ap < cell.price_bs else low, cell)
    return possible


@inner_kernel
def relax(members: np.ndarray, table: np.ndarray, bottom: float, top: float, cell: Cell) -> float:
    """Extend the choices at the top of a range down to its bottom, and return that bottom.

    It is raised to where every admitted user still has a share between its lines.
    """
    raised = bottom
    for i in range(len(members)):
        member, at_top, at_bottom = members[i], table[TOP, i], table[BOTTOM, i]
        # The holes of this row are free, and hold the lines' ends until the bottom is settled.
        at_bottom.hole_low, at_bottom.hole_high = at_top.low, at_top.high
        if at_top.low_cost == math.inf or bottom >= top:
            continue
        low, high = _line_ends(member, at_top.low, at_top.high, bottom, top, cell)
        at_bottom.hole_low, at_bottom.hole_high = low, high
        if member.floor >= 0.0:
            raised = max(raised, _meeting(low - high, at_top.low - at_top.high, bottom, top))
            snr = member.snr
            raised = max(raised, _meeting(low - snr * bottom, at_top.low - snr * top, bottom, top))

    part = (raised - bottom) / (top - bottom) if raised > bottom else 0.0
    for i in range(len(members)):
        member, at_top, at_bottom = members[i], table[TOP, i], table[BOTTOM, i]
        at_bottom.outage = at_top.outage
        low = at_bottom.hole_low + part * (at_top.low - at_bottom.hole_low)
        high = at_bottom.hole_high + part * (at_top.high - at_bottom.hole_high)
        if low == at_top.low and high == at_top.high:
            table[BOTTOM, i] = at_top
        elif cell.price_ap < cell.price_bs:
            _offer(member, at_bottom, low, high, cell)
        else:
            # The bill is convex in the share here, so its tangent is what bounds it.
            rate = cell.bandwidth_ap / LN2 * (low - at_top.low) / (1.0 - at_top.low)
            at_bottom.low = at_bottom.high = low
            at_bottom.low_cost = at_bottom.high_cost = at_top.low_cost + bill(rate, -rate, cell)
    return raised


@inner_kernel
def _rule_out(choices: Any) -> None:
    # The share is one that `_offer` never meets, and so never takes for priced already.
    choices.low = choices.high = 2.0
    choices.low_cost = choices.high_cost = math.inf


@inner_kernel
def forget(table: np.ndarray) -> None:
    """Clear the costs remembered from another problem."""
    for row in range(table.shape[0]):
        for i in range(table.shape[1]):
            _rule_out(table[row, i])


@inner_kernel
def _offer(member: Any, choices: Any, low: float, high: float, cell: Cell) -> None:
    # Most shares are those of the previous node, and logarithms are the dearest part of a node.
    if low != choices.low:
        choices.low, choices.low_cost = low, cost_of(member, low, cell)
    if high != choices.high:
        choices.high, choices.high_cost = high, cost_of(member, high, cell)


@inner_kernel
def _meeting(gap_bottom: float, gap_top: float, bottom: float, top: float) -> float:
    """Where a straight line through these two gaps stops being positive."""
    if gap_bottom <= 0.0:
        return bottom
    return min(top, bottom + (top - bottom) * gap_bottom / (gap_bottom - min(gap_top, 0.0)))


@inner_kernel
def _line_ends(
    member: Any, low: float, high: float, bottom: float, top: float, cell: Cell
) -> tuple[float, float]:
    """The bottom ends of lines that start from `low` and `high` and enclose the user's shares."""
    low_end, high_end = low, high
    if low > max(member.least, member.floor):
        low_end = _rising_end(member, low, bottom, top, cell)
    if cell.price_ap >= cell.price_bs:
        high_end = 1.0
    elif high == member.snr * top:
        high_end = member.snr * bottom
    elif high < min(member.full, member.ceiling):
        high_end = _falling_end(member, high, bottom, top, cell)
    return low_end, high_end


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
