"""Solve one AP for a set of users with the exact method, from inside a kernel."""

import math
from typing import NamedTuple

import numpy as np

from oracle.exact.search import advance, start
from oracle.exact.state import (
    CUT,
    MEMORY,
    NODE,
    Answers,
    Options,
    Workspace,
    new_answers,
    new_workspace,
)
from oracle.instance import Floats
from oracle.runtime.compiling import inner_kernel, nonallocating_kernel
from oracle.several_aps.problem import Integers, Problem, cell_at, holds

MOST_NODES = 20_000
"""For one solve. Its bound is true however early it stops."""


class Solver(NamedTuple):
    """One thread's memory for the exact method, with room for all the users."""

    users: np.ndarray
    """`(users,)` records, of the problem's type."""
    work: Workspace
    answers: Answers
    nodes: Integers
    """`(1,)`: the nodes searched so far, with one more for each solve."""


class Served(NamedTuple):
    """What one AP does with a set of users."""

    cost: float
    """Of the best allocation found, the users that it turns away included."""
    bound: float
    senders: int
    """The users who send to the AP in that allocation."""
    senders_cost: float


def new_solver(users: int, user_type: np.dtype) -> Solver:
    """Return the memory for solving sets of up to this many users."""
    room = {"heap": np.empty(MOST_NODES + 2, NODE), "cuts": np.empty(8 * MOST_NODES, CUT)}
    work = new_workspace(users, user_type)._replace(**room)
    return Solver(np.empty(users, user_type), work, new_answers(1, users), np.zeros(1, np.int64))


@nonallocating_kernel
def serve(
    problem: Problem,
    ap: int,
    users: int,
    refusal: Floats,
    known: float,
    tolerance: float,
    solver: Solver,
) -> Served:
    """Serve a set of users at one AP, which may turn each away at its `(users,)` `refusal` cost.

    Only allocations that cost less than `known` are sought; without one, `senders` is empty.
    No `refusal` may be above the user's `outside` cost.
    """
    size = 0
    for i in range(len(refusal)):
        if holds(users, i):
            solver.users[size] = problem.users[ap, i]
            solver.users[size].outage = refusal[i]
            size += 1
    if size == 0:
        return Served(0.0, 0.0, 0, 0.0)
    cell, answers, work = cell_at(problem.cells, ap), solver.answers, _narrowed(solver.work, size)
    search, records = work.search[0], solver.users[:size].reshape(1, size)
    search.row = 0
    start(records[0], answers.rate_ap[0], cell, work)
    if search.cost < math.inf:
        search.cost = min(search.cost, known)
    nodes = 0
    while advance(records, 1, cell, Options(tolerance, MOST_NODES, False), work, answers) == 0:
        if search.nodes == nodes:
            search.stop = MEMORY
        nodes = search.nodes
    solver.nodes[0] += 1 + search.nodes
    cost, bound = answers.cost[0], answers.lower_bound[0]
    if cost >= known:
        return Served(cost, bound, 0, math.inf)
    senders, senders_cost, place = 0, cost, 0
    for i in range(len(refusal)):
        if holds(users, i):
            if answers.rate_ap[0, place] > 0.0:
                senders |= 1 << i
            else:
                senders_cost -= refusal[i]
            place += 1
    return Served(cost, bound, senders, senders_cost)


@inner_kernel
def _narrowed(work: Workspace, size: int) -> Workspace:
    """The same memory, shaped for fewer users."""
    rows, kinds = len(work.sets), len(work.choices)
    sets = work.sets.reshape(work.sets.size)[: rows * size].reshape(rows, size)
    choices = work.choices.reshape(work.choices.size)[: kinds * size].reshape(kinds, size)
    return Workspace(work.search, work.members[:size], sets, choices, work.heap, work.cuts)
