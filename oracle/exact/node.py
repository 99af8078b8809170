"""Explore one node: bound it, try an allocation in it, and branch if a gap is left."""

import math
from typing import Any

from oracle.exact.branching import Probe, branch
from oracle.exact.choices import list_choices, raise_bottom, relax
from oracle.exact.cuts import apply_cuts
from oracle.exact.heap import Node
from oracle.exact.knapsack import Bound, best_bound, noise_share_of, round_off
from oracle.exact.state import INNER, OUTER, PROBE, RELAXED, SLACK, Workspace
from oracle.instance import Cell
from oracle.runtime.compiling import inlined_kernel


@inlined_kernel
def cutoff_of(search: Any, tolerance: float) -> float:
    """The bound at which a node cannot improve on the best allocation by the tolerance."""
    return search.cost / (1.0 + tolerance)


@inlined_kernel
def explore(work: Workspace, node: Node, tolerance: float, cell: Cell) -> float:
    """Return the node's bound if that closes it, or inf if it is empty or has opened children."""
    search, members, table = work.search[0], work.members, work.choices
    apply_cuts(members, work.cuts, node.cut)
    bottom, top = node.bottom, node.top
    if not list_choices(members, work.sets, table[INNER], bottom, cell):
        bottom = raise_bottom(members, table[INNER], bottom, cell)
        if bottom > top * (1.0 + SLACK):
            return math.inf
        top = max(bottom, top)
        list_choices(members, work.sets, table[INNER], bottom, cell)
    relax(members, work.sets, table, bottom, top, cell)
    cutoff = cutoff_of(search, tolerance)
    bound = best_bound(table[RELAXED], table[OUTER], bottom, top, node.price, cutoff)
    node = Node(max(bound.value, node.bound), bottom, top, bound.price, node.cut)
    if node.bound >= cutoff:
        return node.bound
    probe = _probe(work, node, bound, cell)
    if node.bound < cutoff_of(search, tolerance) and branch(work, node, bound, probe, cell):
        return math.inf
    return node.bound


@inlined_kernel
def _probe(work: Workspace, node: Node, bound: Bound, cell: Cell) -> Probe:
    """Bound and round at the one noise share that the node's bound points to."""
    search, members = work.search[0], work.members
    noise_share = noise_share_of(bound)
    place = INNER if noise_share <= node.bottom else OUTER if noise_share == node.top else PROBE
    row = work.choices[place]
    if place == PROBE:
        list_choices(members, work.sets, row, noise_share, cell)
    at_one_end = bound.over.noise_share == bound.under.noise_share
    if not (at_one_end and place == OUTER):
        bound = best_bound(row, row, noise_share, noise_share, bound.price, math.inf)
    if bound.value == math.inf:
        return Probe(noise_share, place, math.inf, math.inf, -1, 0.0)
    cost, user, share = round_off(members, row, bound, cell)
    if cost < search.cost:
        search.cost, search.noise_share = cost, noise_share
        for i in range(len(members)):
            members[i].best = members[i].share
    return Probe(noise_share, place, bound.value, cost, user, share)
