"""Solve one AP for a set of users with the exact method, from inside a kernel."""

import functools
from typing import Any, NamedTuple

import numpy as np

from oracle.exact.search import advance, sample_arguments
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
from oracle.runtime.compiling import inner_kernel
from oracle.runtime.linking import address_of, call_at
from oracle.several_aps.problem import Integers, Problem, cell_at
from oracle.several_aps.vertices import MOST_VERTICES, VERTEX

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
    sets: Integers
    """`(2, users)`: room for callers' sets."""
    vertices: np.ndarray
    """Room for `vertex_floor`."""
    advance: Any
    """The address of that kernel."""


class Served(NamedTuple):
    """What one AP does with a set of users."""

    cost: float
    """Of the best allocation found, the users that it turns away included."""
    bound: float


def new_solver(users: int, user_type: np.dtype) -> Solver:
    """Return the memory for solving sets of up to this many users."""
    room = {"heap": np.empty(MOST_NODES + 2, NODE), "cuts": np.empty(8 * MOST_NODES, CUT)}
    work = new_workspace(users, user_type)._replace(**room)
    scratch = np.zeros(1, np.int64), np.empty((2, users), np.int64), np.empty(MOST_VERTICES, VERTEX)
    records = np.empty(users, user_type)
    return Solver(records, work, new_answers(1, users), *scratch, _address_for(user_type))


@functools.cache
def _address_for(user_type: np.dtype) -> Any:
    return address_of(advance, *sample_arguments(user_type))


@inner_kernel
def serve(
    problem: Problem,
    ap: int,
    users: Integers,
    refusal: Floats,
    known: float,
    tolerance: float,
    solver: Solver,
) -> Served:
    """Serve a set of users at one AP, which may turn each away at its `(users,)` `refusal` cost.

    Only allocations that cost less than `known` are sought; `solver.answers` has any that is found.
    No `refusal` may be above the user's `outside` cost.
    """
    if len(users) == 0:
        return Served(0.0, 0.0)
    for place in range(len(users)):
        solver.users[place] = problem.users[ap, users[place]]
        solver.users[place].outage = refusal[users[place]]
    search, nodes = solver.work.search[0], 0
    while not go_on(problem, ap, len(users), Options(tolerance, MOST_NODES, False, known), solver):
        if search.nodes == nodes:
            search.stop = MEMORY
        nodes = search.nodes
    solver.nodes[0] += 1 + search.nodes
    return Served(solver.answers.cost[0], solver.answers.lower_bound[0])


@inner_kernel
def go_on(problem: Problem, ap: int, size: int, options: Options, solver: Solver) -> bool:
    """Start or resume the search on the solver's first `size` users; return whether it ended."""
    work, records = solver.work, solver.users[:size].reshape(1, size)
    rows, kinds = len(work.sets), len(work.choices)
    sets = work.sets.reshape(work.sets.size)[: rows * size].reshape(rows, size)
    choices = work.choices.reshape(work.choices.size)[: kinds * size].reshape(kinds, size)
    work.search[0].row, cell = 0, cell_at(problem.cells, ap)
    work = Workspace(work.search, work.members[:size], sets, choices, work.heap, work.cuts)
    return call_at(solver.advance, (records, 1, cell, options, work, solver.answers)) == 1
