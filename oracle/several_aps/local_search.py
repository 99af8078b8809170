"""Improve an association by moving one user or swapping two, with each AP solved exactly."""

import math
from typing import NamedTuple

import numpy as np

from oracle.instance import Floats
from oracle.runtime.compiling import inner_kernel, kernel, nonallocating_kernel
from oracle.several_aps.estimates import Estimates, floor_of
from oracle.several_aps.problem import Integers, Problem, list_users, total
from oracle.several_aps.subsets import Solver, serve
from oracle.several_aps.vertices import vertex_floor

_TOLERANCE = 1e-8
_MEMO_BITS = 12
_SPREAD = np.uint64(0x9E3779B97F4A7C15)


class Memo(NamedTuple):
    """The costs of the sets solved lately, as a hash table for each AP."""

    keys: np.ndarray
    """`(aps, places)` hashes of sets. Zero, that of the empty set, costs nothing."""
    costs: Floats
    """`(aps, places)`."""
    sums: Floats
    """`(2, users + 2)` scratch."""


class Association(NamedTuple):
    """Who is at which AP."""

    ap: Integers
    """`(users,)`."""
    costs: Floats
    """`(aps,)`: above `Problem.ceiling` where the AP cannot serve them."""


def new_memo(problem: Problem) -> Memo:
    """Return an empty memo."""
    aps, users = problem.users.shape
    shape = (aps, 2 ** min(_MEMO_BITS, users + 1))
    return Memo(np.zeros(shape, np.uint64), np.zeros(shape), np.empty((2, users + 2)))


@kernel
def spread(
    problem: Problem, table: Estimates, hertz: Floats, order: Integers, ap: Integers
) -> None:
    """Put each user whose `ap` is -1, in this order, where its `hertz` load an AP least."""
    load = np.empty(len(problem.cells))
    for k in range(len(load)):
        load[k] = 0.0
    for i in range(len(ap)):
        if ap[i] >= 0:
            load[ap[i]] += hertz[i]
    for i in order:
        if ap[i] < 0:
            least = math.inf
            for k in range(len(load)):
                dead = table.shares[k, i, 0] == math.inf
                after = (load[k] + hertz[i]) / problem.cells[k, 0] + (len(ap) if dead else 0.0)
                if ap[i] < 0 or after < least:
                    ap[i], least = k, after
            load[ap[i]] += hertz[i]


def association_of(ap: Integers, aps: int) -> Association:
    """Wrap `(users,)` APs, which `improve` changes in place."""
    return Association(ap, np.zeros(aps))


@nonallocating_kernel
def improve(
    problem: Problem,
    table: Estimates,
    now: Association,
    enough: float,
    most_nodes: int,
    memo: Memo,
    solver: Solver,
) -> float:
    """Move and swap users until nothing helps, and return the cost.

    It stops early at a cost of `enough`, or once the solver has counted `most_nodes`.
    """
    aps, users = problem.users.shape
    for ap in range(aps):
        own = solver.sets[0][: list_users(now.ap, ap, solver.sets[0])]
        now.costs[ap] = cost_of(problem, table, ap, own, memo, solver)
    i = unchanged = 0
    while unchanged < users and total(now.costs) > enough and solver.nodes[0] < most_nodes:
        unchanged += 1
        # The options are a move to each AP, and then a swap with each later user.
        for option in range(aps + users - i - 1):
            partner = i + 1 + option - aps if option >= aps else i
            here, there = now.ap[i], now.ap[partner] if option >= aps else option
            if here == there:
                continue
            now.ap[partner], now.ap[i] = here, there
            if _saves(problem, table, now, here, there, memo, solver):
                unchanged = 0
            else:
                now.ap[partner], now.ap[i] = there, here
        i = (i + 1) % users
    return total(now.costs)


@inner_kernel
def _saves(
    problem: Problem,
    table: Estimates,
    now: Association,
    here: int,
    there: int,
    memo: Memo,
    solver: Solver,
) -> bool:
    """Whether two APs cost less with the users that they have now. If so, note their costs."""
    stay, go = solver.sets[0], solver.sets[1]
    stay, go = stay[: list_users(now.ap, here, stay)], go[: list_users(now.ap, there, go)]
    to_beat = (now.costs[here] + now.costs[there]) * (1.0 - 10 * _TOLERANCE)
    floor = 0.0
    if to_beat < problem.ceiling:  # Otherwise a set that cannot be served may still be progress.
        floor = floor_of(table, here, stay, memo.sums)
        if floor + floor_of(table, there, go, memo.sums) >= to_beat:
            return False
        floor = max(floor, vertex_floor(problem, table, here, stay, solver.vertices))
        if floor + vertex_floor(problem, table, there, go, solver.vertices) >= to_beat:
            return False
    cost_there = cost_of(problem, table, there, go, memo, solver)
    if floor + cost_there >= to_beat:
        return False
    cost_here = cost_of(problem, table, here, stay, memo, solver)
    if cost_here + cost_there >= to_beat:
        return False
    now.costs[here], now.costs[there] = cost_here, cost_there
    return True


@inner_kernel
def cost_of(
    problem: Problem, table: Estimates, ap: int, users: Integers, memo: Memo, solver: Solver
) -> float:
    """A set's least cost at an AP, by the memo if possible; above the ceiling if it has none."""
    key = np.uint64(0)
    for at in range(len(users)):
        key = ((key ^ (key >> np.uint64(29))) + np.uint64(users[at] + 1)) * _SPREAD
    place = np.int64(key >> np.uint64(40)) & (memo.keys.shape[1] - 1)
    if memo.keys[ap, place] != key:
        cost = serve(problem, ap, users, problem.outside, math.inf, _TOLERANCE, solver).cost
        if cost == math.inf:
            cost = problem.ceiling * (1.0 + _overload(table, ap, users))
        memo.keys[ap, place], memo.costs[ap, place] = key, cost
    return memo.costs[ap, place]


@inner_kernel
def _overload(table: Estimates, ap: int, users: Integers) -> float:
    """How far a set is from being served: something for the search to descend."""
    load = 0.0
    for place in range(len(users)):
        load += min(table.shares[ap, users[place], 0], 2.0)
    return load * load
