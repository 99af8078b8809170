"""Close a branch that has few free users, by a dynamic programme over their subsets.

Each subset's cost at each AP starts as a floor. A backward pass finds the least floor of placing
any subset on the later APs. That guides a depth-first search through the partitions whose floors
are below the cutoff, which refines one floor at a time: by vertices, and then by an exact solve.
A subset that is in no such partition is ruled out: its cost is inf.

A free user who is dropped belongs to no AP: it is left over after the last one. If each AP could
drop it instead, every partition would have many equals, and no subset would be too large to fit.

A *subset* here has one bit for each free user, and so is an index into the tables.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from oracle.exact.state import Options
from oracle.instance import Floats
from oracle.runtime.compiling import inner_kernel, nonallocating_kernel
from oracle.several_aps.estimates import WHOLE, Estimates
from oracle.several_aps.problem import Branch, Integers, Problem
from oracle.several_aps.subsets import Solver, serve
from oracle.several_aps.vertices import first_bit, vertex_floor

MOST_STEPS = 10_000_000
"""In one pass, at worst."""

VERTICES, EXACT = 1, 2
# An AP's subset in the partition being tried, the bounds of the APs before it, and the least that
# it and the later ones have cost so far in this visit.
_STEP = np.dtype([("subset", np.int64), ("spent", np.float64), ("least", np.float64)])
# Partitions that tie but for rounding are all refined, so that their order here decides nothing.
_TIED = 1.0 + 1e-12


class Partitions(NamedTuple):
    """The tables of one branch."""

    free: Integers
    """The user of each bit."""
    members: Integers
    """`(users,)` scratch."""
    bound: Floats
    """`(aps, subsets)`: no more than the cost at that AP of the subset and the users it owns."""
    stage: NDArray[np.int8]
    """`(aps, subsets)`: what gave that bound: 0 for prices, `VERTICES` or `EXACT`."""
    later: Floats
    """`(aps, subsets)`: the same for the APs after it, and for dropping what they leave."""
    scratch: Floats
    """`(2, subsets)`."""
    path: np.ndarray
    """`(aps,)` of `_STEP`."""


def is_small(aps: int, free_users: int) -> bool:
    """Whether the tables are cheaper than splitting the branch."""
    return max((aps - 2) * 3**free_users, 100 * aps * 2**free_users) <= MOST_STEPS


def without_drops(problem: Problem, branch: Branch) -> Problem:
    """The problem that the tables' APs see: they must serve every free user."""
    dropped = branch.free & (problem.outside == problem.users["outage"][0])
    if not (problem.outside[dropped] < math.inf).any():
        return problem
    return problem._replace(outside=np.where(dropped, math.inf, problem.outside))


def new_partitions(branch: Branch) -> Partitions:
    """Return room for the tables."""
    (aps, users), (free,) = branch.allowed.shape, branch.free.nonzero()
    size, members = 2 ** len(free), np.empty(users, np.int64)
    bound, later, stage = (
        np.empty((aps, size)),
        np.empty((aps, size)),
        np.zeros((aps, size), np.int8),
    )
    return Partitions(free, members, bound, stage, later, np.empty((2, size)), np.empty(aps, _STEP))


@nonallocating_kernel
def fill_floors(
    problem: Problem, table: Estimates, branch: Branch, cutoff: float, tables: Partitions
) -> None:
    """Give every subset a floor at every AP. `problem` and `table` are `without_drops`."""
    bound, dropping = tables.bound, tables.later[-1]
    dropping[0] = 0.0
    for subset in range(1, len(dropping)):
        i = tables.free[first_bit(subset)]
        outage = problem.users[0, i].outage if problem.outside[i] == math.inf else math.inf
        dropping[subset] = dropping[subset & (subset - 1)] + outage
    for ap in range(len(bound)):
        _priced_floors(table, branch, ap, tables)
    _rule_out(branch, cutoff, tables)
    for ap in range(len(bound) - 1, 0, -1):
        _combine(tables.later[ap], bound[ap], tables.later[ap - 1])


@inner_kernel
def _list_owned(branch: Branch, ap: int, tables: Partitions) -> int:
    """Begin `members` with the users that an AP owns, and return their number."""
    count = 0
    for i in range(len(branch.free)):
        tables.members[count] = i
        count += branch.allowed[ap, i] and not branch.free[i]
    return count


@inner_kernel
def _list_subset(subset: int, owned: int, tables: Partitions) -> int:
    """Put a subset's users after the first `owned` of `members`; return how many there are now."""
    while subset:
        tables.members[owned] = tables.free[first_bit(subset)]
        subset, owned = subset & (subset - 1), owned + 1
    return owned


@inner_kernel
def _priced_floors(table: Estimates, branch: Branch, ap: int, tables: Partitions) -> None:
    """`estimates.floor_of` for all subsets at once."""
    bound, totals, surcharges = tables.bound[ap], tables.scratch[0], tables.scratch[1]
    denied = 0
    for bit in range(len(tables.free)):
        denied |= (not branch.allowed[ap, tables.free[bit]]) << bit
    for subset in range(len(bound)):
        bound[subset] = math.inf if subset & denied else 0.0
    for j in range(table.prices.shape[1]):
        totals[0], surcharges[0], size = -table.prices[ap, j] * WHOLE, 0.0, 1
        for i in range(len(branch.prices)):
            if branch.allowed[ap, i] or branch.free[i]:
                to = size if branch.free[i] else 0
                _add(totals[:size], table.values[ap, i, j], totals[to:])
                _raise(surcharges[:size], table.surcharges[ap, i, j], surcharges[to:])
                size += to
        for subset in range(len(bound)):
            bound[subset] = max(bound[subset], totals[subset] + surcharges[subset])


