"""Explore one node: bound it, try an allocation in it, and split it where the gap lies."""

import math
from typing import Any

import numpy as np

from oracle.exact.choices import list_choices, raise_bottom, relax
from oracle.exact.dominance import apply_cuts, split_user
from oracle.exact.heap import Node, push
from oracle.exact.kinks import corner_share, noise_share_needed
from oracle.exact.knapsack import Bound, best_bound, noise_share_of, round_off, share_at
from oracle.exact.state import DROPPED, INNER, NUDGE, OUTER, PROBE, RELAXED, SLACK, Workspace
from oracle.instance import Cell
from oracle.jit import inner_kernel

# A split keeps at least this part of a range on each side, so that every range shrinks to nothing.
_MARGIN = 0.02
# A range of shares narrower than this, relative to its size, is lost in rounding.
_NARROWEST = 1e-14


@inner_kernel
def cutoff_of(search: Any, tolerance: float) -> float:
    """The bound at which a node cannot improve on the best allocation by the tolerance."""
    return search.cost / (1.0 + tolerance)


@inner_kernel
def explore(work: Workspace, node: Node, tolerance: float, cell: Cell) -> float:
    """Return the node's bound if that closes it, or inf after opening its children."""
    search, members, table = work.search[0], work.members, work.choices
    apply_cuts(members, work.cuts, node.cut)
    bottom, top = node.bottom, node.top
    servable = list_choices(members, table[INNER], bottom, cell)
    if not servable:
        bottom = raise_bottom(members, table[INNER], bottom, cell)
        if bottom > top * (1.0 + SLACK):
            return math.inf
        top = max(bottom, top)
        servable = list_choices(members, table[INNER], bottom, cell)
    exact = relax(members, table, bottom, top, cell)
    cutoff = cutoff_of(search, tolerance)
    bound = best_bound(table[RELAXED], table[OUTER], bottom, top, node.price, cutoff)
    value = max(bound.value, node.bound)
    if value >= cutoff:
        return value

    # The same bound at one noise share shows how much of the gap is due to the range.
    probe, row, fixed = noise_share_of(bound), table[INNER], bound
    if probe > bottom:
        row = table[PROBE]
        servable = list_choices(members, row, probe, cell)
    if servable and not (exact and bound.over.noise_share == bound.under.noise_share):
        fixed = best_bound(row, row, probe, probe, bound.price, math.inf)
    range_gap, user_gap, user, share = math.inf, 0.0, -1, 0.0
    if servable and fixed.value < math.inf:
        cost, user, share = round_off(members, row, fixed, cell)
        _keep_if_better(work, cost, probe)
        range_gap, user_gap = fixed.value - value, cost - fixed.value
    if value >= cutoff_of(search, tolerance):
        return value

    divisible = bottom < top
    if user < 0 or (range_gap > user_gap and divisible):
        user = _unservable_user(work, row, bound)
        if user < 0:
            if not divisible:
                return value
            middle = _split_noise_share(work, row, bound, bottom, top, probe, cell)
            below, above = max(bottom, middle * (1.0 - NUDGE)), min(top, middle * (1.0 + NUDGE))
            push(search, work.heap, Node(value, bottom, below, bound.price, node.cut))
            push(search, work.heap, Node(value, above, top, bound.price, node.cut))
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
def _unservable_user(work: Workspace, row: np.ndarray, bound: Bound) -> int:
    """A user not yet admitted whom the bound serves where it has no share, or -1."""
    for i in range(len(work.members)):
        undecided = work.members[i].floor < 0.0 <= work.members[i].ceiling
        lost = undecided and row[i].low_cost == math.inf
        if lost and share_at(work.choices[RELAXED, i], bound.over.price) >= 0.0:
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
    work: Workspace,
    row: np.ndarray,
    bound: Bound,
    bottom: float,
    top: float,
    probe: float,
    cell: Cell,
) -> float:
    """Split at the kink of the user whose top the bound overrates most, or else near the probe."""
    part = (probe - bottom) / (top - bottom)
    worst, culprit = NUDGE, -1
    for i in range(len(work.members)):
        relaxed, outer = work.choices[RELAXED, i], work.choices[OUTER, i]
        overrated = relaxed.high + part * (outer.high - relaxed.high) - row[i].high
        if overrated > worst and share_at(outer, bound.over.price) == outer.high:
            worst, culprit = overrated, i
    if culprit >= 0:
        member = work.members[culprit]
        share = work.choices[OUTER, culprit].high
        if share < member.ceiling:
            share = corner_share(member, cell)
        kink = noise_share_needed(member, share, cell)
        if bottom < kink < top:
            return kink
    if bound.over.noise_share == bound.under.noise_share:
        return math.sqrt(bottom * top)
    margin = (top / bottom) ** 0.2
    return min(max(probe, bottom * margin), top / margin)
