"""Open the root, and explore a node: bound it, try an allocation, and branch if a gap is left."""

import math

import numpy as np

from oracle.exact.branching import split_share
from oracle.exact.cuts import apply_cuts
from oracle.exact.energy.bound import Span, best_bound, narrowed
from oracle.exact.energy.choices import list_choices, raise_bottom, relax
from oracle.exact.energy.costs import enrol, forget
from oracle.exact.energy.ranking import split_user
from oracle.exact.energy.rounding import Split, keep_if_best, round_off
from oracle.exact.heap import Node, push
from oracle.exact.kinks import corner_share, noise_share_needed
from oracle.exact.node import cutoff_of
from oracle.exact.root import take_least
from oracle.exact.state import NUDGE, OUTER, PROBE, RELAXED, SLACK, Workspace
from oracle.instance import Cell, Floats
from oracle.runtime.compiling import inlined_kernel, inner_kernel

# The search for a price leaves this part of the tolerance.
_PRECISION = 0.02
# A split keeps at least this part of a range on each side, so that every range shrinks to nothing.
_NOISE_MARGIN = 0.2


@inner_kernel
def begin(users: np.ndarray, scratch: Floats, cell: Cell, work: Workspace) -> None:
    """Set up the search for `(users,)` records of `state.ENERGY_USER`; `scratch` is as long."""
    search, members = work.search[0], work.members
    total_snr, rest, price = 0.0, 1.0, 0.0
    for i in range(len(members)):
        member = members[i]
        enrol(member, users[i], cell)
        for row in range(len(work.choices)):
            forget(work.choices[row, i])
        total_snr, rest = total_snr + member.snr, rest - member.full
        price += max(member.discount, 0.0) / len(members)
    top = take_least(members, users, scratch, cell)
    if top > 0.0:
        for i in range(len(members)):
            members[i].share = members[i].best
        keep_if_best(search, members, top, cell)
        bottom = min(top, max(rest, 1.0 / (1.0 + total_snr)))
        push(search, work.heap, Node(0.0, bottom, top, price, -1))


@inner_kernel
def explore(work: Workspace, node: Node, tolerance: float, cell: Cell) -> float:
    """Return the node's bound if that closes it, or inf if it is empty or has opened children."""
    search, members, table = work.search[0], work.members, work.choices
    apply_cuts(members, work.cuts, node.cut)
    bottom = raise_bottom(members, node.bottom, cell)
    top = max(bottom, node.top)
    if bottom > node.top * (1.0 + SLACK) or not list_choices(members, table[OUTER], top, cell):
        return math.inf
    relax(members, table[OUTER], table[RELAXED], bottom, top, cell)
    span, cutoff = Span(bottom, top, table[RELAXED], table[OUTER]), cutoff_of(search, tolerance)
    precision = _PRECISION * (search.cost - cutoff)
    bound = best_bound(members, span, node.price, cutoff, precision, cell)
    value = max(bound.value, node.bound)
    if value >= cutoff:
        return value
    probe = min(max(bound.noise_share, bottom), top)
    at_probe, split = try_noise_share(work, probe, bound.best.price, precision, cell)
    if value >= cutoff_of(search, tolerance):
        return value
    if bottom < top and (split.user < 0 or at_probe - value > split.gap):
        split = _unservable_user(work)
    node = Node(value, *narrowed(bound, bottom, top, search.cost), bound.best.price, node.cut)
    if split.user >= 0:
        return math.inf if _branch_on_user(work, node, split, cell) else value
    if bottom < top:
        _branch_on_noise_share(work, node, span, probe, cell)
        return math.inf
    return value


@inner_kernel
def try_noise_share(
    work: Workspace, noise_share: float, price: float, precision: float, cell: Cell
) -> tuple[float, Split]:
    """Bound and round at one noise share, from a first `price`, and keep the best allocation."""
    search, members, row = work.search[0], work.members, work.choices[PROBE]
    if not list_choices(members, row, noise_share, cell):
        return math.inf, Split(-1, 0.0, 0.0)
    span = Span(noise_share, noise_share, row, row)
    there = best_bound(members, span, price, search.cost, precision, cell)
    if there.value >= search.cost:
        return there.value, Split(-1, 0.0, 0.0)
    split = round_off(members, row, there.weight, noise_share, cell)
    keep_if_best(search, members, noise_share, cell)
    return there.value, split


@inlined_kernel
def _unservable_user(work: Workspace) -> Split:
    """A user not yet admitted whom the bound serves where it has no share, if there is one."""
    for i in range(len(work.members)):
        lost = work.members[i].floor < 0.0 and not work.choices[PROBE, i].servable
        if lost and work.choices[RELAXED, i].over >= 0.0:
            return Split(i, 0.0, 0.0)
    return Split(-1, 0.0, 0.0)


@inlined_kernel
def _branch_on_user(work: Workspace, node: Node, split: Split, cell: Cell) -> bool:
    """Open two children; false if rounding leaves nothing to split."""
    share = split_share(work.members[split.user], work.choices[PROBE, split.user], split.share)
    if math.isnan(share):
        return False
    for cut in split_user(work, node.cut, split.user, share, (node.bottom, node.top), cell):
        push(work.search[0], work.heap, Node(node.bound, node.bottom, node.top, node.price, cut))
    return True


@inlined_kernel
def _branch_on_noise_share(
    work: Workspace, node: Node, span: Span, probe: float, cell: Cell
) -> None:
    """Split what is left of the range at a kink that the bound ignores, or else near the probe."""
    value, bottom, top, price, cut = node
    middle = _worst_kink(work, span, probe, cell)
    if not bottom < middle < top:
        margin = (top / bottom) ** _NOISE_MARGIN
        middle = min(max(probe, bottom * margin), top / margin)
    below, above = max(bottom, middle * (1.0 - NUDGE)), min(top, middle * (1.0 + NUDGE))
    push(work.search[0], work.heap, Node(value, bottom, below, price, cut))
    push(work.search[0], work.heap, Node(value, above, top, price, cut))


@inlined_kernel
def _worst_kink(work: Workspace, span: Span, probe: float, cell: Cell) -> float:
    """The kink in the set of the user whom the bound puts farthest outside it; or NaN."""
    part = span.bottom * (span.top - probe) / (probe * (span.top - span.bottom))
    worst, kink = NUDGE, math.nan
    for i in range(len(work.members)):
        member, exact = work.members[i], work.choices[PROBE, i]
        outer, relaxed = span.at_top[i], span.at_bottom[i]
        if not exact.servable or min(outer.under, relaxed.under) < 0.0:
            continue
        above = outer.over + part * (relaxed.over - outer.over) - exact.high
        below = exact.low - outer.under - part * (relaxed.under - outer.under)
        if max(above, below) > worst:
            worst, end = max(above, below), outer.high if above > below else outer.low
            flat = end == (member.ceiling if above > below else max(member.least, member.floor))
            kink = noise_share_needed(member, end if flat else corner_share(member, cell), cell)
    return kink
