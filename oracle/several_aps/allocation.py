"""From an association to powers: each AP is then a problem of the usual kind."""

import math
import time
from typing import NamedTuple

import numpy as np

from oracle.exact.driver import with_room
from oracle.exact.state import Options
from oracle.instance import Floats
from oracle.runtime.compiling import nonallocating_kernel
from oracle.several_aps.problem import Integers, Problem, list_users
from oracle.several_aps.subsets import Solver, go_on

SENT = ("power_ap", "power_bs", "rate_ap", "rate_bs", "admitted")


class Allocation(NamedTuple):
    """The best powers found for one association."""

    ap: Integers
    """`(users,)`."""
    sent: Floats
    """`(len(SENT), users)`."""
    cost: float
    bound: float
    """No allocation with this association costs less."""
    nodes: int
    stop: int
    """What stopped the search at some AP, as a position in `oracle.exact.state.STOPS`."""


def allocate(
    problem: Problem, ap: Integers, options: Options, solver: Solver, deadline: float = math.inf
) -> Allocation:
    """Solve each AP for its users, with the exact method."""
    sent, totals, done = np.empty((len(SENT), len(ap))), np.zeros(4), 0
    while True:
        if time.monotonic() >= deadline:
            options = options._replace(out_of_time=True)
        done = _allocate_from(done, problem, ap, options, solver, sent, totals)
        if done == len(problem.cells):
            cost, bound, nodes, stop = totals.tolist()
            return Allocation(ap, sent, cost, bound, int(nodes), int(stop))
        solver = solver._replace(work=with_room(solver.work))


@nonallocating_kernel
def _allocate_from(
    first: int,
    problem: Problem,
    ap: Integers,
    options: Options,
    solver: Solver,
    sent: Floats,
    totals: Floats,
) -> int:
    """Go on from the `first` AP, and return the one at which the search pauses, if any."""
    answers = solver.answers
    for k in range(first, len(problem.cells)):
        users = solver.sets[0][: list_users(ap, k, solver.sets[0])]
        if len(users) == 0:
            continue
        for place in range(len(users)):
            solver.users[place] = problem.users[k, users[place]]
        if not go_on(problem, k, len(users), options, solver):
            return k
        totals[0] += answers.cost[0]
        totals[1] += answers.lower_bound[0]
        totals[2] += answers.nodes[0]
        totals[3] = totals[3] if totals[3] else answers.stop[0]
        for place in range(len(users)):
            i = users[place]
            sent[0, i], sent[1, i] = answers.power_ap[0, place], answers.power_bs[0, place]
            sent[2, i], sent[3, i] = answers.rate_ap[0, place], answers.rate_bs[0, place]
            sent[4, i] = answers.admitted[0, place]
    return len(problem.cells)
