"""Problem SINR-M-SubP: at one noise share, the normal set G and the plane that bounds H."""

from typing import NamedTuple

import numpy as np

from oracle.instance import Cell, Floats
from oracle.paper.intervals import power_bs_of_share, share_set
from oracle.physics import power_of_share
from oracle.runtime.compiling import kernel

# An end of a user's range meets the sum cap with equality, so the test must forgive rounding.
_CAP_ROUNDING = 1.0 + 1e-12


class Subproblem(NamedTuple):
    """The users, and the box from `low` to `high` that holds every feasible point on the plane.

    The paper's polyblocks start from the larger box between 0 and its point o. When W < B a user
    may have to keep out of an open hole inside its range. All arrays are `(users,)`.
    """

    users: np.ndarray
    cell: Cell
    noise_share: float
    budget: float
    low: Floats
    high: Floats
    hole_low: Floats
    hole_high: Floats


@kernel
def subproblem(users: np.ndarray, cell: Cell, noise_share: float) -> Subproblem:
    """Shrink the box to what each user's own constraints allow."""
    ends = np.empty((4, len(users)))
    for i, user in enumerate(users):
        ends[0, i], ends[1, i], ends[2, i], ends[3, i] = share_set(user, noise_share, cell)
    budget = 1.0 - noise_share
    return Subproblem(users, cell, noise_share, budget, ends[0], ends[1], ends[2], ends[3])


@kernel
def in_normal_set(point: Floats, sub: Subproblem) -> bool:
    """Whether a point of the box, on or under the plane, is in G. Only the sum cap can fail."""
    slack = max(sub.budget - point.sum(), 0.0)
    for i, user in enumerate(sub.users):
        power_ap = power_of_share(point[i], sub.noise_share, user.gain_ap, sub.cell)
        if power_ap + user.max_power_bs <= user.max_power:
            continue
        # G credits a user with all that the others leave, which is what makes it normal.
        power_bs = power_bs_of_share(user, point[i] + slack, sub.cell)
        if power_ap + min(power_bs, user.max_power_bs) > user.max_power * _CAP_ROUNDING:
            return False
    return True


@kernel
def interpolate(start: Floats, end: Floats, part: float, point: Floats) -> None:
    """Set `point` to this part of the way from `start` to `end`."""
    for i in range(len(point)):
        point[i] = min(start[i] + part * (end[i] - start[i]), end[i])


@kernel
def cross_plane(start: Floats, end: Floats, sub: Subproblem, point: Floats) -> None:
    """Set `point` to where a rising line meets the plane. A plane needs no bisection."""
    total = start.sum()
    rise = end.sum() - total
    part = min(max((sub.budget - total) / rise, 0.0), 1.0) if rise > 0.0 else 0.0
    interpolate(start, end, part, point)


@kernel
def corner_beside(point: Floats, sub: Subproblem, corner: Floats) -> None:
    """Set `corner` to a feasible point that favours the users whom `point` favours.

    On the plane a user's constraints involve no other user, so fill the users one by one, largest
    share first, stopping short of holes. The objective is concave there: unless a hole is in the
    way, the corner is at least as good as `point`.
    """
    left = max(sub.budget - sub.low.sum(), 0.0)
    corner[:] = -1.0
    for _ in range(len(point)):
        i = -1
        for j in range(len(point)):
            if corner[j] < 0.0 and (i < 0 or point[j] > point[i]):
                i = j
        share = min(sub.low[i] + left, sub.high[i])
        corner[i] = sub.hole_low[i] if sub.hole_low[i] < share < sub.hole_high[i] else share
        left = max(left - (corner[i] - sub.low[i]), 0.0)
