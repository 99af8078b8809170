"""The best-bound-first search, from a problem's records to its answer. It can pause at any node."""

import math
from typing import Any

import numpy as np

from oracle.exact.costs import rate_ap_of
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
)
from oracle.instance import Cell
from oracle.physics import noise_bs, power_bs_of_rate, power_of_share
from oracle.runtime.compiling import inner_kernel, nonallocating_kernel
from oracle.solution import FEASIBLE, INFEASIBLE, OPTIMAL

# A call returns after this many users times nodes, some milliseconds, so that Python can look up.
_EFFORT = 300_000


@nonallocating_kernel
def advance(
    users: np.ndarray, end: int, cell: Cell, options: Options, work: Workspace, answers: Answers
) -> int:
    """Answer rows from `search.row` up to `end`, and return the first that is not answered.

    It returns early for a pause, or for more memory.
    `users` is `(n, users)` records of `state.PRICED_USER`. The cell's own BS price is not read.
    """
    search, members = work.search[0], work.members
    for _ in range(_EFFORT // (len(members) + 8)):
        if not search.running:
            if search.row == end:
                break
            begin(users[search.row], answers.rate_ap[search.row], cell, work)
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
            bound = explore(work, pop(search, work.heap), options.tolerance, cell)
            search.closed_bound = min(search.closed_bound, bound)
            continue
        _finish(work, cell, options, answers)
    return search.row


@inner_kernel
def _finish(work: Workspace, cell: Cell, options: Options, answers: Answers) -> None:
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
            power_ap, power_bs = _powers(member, rate_bs, noise_share, cell)
        answers.admitted[row, i] = admitted
        answers.rate_ap[row, i], answers.rate_bs[row, i] = rate_ap, rate_bs
        answers.power_ap[row, i], answers.power_bs[row, i] = power_ap, power_bs
    search.running = False
    search.row += 1


@inner_kernel
def _powers(member: Any, rate_bs: float, noise_share: float, cell: Cell) -> tuple[float, float]:
    """The powers of the best allocation, held to the caps that rounding may have crossed."""
    power_ap = power_of_share(member.best, noise_share, member.gain_ap, cell)
    power_ap = min(power_ap, member.max_power_ap, member.max_power)
    power_bs = min(power_bs_of_rate(rate_bs, member.gain_bs, cell), member.power_bs)
    if power_ap + power_bs <= member.max_power:
        return power_ap, power_bs
    # Take the excess from the link on which a watt carries less.
    yield_ap = cell.bandwidth_ap * member.best / power_ap
    yield_bs = cell.bandwidth_bs / (power_bs + noise_bs(cell) / member.gain_bs)
    if yield_ap < yield_bs:
        return member.max_power - power_bs, power_bs
    return power_ap, member.max_power - power_ap
