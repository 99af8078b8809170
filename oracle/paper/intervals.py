"""The shares that one user can take at a given noise share, from its private data alone.

This is Lemma 2 and Proposition 8. The paper solves the sum cap over [0, 1] and then intersects
with the three linear constraints. Here they come first, so J(0) and J(1) become J at the ends of
their range. The result is the same, with fewer bisections, and links that are down need no case.
"""

import math
from typing import Any

from oracle.instance import Cell
from oracle.physics import (
    LN2,
    noise_ap,
    noise_bs,
    power_bs_of_rate,
    power_of_share,
    rate_bs_of_power,
    rate_of_share,
    share_of_rate,
)
from oracle.runtime.compiling import kernel

EMPTY = (1.0, 0.0)
_BISECTIONS = 52


@kernel
def offloaded_rate(user: Any, share: float, cell: Cell) -> float:
    """The rate at the AP. The full share gives the demand exactly, so the BS may be down."""
    if share >= share_of_rate(user.demand, cell):
        return user.demand
    return min(rate_of_share(share, cell), user.demand)


@kernel
def power_bs_of_share(user: Any, share: float, cell: Cell) -> float:
    """The power that carries the rest of the demand to the BS."""
    return power_bs_of_rate(user.demand - offloaded_rate(user, share, cell), user.gain_bs, cell)


@kernel
def share_interval(user: Any, noise_share: float, cell: Cell) -> tuple[float, float]:
    """Proposition 8, for W >= B, where J is convex: the least and greatest share, or `EMPTY`."""
    floor, ceiling = _linear_range(user, noise_share, cell)
    if floor > ceiling:
        return EMPTY
    floor_fits = _fits(user, floor, noise_share, cell)
    ceiling_fits = _fits(user, ceiling, noise_share, cell)
    if floor_fits and ceiling_fits:  # Case i.3 or ii.2: the sum cap never binds.
        return floor, ceiling
    if floor == ceiling:
        return EMPTY

    if _log_slope_ratio(user, noise_share, cell) > 0.0:  # Condition C3: J only rises.
        if not floor_fits:  # Case i.1.
            return EMPTY
        return floor, _edge(user, floor, ceiling, noise_share, cell)  # Case i.2.

    valley = min(max(_turning_point(user, noise_share, cell), floor), ceiling)
    if not _fits(user, valley, noise_share, cell):  # Case ii.1.
        return EMPTY
    if floor_fits:  # Case ii.3.
        return floor, _edge(user, floor, ceiling, noise_share, cell)
    low = _edge(user, valley, floor, noise_share, cell)
    if ceiling_fits:  # Case ii.4.
        return low, ceiling
    return low, _edge(user, valley, ceiling, noise_share, cell)  # Case ii.5.


@kernel
def share_set(user: Any, noise_share: float, cell: Cell) -> tuple[float, float, float, float]:
    """For any W and B: the least and greatest share, then an open hole between them, or `EMPTY`.

    When W < B, J is concave, and its peak may break the sum cap while both ends meet it.
    """
    if cell.bandwidth_ap >= cell.bandwidth_bs:
        return (*share_interval(user, noise_share, cell), *EMPTY)
    floor, ceiling = _linear_range(user, noise_share, cell)
    if floor > ceiling:
        return (*EMPTY, *EMPTY)
    floor_fits = _fits(user, floor, noise_share, cell)
    ceiling_fits = _fits(user, ceiling, noise_share, cell)
    if not (floor_fits or ceiling_fits):
        return (*EMPTY, *EMPTY)
    if not ceiling_fits:
        return (floor, _edge(user, floor, ceiling, noise_share, cell), *EMPTY)
    if not floor_fits:
        return (_edge(user, ceiling, floor, noise_share, cell), ceiling, *EMPTY)
    peak = _turning_point(user, noise_share, cell)
    if floor < peak < ceiling and not _fits(user, peak, noise_share, cell):
        below = _edge(user, floor, peak, noise_share, cell)
        return floor, ceiling, below, _edge(user, ceiling, peak, noise_share, cell)
    return (floor, ceiling, *EMPTY)


@kernel
def _linear_range(user: Any, noise_share: float, cell: Cell) -> tuple[float, float]:
    """The BS's cap bounds the share below; the demand, the AP's cap and the budget, above."""
    beyond_bs = user.demand - rate_bs_of_power(user.max_power_bs, user.gain_bs, cell)
    at_ap_cap = user.max_power_ap * user.gain_ap * noise_share / noise_ap(cell)
    ceiling = min(share_of_rate(user.demand, cell), at_ap_cap, 1.0 - noise_share)
    return share_of_rate(max(beyond_bs, 0.0), cell), ceiling


@kernel
def _fits(user: Any, share: float, noise_share: float, cell: Cell) -> bool:
    """The sum cap, for a share in the linear range. The paper's J is the sum plus n_B / g_B."""
    power_ap = power_of_share(share, noise_share, user.gain_ap, cell)
    if power_ap + user.max_power_bs <= user.max_power:
        return True
    return power_ap + power_bs_of_share(user, share, cell) <= user.max_power


@kernel
def _log_slope_ratio(user: Any, noise_share: float, cell: Cell) -> float:
    """At share zero, how fast the AP's power rises over how fast the BS's falls, as a logarithm."""
    rise = noise_ap(cell) / (user.gain_ap * noise_share)
    fall = noise_bs(cell) / user.gain_bs * cell.bandwidth_ap / cell.bandwidth_bs
    return math.log(rise / fall) - LN2 * user.demand / cell.bandwidth_bs


@kernel
def _turning_point(user: Any, noise_share: float, cell: Cell) -> float:
    """Lemma 2's chi, where J is flat."""
    if cell.bandwidth_ap == cell.bandwidth_bs:
        return 1.0  # J is a line, and without C3 it falls all the way.
    exponent = cell.bandwidth_bs / (cell.bandwidth_ap - cell.bandwidth_bs)
    return -math.expm1(exponent * _log_slope_ratio(user, noise_share, cell))


@kernel
def _edge(user: Any, inside: float, outside: float, noise_share: float, cell: Cell) -> float:
    """Bisect for the last share that meets the sum cap on the way from `inside` to `outside`."""
    for _ in range(_BISECTIONS):
        middle = 0.5 * (inside + outside)
        if _fits(user, middle, noise_share, cell):
            inside = middle
        else:
            outside = middle
    return inside
