"""Find the best partition of a branch's few free users, from the floors of `tables.py`.

A depth-first search goes through the partitions whose floors are below the cutoff, and refines one
floor at a time, until the partition passes the cutoff or is the best so far. What it learns of the
later APs goes back into the tables, so that equal partitions do not multiply its work.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from oracle.instance import Floats
from oracle.runtime.compiling import inner_kernel, nonallocating_kernel
from oracle.several_aps.estimates import Estimates
from oracle.several_aps.problem import Branch, Integers, Problem
from oracle.several_aps.subsets import Solver, serve
from oracle.several_aps.tables import Tables
from oracle.several_aps.vertices import first_bit, vertex_floor

# The stages of a bound: `vertex_floor`, and then a solve that knows no cutoff. Neither depends on
# the search, so equal optima are told apart as for the released baseline `oracle`: by rounding.
VERTICES, EXACT = 1, 2
# Partitions that tie but for rounding are all refined, so that their order here decides nothing.
_TIED = 1.0 + 1e-12


class Aim(NamedTuple):
    """What one search is for."""

    cutoff: float
    stage: int
    """The last to which bounds are refined."""
    tolerance: float
    most_nodes: int
    """Pause once the solver has counted these. A later search goes on."""


@nonallocating_kernel
def search_partitions(
    problem: Problem,
    table: Estimates,
    branch: Branch,
    aim: Aim,
    tables: Tables,
    solver: Solver,
    association: Integers,
) -> tuple[float, bool]:
    """Write the users' APs in the best partition; return its bound, and whether that is final."""
    bound, later, path, cutoff = tables.bound, tables.later, tables.path, aim.cutoff
    ap, left, ended = 0, bound.shape[1] - 1, False
    path[0].subset, path[0].spent, path[0].least = left, 0.0, math.inf
    while aim.stage < EXACT or solver.nodes[0] < aim.most_nodes:
        step = path[ap]
        _skip(step, bound[ap], later[ap], left, cutoff - step.spent)
        if step.subset >= 0:
            rest = left ^ step.subset
            if ap < len(path) - 1 and tables.stage[1, ap, rest] < aim.stage:
                after = path[ap + 1]
                after.subset, after.spent, after.least = (
                    rest,
                    step.spent + bound[ap, step.subset],
                    math.inf,
                )
                ap, left = ap + 1, rest
                continue
            most = cutoff - later[ap, rest]
            spent = _refine(problem, table, branch, aim, path[: ap + 1], most, tables, solver)
            cutoff = min(cutoff, (spent + later[ap, rest]) * _TIED)
        elif ap > 0:
            if step.spent + step.least < cutoff:  # A partition attains it, so it is final.
                tables.stage[1, ap - 1, left] = aim.stage
            later[ap - 1, left], ap = step.least, ap - 1
            step = path[ap]
            left |= step.subset
        else:
            ended = True
            break
        step.least = min(step.least, bound[ap, step.subset] + later[ap, left ^ step.subset])
        step.subset = (step.subset - 1) & left if step.subset else -1
    return _best_partition(branch, tables, association), ended


@inner_kernel
def _refine(
    problem: Problem,
    table: Estimates,
    branch: Branch,
    aim: Aim,
    path: np.ndarray,
    most: float,
    tables: Tables,
    solver: Solver,
) -> float:
    """Raise the bounds on the path, stage by stage, while they sum to less than `most`."""
    aps, total = len(path), _spend(path, tables.bound)
    for turn in range(aim.stage * aps):
        ap, stage = turn % aps, 1 + turn // aps
        subset = path[ap].subset
        if total < most and tables.stage[0, ap, subset] < stage:
            users = tables.members[: _list_subset(subset, _list_owned(branch, ap, tables), tables)]
            if stage == VERTICES:
                floor = vertex_floor(problem, table, ap, users, solver.vertices)
            else:
                floor = serve(
                    problem, ap, users, problem.outside, math.inf, aim.tolerance, solver
                ).bound
            tables.bound[ap, subset] = max(tables.bound[ap, subset], floor)
            tables.stage[0, ap, subset] = stage
            total = _spend(path, tables.bound)
    return total


@inner_kernel
def _skip(step: Any, bound: Floats, later: Floats, left: int, room: float) -> None:
    """Go on to the next subset of `left` that may fit in `room`, or to -1."""
    subset, least = step.subset, step.least
    while subset >= 0:
        total = bound[np.uint64(subset)] + later[np.uint64(left ^ subset)]
        if total < room:
            break
        least, subset = min(least, total), (subset - 1) & left if subset else -1
    step.subset, step.least = subset, least


@inner_kernel
def _spend(path: np.ndarray, bound: Floats) -> float:
    """Sum the bounds along a path again."""
    spent = 0.0
    for ap in range(len(path)):
        path[ap].spent = spent
        spent += bound[ap, path[ap].subset]
    return spent


@inner_kernel
def _best_partition(branch: Branch, tables: Tables, association: Integers) -> float:
    bound, later = tables.bound, tables.later
    left, total = bound.shape[1] - 1, 0.0
    for ap in range(len(bound)):
        best, least, part = 0, bound[ap, 0] + later[ap, left], left
        while part:
            if bound[ap, part] + later[ap, left ^ part] < least:
                best, least = part, bound[ap, part] + later[ap, left ^ part]
            part = (part - 1) & left
        # Whoever is left over stays at an AP that it may use, which can drop it.
        for i in tables.members[: _list_subset(left, _list_owned(branch, ap, tables), tables)]:
            if branch.allowed[ap, i]:
                association[i] = ap
        left, total = left ^ best, total if ap else least
    return total


@inner_kernel
def _list_owned(branch: Branch, ap: int, tables: Tables) -> int:
    """Begin `members` with the users that an AP owns, and return their number."""
    count = 0
    for i in range(len(branch.free)):
        tables.members[count] = i
        count += branch.allowed[ap, i] and not branch.free[i]
    return count


@inner_kernel
def _list_subset(subset: int, owned: int, tables: Tables) -> int:
    """Put a subset's users after the first `owned` of `members`; return how many there are now."""
    while subset:
        tables.members[owned] = tables.free[first_bit(subset)]
        subset, owned = subset & (subset - 1), owned + 1
    return owned
