"""The noise shares at which a user's set appears, and at which its top changes course."""

import math
from typing import Any

from oracle.instance import Cell
from oracle.physics import noise_ap, rate_bs_of_power, share_of_rate
from oracle.runtime.compiling import inner_kernel
from oracle.shares import power_bs_at, power_bs_saved

_MOST_STEPS = 50
_PRECISION = 1e-14


@inner_kernel
def noise_share_needed(member: Any, share: float, cell: Cell) -> float:
    """The least noise share at which the user can afford this share."""
    power_bs = member.power_bs if share <= member.least else power_bs_at(member, share, cell)
    power_ap = min(member.max_power_ap, member.max_power - power_bs)
    return noise_ap(cell) * share / (member.gain_ap * power_ap) if power_ap > 0.0 else math.inf


@inner_kernel
def corner_share(member: Any, cell: Cell) -> float:
    """The share above which the cap on AP power binds before the cap on total power."""
    power_bs = max(0.0, member.max_power - member.max_power_ap)
    carried = rate_bs_of_power(power_bs, member.gain_bs, cell)
    return share_of_rate(max(0.0, member.demand - carried), cell)


@inner_kernel
def first_noise_share(member: Any, cell: Cell) -> float:
    """The least noise share at which the user has a share between its floor and ceiling."""
    low = max(member.least, member.floor)
    if low > member.ceiling:
        return math.inf
    # Past the corner, a larger share only needs more. Before it, when W <= B, an end is the best.
    corner = corner_share(member, cell)
    if corner <= low:
        return low / member.snr
    high = min(corner, member.ceiling)
    at_high = high / member.snr if high == corner else noise_share_needed(member, high, cell)
    needed = min(noise_share_needed(member, low, cell), at_high)
    ratio = cell.bandwidth_ap / cell.bandwidth_bs
    if ratio <= 1.0 or high == low or needed == math.inf:
        return needed
    # Dinkelbach's method: move to the share that takes least power at the noise share found so far.
    saved = power_bs_saved(member, low, power_bs_at(member, low, cell), cell)
    for _ in range(_MOST_STEPS):
        watts = noise_ap(cell) / (member.gain_ap * needed)
        share = low - (1.0 - low) * math.expm1(math.log(watts / saved) / (ratio - 1.0))
        lower = noise_share_needed(member, min(max(share, low), high), cell)
        if not lower < needed * (1.0 - _PRECISION):
            break
        needed = lower
    return needed