@inner_kernel
def _add(values: Floats, amount: float, out: Floats) -> None:
    for place in range(len(values)):
        out[place] = values[place] + amount


@inner_kernel
def _raise(values: Floats, least: float, out: Floats) -> None:
    for place in range(len(values)):
        out[place] = max(values[place], least)


@inner_kernel
def _rule_out(branch: Branch, cutoff: float, tables: Partitions) -> None:
    """Rule out the subsets that lift the bound at the branch's prices to the cutoff."""
    worth, size = tables.scratch[0], 1
    worth[0] = 0.0
    for i in tables.free:
        _add(worth[:size], branch.prices[i], worth[size:])
        size *= 2
    room = cutoff - worth[-1]
    for bound in tables.bound:
        room -= _least_excess(bound, worth)
    for bound in tables.bound:
        _keep_below(bound, worth, room + _least_excess(bound, worth))
    # No price is above its user's outage, so dropping nobody has the least excess: zero.
    _keep_below(tables.later[-1], worth, room)


@inner_kernel
def _keep_below(bound: Floats, worth: Floats, most: float) -> None:
    for subset in range(len(bound)):
        bound[subset] = bound[subset] if bound[subset] - worth[subset] < most else math.inf


@inner_kernel
def _least_excess(bound: Floats, worth: Floats) -> float:
    least = math.inf
    for subset in range(len(bound)):
        least = min(least, bound[subset] - worth[subset])
    return least


@inner_kernel
def _combine(first: Floats, second: Floats, out: Floats) -> None:
    """For each subset, the least sum over the ways to divide it between two tables."""
    for subset in range(len(out)):
        out[subset] = first[subset] + second[0]
    for subset in range(len(out)):
        cost = first[subset]
        rest = part = (len(out) - 1) ^ subset if cost < math.inf else 0
        while part:
            place = np.uint64(subset | part)
            out[place] = min(out[place], cost + second[np.uint64(part)])
            part = (part - 1) & rest


@nonallocating_kernel
def search_partitions(
    problem: Problem,
    table: Estimates,
    branch: Branch,
    cutoff: float,
    stage: int,
    options: Options,
    tables: Partitions,
    vertices: np.ndarray,
    solver: Solver,
    association: Integers,
) -> tuple[float, bool]:
    """Refine the bounds up to a stage, and write the users' APs in the best partition.

    Returns its bound, and whether the search ended. It pauses once the solver has counted
    `options.node_limit`; a later call goes on.
    """
    bound, later, path = tables.bound, tables.later, tables.path
    ap, left = 0, bound.shape[1] - 1
    path[0].subset, path[0].spent, path[0].least = left, 0.0, math.inf
    while stage < EXACT or solver.nodes[0] < options.node_limit:
        step = path[ap]
        _skip(step, bound[ap], later[ap], left, cutoff - step.spent)
        if step.subset >= 0 and ap < len(path) - 1:
            left, after = left ^ step.subset, path[ap + 1]
            after.subset, after.least = left, math.inf
            after.spent, ap = step.spent + bound[ap, step.subset], ap + 1
            continue
        if step.subset >= 0:
            rest = later[ap, left ^ step.subset]
            for turn in range(stage * len(path)):
                k, now = turn % len(path), 1 + turn // len(path)
                subset, spare = path[k].subset, cutoff - rest - _spend(tables)
                if spare > 0.0 and tables.stage[k, subset] < now:
                    users = tables.members[
                        : _list_subset(subset, _list_owned(branch, k, tables), tables)
                    ]
                    room, tolerance = bound[k, subset] + spare, options.tolerance
                    if now == VERTICES:
                        floor = vertex_floor(problem, table, k, users, vertices)
                    else:
                        known = room * (1.0 + 2.0 * tolerance)
                        floor = serve(
                            problem, k, users, problem.outside, known, tolerance, solver
                        ).bound
                    bound[k, subset] = max(bound[k, subset], floor)
                    tables.stage[k, subset] = now if floor < room else VERTICES
            cutoff = min(cutoff, (rest + _spend(tables)) * _TIED)
        elif ap == 0:
            return _best_partition(branch, tables, association), True
        else:
            later[ap - 1, left], ap = step.least, ap - 1
            step = path[ap]
            left |= step.subset
        step.least = min(step.least, bound[ap, step.subset] + later[ap, left ^ step.subset])
        step.subset = (step.subset - 1) & left if step.subset else -1
    return _best_partition(branch, tables, association), False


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
def _spend(tables: Partitions) -> float:
    """Sum the bounds along the whole path again."""
    spent = 0.0
    for ap in range(len(tables.path)):
        tables.path[ap].spent = spent
        spent += tables.bound[ap, tables.path[ap].subset]
    return spent


@inner_kernel
def _best_partition(branch: Branch, tables: Partitions, association: Integers) -> float:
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
