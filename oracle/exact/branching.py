"""Split a node on the noise share or on one user, whichever holds more of its gap."""

import math
from typing import Any, NamedTuple

from oracle.exact.dominance import split_user
from oracle.exact.heap import Node, push
from oracle.exact.kinks import corner_share, noise_share_needed
from oracle.exact.knapsack import Bound, bound_between, share_at
from oracle.exact.state import DROPPED, NUDGE, OUTER, RELAXED, SLACK, Workspace
from oracle.instance import Cell
from oracle.runtime.compiling import inlined_kernel, inner_kernel

# A split keeps at least this part of a range on each side, so that every range shrinks to nothing.
_SHARE_MARGIN, _NOISE_MARGIN = 0.02, 0.2
# A range of shares narrower than this, relative to its size, is lost in rounding.
_NARROWEST = 1e-14


class Probe(NamedTuple):
    """What a node looks like at one noise share."""

    noise_share: float
    row: int
    """The row of `Workspace.choices` that holds the exact choices there."""
    bound: float
    """The bound there. What it adds to the node's is due to the range of noise shares."""
    cost: float
    """The cost of an allocation there. What it adds to `bound` is due to `user`."""
    user: int
    """The user that the bound leaves at `share`, between two choices; -1 if there is none."""
    share: float


@inlined_kernel
def branch(work: Workspace, node: Node, bound: Bound, probe: Probe, cell: Cell) -> bool:
    """Open the node's two children; false if rounding leaves nothing to split."""
    search, heap = work.search[0], work.heap
    value, bottom, top, price, cut = node
    user = probe.user
    if user < 0 or (bottom < top and probe.bound - value > probe.cost - probe.bound):
        user = _unservable_user(work, bound, probe)
    if user >= 0:
        share = split_share(work.members[user], work.choices[probe.row, user], probe.share)
        if math.isnan(share):
            return False
        lower, upper = split_user(work, cut, user, share, bottom, cell)
        push(search, heap, Node(value, bottom, top, price, lower))
        push(search, heap, Node(value, bottom, top, price, upper))
        return True
    if bottom < top:
        middle = _split_noise_share(work, node, bound, probe, cell)
        _open_part(work, node, bound, bottom, max(bottom, middle * (1.0 - NUDGE)))
        _open_part(work, node, bound, min(top, middle * (1.0 + NUDGE)), top)
    return bottom < top


@inlined_kernel
def _open_part(work: Workspace, node: Node, bound: Bound, bottom: float, top: float) -> None:
    """Open a part of the node's range, unless its bound shows that nothing there costs less."""
    search, width = work.search[0], node.top - node.bottom
    start = (bottom * (1.0 - SLACK) - node.bottom) / width
    end = (top * (1.0 + SLACK) - node.bottom) / width
    if not bound_between(bound, start, end) >= search.cost:
        push(search, work.heap, Node(node.bound, bottom, top, node.price, node.cut))


@inlined_kernel
def _unservable_user(work: Workspace, bound: Bound, probe: Probe) -> int:
    """A user not yet admitted whom the bound serves where it has no share, or -1."""
    for i in range(len(work.members)):
        undecided = work.members[i].floor < 0.0 <= work.members[i].ceiling
        lost = undecided and work.choices[probe.row, i].low_cost == math.inf
        if lost and share_at(work.choices[RELAXED, i], bound.over.price) >= 0.0:
            return i
    return -1


@inner_kernel
def split_share(member: Any, choices: Any, share: float) -> float:
    """Where to split a user that the bound leaves at `share`; NaN if nothing is left to split."""
    if member.floor < 0.0:
        return DROPPED
    if choices.hole_low < share < choices.hole_high:
        return 0.5 * (choices.hole_low + choices.hole_high)
    width = choices.high - choices.low
    if width <= _NARROWEST * choices.high:
        return math.nan
    margin = _SHARE_MARGIN * width
    return min(max(share, choices.low + margin), choices.high - margin)


@inlined_kernel
def _split_noise_share(
    work: Workspace, node: Node, bound: Bound, probe: Probe, cell: Cell
) -> float:
    """Split at the kink of the user whose top the bound overrates most, or else near the probe."""
    bottom, top = node.bottom, node.top
    part = (probe.noise_share - bottom) / (top - bottom)
    worst, culprit = NUDGE, -1
    for i in range(len(work.members)):
        relaxed, outer = work.choices[RELAXED, i], work.choices[OUTER, i]
        line = relaxed.high + part * (outer.high - relaxed.high)
        overrated = line - work.choices[probe.row, i].high
        if (overrated > worst) & (share_at(outer, bound.over.price) == outer.high):
            worst, culprit = overrated, i
    if culprit >= 0:
        member = work.members[culprit]
        flat = work.choices[OUTER, culprit].high == member.ceiling
        share = member.ceiling if flat else corner_share(member, cell)
        kink = noise_share_needed(member, share, cell)
        if bottom < kink < top:
            return kink
    if bound.over.noise_share == bound.under.noise_share:
        return math.sqrt(bottom * top)
    margin = (top / bottom) ** _NOISE_MARGIN
    return min(max(probe.noise_share, bottom * margin), top / margin)
