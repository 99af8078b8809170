"""The best-bound-first search, from a problem's records to its answer. It can pause at any node."""

import math

import numpy as np

from oracle.exact.costs import powers_of, rate_ap_of
from oracle.exact.energy.node import begin as begin_with_energy
from oracle.exact.energy.node import explore as explore_with_energy
from oracle.exact.heap import pop
from oracle.exact.node import cutoff_of, explore
from oracle.exact.root import begin
from oracle.exact.state import (
    NODE_LIMIT,
    PRECISION,
    SOLVED,
    TIME_LIMIT,
    Answers,
    Options,
    Workspace,
    new_answers,
    new_workspace,
)
from oracle.instance import PAPER_CELL, Cell, Floats
from oracle.runtime.compiling import by_field, inlined_kernel, inner_kernel, nonallocating_kernel
from oracle.solution import FEASIBLE, INFEASIBLE, OPTIMAL

# A call returns after this many users times nodes, some milliseconds, so that Python can look up.
_EFFORT = 300_000

_begin = by_field("price_energy", begin_with_energy, begin)
_explore = by_field("price_energy", explore_with_energy, explore)


@inlined_kernel
def start(users: np.ndarray, scratch: Floats, cell: Cell, work: Workspace) -> None:
    """Start the search on one problem's `(users,)` records; `scratch` is as long."""
    search = work.search[0]
    search.running, search.stop = True, SOLVED
    search.nodes = search.open_nodes = search.cuts = 0
    search.closed_bound = search.cost = math.inf
    _begin(users, scratch, cell, work)


@nonallocating_kernel
def advance(
    users: np.ndarray, end: int, cell: Cell, options: Options, work: Workspace, answers: Answers
) -> int:
    """Answer rows from `search.row` up to `end`, and return the first that is not answered.

    It returns early for a pause, or for more memory.
    `users` is `(n, users)` records of `state.PRICED_USER` or `state.ENERGY_USER`. The cell's own
    BS price is not read.
    """
    search, members = work.search[0], work.members
    for _ in range(_EFFORT // (len(members) + 8)):
        if not search.running:
            if search.row == end:
                break
            start(users[search.row], answers.rate_ap[search.row], cell, work)
            if search.cost < math.inf:
                search.cost = min(search.cost, options.known)
        if search.open_nodes == 0 or work.heap[0].bound >= cutoff_of(search, options.tolerance):
            search.stop = SOLVED
        elif search.nodes >= options.node_limit:
            search.stop = NODE_LIMIT
        elif options.out_of_time and search.nodes > 0:
            search.stop = TIME_LIMIT
        elif search.stop == SOLVED:
            if search.open_nodes == len(work.heap) or search.cuts + len(members) >= len(work.cuts):
                break
            search.nodes += 1
            bound = _explore(work, pop(search, work.heap), options.tolerance, cell)
            search.closed_bound = min(search.closed_bound, bound)
            continue
        finish(work, cell, options, answers)
    return search.row


def sample_arguments(user_type: np.dtype) -> tuple:
    """Values of the types that `advance` is compiled for."""
    users, work = np.empty((1, 1), user_type), new_workspace(1, user_type)
    return users, 1, PAPER_CELL, Options(1.0, 1), work, new_answers(1, 1)


@inner_kernel
def finish(work: Workspace, cell: Cell, options: Options, answers: Answers) -> None:
    """Write the best allocation and its certificate, and move on to the next row."""
    search, members, row = work.search[0], work.members, work.search[0].row
    bound = min(search.cost, search.closed_bound)
    if search.open_nodes > 0:
        bound = min(bound, work.heap[0].bound)
    if search.cost == math.inf:
        answers.status[row], answers.stop[row] = INFEASIBLE, SOLVED
    elif bound >= cutoff_of(search, options.tolerance):
        answers.status[row], answers.stop[row] = OPTIMAL, SOLVED
    else:
        answers.status[row] = FEASIBLE
        answers.stop[row] = PRECISION if search.stop == SOLVED else search.stop
    answers.cost[row], answers.lower_bound[row] = search.cost, bound
    answers.nodes[row] = search.nodes

    # Any budget left over goes to the noise, which lowers every power.
    rest = 1.0
    for i in range(len(members)):
        rest -= max(members[i].best, 0.0)
    noise_share = max(rest, search.noise_share)
    for i in range(len(members)):
        member = members[i]
        rate_ap = rate_bs = power_ap = power_bs = 0.0
        admitted = search.cost < math.inf and member.best >= 0.0
        if admitted:
            rate_ap = rate_ap_of(member, member.best, cell)
            rate_bs = member.demand - rate_ap
            power_ap, power_bs = powers_of(member, member.best, rate_bs, noise_share, cell)
        answers.admitted[row, i] = admitted
        answers.rate_ap[row, i], answers.rate_bs[row, i] = rate_ap, rate_bs
        answers.power_ap[row, i], answers.power_bs[row, i] = power_ap, power_bs
    search.running = False
    search.row += 1
