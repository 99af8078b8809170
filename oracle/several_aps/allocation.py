"""From an association to powers: each AP is then a problem of the usual kind."""

import math
import time
from typing import NamedTuple

import numpy as np

from oracle.exact.driver import solve_records
from oracle.exact.state import SOLVED, Answers, Options
from oracle.several_aps.problem import Integers, Problem, cell_at


class Allocation(NamedTuple):
    """The best powers found for one association."""

    ap: Integers
    """`(users,)`."""
    cost: float
    bound: float
    """No allocation with this association costs less."""
    nodes: int
    stop: int
    """What stopped the search at some AP, as a position in `oracle.exact.state.STOPS`."""
    parts: list[tuple[Integers, Answers]]
    """For each AP that has users: who they are, and a batch of one answer."""


def allocate(
    problem: Problem, ap: Integers, options: Options, deadline: float = math.inf
) -> Allocation:
    """Solve each AP for its users, with the exact method."""
    cost = bound = 0.0
    nodes, stop, parts = 0, SOLVED, []
    for k in range(len(problem.cells)):
        if len(users := np.flatnonzero(ap == k)):
            records, seconds = problem.users[k, users][None], deadline - time.monotonic()
            answers = solve_records(records, cell_at(problem.cells, k), options, seconds=seconds)
            cost, bound = cost + answers.cost.item(), bound + answers.lower_bound.item()
            nodes, stop = nodes + answers.nodes.item(), stop or answers.stop.item()
            parts.append((users, answers))
    return Allocation(ap, cost, bound, nodes, stop, parts)
