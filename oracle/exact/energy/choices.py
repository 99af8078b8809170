"""What each user may choose at a node: exactly at one noise share, or relaxed over a range.

Over a range, a user's shares are enclosed between two lines in `t = 1 / noise_share`, which touch
its set at the top. Along any line between those its cost is concave in `t`, but for a term of
second order, which is taken off at the bottom. So the two ends of the range bound all of it.
"""

from typing import Any

import numpy as np

from oracle.exact.choices import falling_end, rising_end
from oracle.exact.energy.costs import offer
from oracle.exact.kinks import first_noise_share
from oracle.exact.state import NUDGE
from oracle.instance import Cell
from oracle.runtime.compiling import inlined_kernel, inner_kernel
from oracle.shares import Limits, ShareSet, shares_within


@inner_kernel
def confined(member: Any, noise_share: float, cell: Cell) -> ShareSet:
    """The user's shares at a noise share, within the node's floor and ceiling."""
    limits = Limits(member.least, member.full, member.snr, member.power_bs)
    low, high, hole_low, hole_high = shares_within(member, limits, noise_share, cell)
    low, high = max(low, member.floor), min(high, member.ceiling)
    low = hole_high if hole_low < low < hole_high else low
    high = hole_low if hole_low < high < hole_high else high
    if low <= hole_low and hole_high <= high:
        return ShareSet(low, high, hole_low, hole_high)
    return ShareSet(low, high, high, high)


@inner_kernel
def raise_bottom(members: np.ndarray, bottom: float, cell: Cell) -> float:
    """The least noise share from `bottom` at which every user who must be served has a share."""
    for i in range(len(members)):
        member = members[i]
        if member.floor >= 0.0 and max(member.floor, member.least) > 0.0:
            shares = confined(member, bottom, cell)
            if shares.low > shares.high:
                bottom = max(bottom, first_noise_share(member, cell)) * (1.0 + NUDGE)
    return bottom


@inner_kernel
def list_choices(members: np.ndarray, row: np.ndarray, noise_share: float, cell: Cell) -> bool:
    """Fill `row` with the exact choices at a noise share; false if some user has none."""
    for i in range(len(members)):
        member, choices = members[i], row[i]
        low, high, choices.hole_low, choices.hole_high = confined(member, noise_share, cell)
        choices.servable, choices.rebate, choices.tilt = low <= high, 0.0, 0.0
        if low <= high:
            offer(member, choices, low, high, cell)
        elif member.floor >= 0.0:
            return False
    return True


@inner_kernel
def relax(
    members: np.ndarray, outer: np.ndarray, row: np.ndarray, bottom: float, top: float, cell: Cell
) -> None:
    """Fill `row` with the bottom ends of the lines that start at the `outer` choices."""
    for i in range(len(members)):
        member, exact, choices = members[i], outer[i], row[i]
        choices.servable = exact.servable
        if not exact.servable:
            continue
        low, high = exact.low, exact.high
        if high == member.snr * top:
            high = max(member.snr * bottom, low)
        elif high < member.ceiling:
            high = max(falling_end(member, high, bottom, top, cell), low)
        if low > max(member.least, member.floor):
            low = min(rising_end(member, low, bottom, top, cell), high)
        offer(member, choices, low, high, cell)
        _set_rebate(exact, choices, member.drain * (1.0 / bottom - 1.0 / top))


@inlined_kernel
def _set_rebate(exact: Any, relaxed: Any, pull: float) -> None:
    """Take off half the largest second derivative of the cost along a line, as it runs from 0 to 1.

    If the share moves by `d`, that is `n (d / u) ** 2 + 2 pull d`, where `u = 1 - share`, and
    `n = bend u ** 2` is monotonic in the share. On a line that rises it is at most the lower
    line's. On one that falls it is at most the upper line's, in proportion to its nearness to that.
    """
    n = max(exact.low_bend * (1.0 - exact.low) ** 2, exact.high_bend * (1.0 - exact.high) ** 2, 0.0)
    rise, fall = relaxed.low - exact.low, exact.high - relaxed.high
    on_low = 0.5 * n * (rise / (1.0 - relaxed.low)) ** 2 + pull * rise
    on_high = max(0.5 * n * (fall / (1.0 - exact.high)) ** 2 - pull * fall, 0.0)
    if relaxed.low < relaxed.high:
        relaxed.rebate, relaxed.tilt = on_low, on_high / (relaxed.high - relaxed.low)
    else:
        relaxed.rebate, relaxed.tilt = on_low + on_high, 0.0
