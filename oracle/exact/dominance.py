"""Split one user's shares, and pass the split on to the users that it ranks above and below.

If one user's BS price and both ends of its interval are at least another's, swapping their shares
or moving share to the first never costs more. So some optimum has the first at its top or the
second at its bottom. Likewise, a user who can take every share that another can, and saves no less
at each by being admitted, is admitted first. Without this, ties and near-ties multiply the tree.
"""

from typing import Any

import numpy as np

from oracle.exact.costs import cost_of, prefers_ap
from oracle.exact.cuts import add_cut
from oracle.exact.state import DROPPED, INNER, NUDGE, OUTER, Workspace
from oracle.instance import Cell
from oracle.runtime.compiling import inlined_kernel, inner_kernel


@inlined_kernel
def split_user(
    work: Workspace, cut: int, user: int, share: float, bottom: float, cell: Cell
) -> tuple[int, int]:
    """Extend a chain of cuts in two ways: the user's share at most `share`, or at least that.

    A share of `DROPPED` splits into dropping the user and admitting it.
    """
    search, members, cuts = work.search[0], work.members, work.cuts
    pivot, pivot_outer = members[user], work.choices[OUTER, user]
    pivot_inner = work.choices[INNER, user]
    ranked = _is_interval(pivot, pivot_outer, pivot_inner, cell)
    above_bottom = ranked and share > pivot_inner.low
    below_top = ranked and share < pivot_inner.high
    lower = upper = cut
    for i in range(len(members)):
        member, outer = members[i], work.choices[OUTER, i]
        inner = work.choices[INNER, i]
        interval = _is_interval(member, outer, inner, cell)
        if i == user:
            above = below = True
        elif are_twins(member, pivot) and prefers_ap(member, cell) == prefers_ap(pivot, cell):
            above, below = is_confined_higher(member, pivot), is_confined_higher(pivot, member)
        elif ranked and interval:
            above = outranks(outer, inner, pivot, pivot_outer, pivot_inner, bottom)
            below = outranks(pivot_outer, pivot_inner, member, outer, inner, bottom)
        elif max(member.floor, pivot.floor) < 0.0 <= member.ceiling:
            above = _can_replace(member, inner, pivot, pivot_outer, cell)
            below = _can_replace(pivot, pivot_inner, member, outer, cell)
        else:
            continue
        above &= _pays_no_less(member, pivot)
        below &= _pays_no_less(pivot, member)
        # Ties are ranked in the order in which the bound fills them.
        floor = max(inner.high if (i != user) & interval & above_bottom else 0.0, share)
        raises = (floor > member.floor) & (not (interval & (floor <= outer.low)))
        if above & ((i <= user) | (not below)) & raises:
            upper = add_cut(search, cuts, upper, i, floor, 1.0, cost_of(member, floor, cell))
        ceiling = min(share, inner.low) if (i != user) & interval & below_top else share
        if below & ((i >= user) | (not above)) & (ceiling < min(member.ceiling, outer.high)):
            cost = cost_of(member, ceiling, cell)
            lower = add_cut(search, cuts, lower, i, DROPPED, ceiling, cost)
    return lower, upper


@inner_kernel
def _is_interval(member: Any, outer: Any, inner: Any, cell: Cell) -> bool:
    """Whether the user is admitted, and wants the most of an interval throughout the node."""
    if not prefers_ap(member, cell) or member.floor < 0.0 or inner.low_cost == np.inf:
        return False
    return has_no_hole(member, outer, inner, cell)


@inlined_kernel
def has_no_hole(member: Any, outer: Any, inner: Any, cell: Cell) -> bool:
    """Whether a user's set is one interval from `inner`, which is not empty, up to `outer`."""
    if inner.hole_low < inner.hole_high:
        return False
    # When W < B, a second interval may appear in the range, unless total power never binds in it.
    return (
        cell.bandwidth_ap >= cell.bandwidth_bs
        or (inner.low == outer.low and inner.high == outer.high)
        or member.max_power_ap + member.power_bs <= member.max_power
    )


@inlined_kernel
def are_twins(one: Any, other: Any) -> bool:
    """Whether two users are the same but for rounding, as when they stand on one circle."""
    return (
        same(one.gain_ap, other.gain_ap)
        and same(one.gain_bs, other.gain_bs)
        and same(one.demand, other.demand)
        and same(one.max_power_ap, other.max_power_ap)
        and same(one.max_power_bs, other.max_power_bs)
        and same(one.max_power, other.max_power)
        and same(one.price_bs, other.price_bs)
        and same(one.outage, other.outage)
    )


@inner_kernel
def _pays_no_less(one: Any, other: Any) -> bool:
    """Whether a bit moved to the AP saves a user at least what it saves the other."""
    return one.price_bs >= other.price_bs or same(one.price_bs, other.price_bs)


@inner_kernel
def same(one: float, other: float) -> bool:
    """Whether two numbers differ by no more than rounding."""
    return one == other or abs(one - other) <= NUDGE * min(one, other)


@inner_kernel
def is_confined_higher(one: Any, other: Any) -> bool:
    """Whether neither the floor nor the ceiling of a user is below its twin's."""
    return (one.floor >= other.floor or same(one.floor, other.floor)) and (
        one.ceiling >= other.ceiling or same(one.ceiling, other.ceiling)
    )


@inner_kernel
def outranks(
    outer: Any, inner: Any, other: Any, other_outer: Any, other_inner: Any, bottom: float
) -> bool:
    """Whether both ends of a user's interval are at least `other`'s at every noise share.

    Sets only grow: `inner` is the one at the bottom of the range, and `outer` the one at the top.
    """
    # Until it reaches a fixed limit, a user's top grows at least in proportion to the noise share.
    keeps_ahead = (outer.high >= other_outer.high) & (inner.high >= other.snr * bottom)
    return (outer.low >= other_inner.low) & ((inner.high >= other_outer.high) | keeps_ahead)


@inner_kernel
def _can_replace(member: Any, inner: Any, other: Any, other_outer: Any, cell: Cell) -> bool:
    """Whether admitting a user in the place of `other`, at no larger share, never costs more.

    The caller compares their prices, so what is left to compare is their savings at no share.
    """
    saving = member.outage - cost_of(member, 0.0, cell)
    if saving < other.outage - cost_of(other, 0.0, cell) or inner.low > other_outer.low:
        return False
    whole = inner.hole_low == inner.hole_high and inner.high >= other_outer.high
    return whole or not prefers_ap(other, cell)
