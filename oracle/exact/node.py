"""Explore one node: bound it, try an allocation in it, and split it where the gap lies."""

import math
from typing import Any

from oracle.exact.choices import list_choices, relax
from oracle.exact.dominance import apply_cuts, split_user
from oracle.exact.heap import Node, push
from oracle.exact.knapsack import Bound, best_bound, noise_share_of, round_off, share_at
from oracle.exact.state import BOTTOM, DROPPED, PROBE, TOP, Workspace
from oracle.instance import Cell
from oracle.jit import inner_kernel
from oracle.physics import noise_ap
from oracle.shares import power_bs_at

# A split keeps at least this part of a range on each side, so that every range shrinks to nothing.
_MARGIN = 0.02
# Ranges narrower than this, relative to their size, are lost in rounding.
_NARROWEST = 1e-14
# Step this far inside a kink or an edge, so that rounding does not land on its other side.
_NUDGE = 1e-12


@inner_kernel
def cutoff_of(search: Any, tolerance: float) -> float:
    """The bound at which a node cannot improve on the best allocation by the tolerance."""
    return search.cost / (1.0 + tolerance)


@inner_kernel
def explore(work: Workspace, node: Node, tolerance: float, cell: Cell) -> float:
    """Return the node's bound if that closes it, or inf after opening its children."""
    search, members, table = work.search[0], work.members, work.choices
    apply_cuts(members, work.cuts, node.cut)
    top = node.top
    if not list_choices(members, table[TOP], top, cell):
        return math.inf
    bottom = relax(members, table, node.bottom, top, cell)
    cutoff = cutoff_of(search, tolerance)
    bound = best_bound(table[BOTTOM], table[TOP], bottom, top, node.price, cutoff)
    value = max(bound.value, node.bound)
    if value >= cutoff:
        return value

    # The same bound at one noise share shows how much of the gap is due to the range.
    probe = min(top, noise_share_of(bound) * (1.0 + _NUDGE))
    row = table[PROBE]
    range_gap, user_gap, user, share = math.inf, 0.0, -1, 0.0
    if list_choices(members, row, probe, cell):
        fixed = best_bound(row, row, probe, probe, bound.price, math.inf)
        if fixed.value < math.inf:
            cost, user, share = round_off(members, row, fixed, cell)
            _keep_if_better(work, cost, probe)
            range_gap, user_gap = fixed.value - value, cost - fixed.value
    if value >= cutoff_of(search, tolerance):
        return value

    divisible = top - bottom > _NARROWEST * top
    if user < 0 or (range_gap > user_gap and divisible):
        user = _unservable_user(work, bound)
        if user < 0:
            if not divisible:
                return value
            middle = _split_noise_share(work, bound, bottom, top, probe, cell)
            push(search, work.heap, Node(value, bottom, middle, bound.price, node.cut))
            push(search, work.heap, Node(value, middle, top, bound.price, node.cut))
            return math.inf
    share = _split_share(members[user], row[user], share)
    if math.isnan(share):
        return value
    lower, upper = split_user(work, node.cut, user, share, bottom, cell)
    push(search, work.heap, Node(value, bottom, top, bound.price, lower))
    push(search, work.heap, Node(value, bottom, top, bound.price, upper))
    return math.inf


@inner_kernel
def _keep_if_better(work: Workspace, cost: float, noise_share: float) -> None:
    search = work.search[0]
    if cost < search.cost:
        search.cost, search.noise_share = cost, noise_share
        for i in range(len(work.members)):
            work.members[i].best = work.members[i].share


@inner_kernel
def _unservable_user(work: Workspace, bound: Bound) -> int:
    """A user not yet admitted whom the bound serves where it has no share, or -1."""
    for i in range(len(work.members)):
        undecided = work.members[i].floor < 0.0 <= work.members[i].ceiling
        lost = undecided and work.choices[PROBE, i].low_cost == math.inf
        if lost and share_at(work.choices[BOTTOM, i], bound.over.price) >= 0.0:
            return i
    return -1


@inner_kernel
def _split_share(member: Any, choices: Any, share: float) -> float:
    """Where to split a user that the bound leaves at `share`; NaN if nothing is left to split."""
    if member.floor < 0.0:
        return DROPPED
    if choices.hole_low < share < choices.hole_high:
        return 0.5 * (choices.hole_low + choices.hole_high)
    width = choices.high - choices.low
    if width <= _NARROWEST * choices.high:
        return math.nan
    return min(max(share, choices.low + _MARGIN * width), choices.high - _MARGIN * width)


@inner_kernel
def _split_noise_share(
    work: Workspace, bound: Bound, bottom: float, top: float, probe: float, cell: Cell
) -> float:
    """Split at the kink of the user whose top the bound overrates most, or else near the probe."""
    worst, kink = 0.0, 0.0
    for i in range(len(work.members)):
        member, relaxed, exact = work.members[i], work.choices[BOTTOM, i], work.choices[PROBE, i]
        high = work.choices[TOP, i].high
        if relaxed.high == high and relaxed.high_cost < math.inf:
            lost = high - (exact.high if exact.high_cost < math.inf else 0.0)
            if lost > worst and (
                exact.high_cost == math.inf or share_at(relaxed, bound.over.price) == high
            ):
                power_ap = min(
                    member.max_power_ap, member.max_power - power_bs_at(member, high, cell)
                )
                worst, kink = lost, noise_ap(cell) * high / (member.gain_ap * power_ap)
    kink *= 1.0 - _NUDGE
    if bottom * (1.0 + 1e3 * _NUDGE) < kink < top * (1.0 - 1e3 * _NUDGE):
        return kink
    if bound.over.noise_share == bound.under.noise_share:
        return math.sqrt(bottom * top)
    margin = (top / bottom) ** _MARGIN
    return min(max(probe, bottom * margin), top / margin)
