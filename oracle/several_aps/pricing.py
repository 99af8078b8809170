"""Bound one branch of the search by putting a price on each user, and find good prices.

Give each free user a price from zero to its `outside` cost, and let every AP turn it away at that
price. The APs' optima, less those prices but for one of each, are then a lower bound.

The prices come from column generation, and are kept in a box around the best so far (the boxstep
method: Marsten, Hogan and Blankenship, 1975).
"""

import math
from typing import NamedTuple

import numpy as np

from oracle.exact.driver import LEAST_TOLERANCE
from oracle.instance import Floats
from oracle.runtime.compiling import inner_kernel, nonallocating_kernel
from oracle.several_aps.master import (
    MOST_COLUMNS,
    Columns,
    Master,
    add_column,
    is_held_back,
    new_columns,
    new_master,
    optimise,
    start,
    write_weights,
)
from oracle.several_aps.problem import Branch, Integers, Problem, list_users
from oracle.several_aps.subsets import Solver, serve

_POOL = MOST_COLUMNS // 2
_ROUNDING = 1e-14
_MOST_ROUNDS = 500
# The highest price, in ceilings: a mix that leaves out a sliver of a user proves a branch empty.
_PROHIBITIVE = 1000.0
# The box starts at this part of a user's mean cost, and widens when it holds the prices back.
_FIRST_WIDTH, _WIDENING = 0.003, 3.0
# The part of the gap between the mix and the bound that inexact solves may add to it.
_SLACK = 0.3
# Split a branch once that gap is below this part of what its mix lacks of the cutoff.
_NEAR = 0.3


class Pricing(NamedTuple):
    """The memory of the search for prices."""

    master: Master
    pool: Columns
    """The sets found lately, in any branch."""
    refusal: Floats
    """`(users,)`: the prices being tried, and the `outside` cost of owned users."""
    most: Floats
    """`(users,)`: the highest price of each free user, and zero for the others."""
    weights: Floats
    """`(aps, users)`: how much of each free user the last mix put at each AP."""


def new_pricing(aps: int, users: int) -> Pricing:
    """Return the memory for one problem."""
    master, pool = new_master(aps, users), new_columns(_POOL, users)
    return Pricing(master, pool, np.empty(users), np.empty(users), np.zeros((aps, users)))


@nonallocating_kernel
def raise_bound(
    problem: Problem,
    branch: Branch,
    cutoff: float,
    margin: float,
    most_nodes: int,
    pricing: Pricing,
    solver: Solver,
) -> tuple[float, bool]:
    """Return a bound on the branch, and whether it is as high as is worth seeking.

    Args:
        cutoff: A bound that would close the branch.
        margin: What the tolerance is worth: far finer differences are not resolved.
        most_nodes: Return once the solver has counted these, but never before a first bound.
    """
    master, users = pricing.master, len(problem.outside)
    filled = master.columns.added
    filled[0] = 0
    for i in range(users):
        pricing.most[i] = min(problem.outside[i], _PROHIBITIVE * problem.ceiling) * branch.free[i]
        master.duals[i] = branch.prices[i]
    bound = _price(problem, branch, margin, cutoff, pricing, solver)
    if bound >= cutoff:
        return bound, True
    for j in range(min(pricing.pool.added[0], _POOL)):
        _offer(problem, branch, j, pricing, solver.sets[0])
    start(master)
    width, last_gap, columns = _FIRST_WIDTH * cutoff / users, math.inf, 0
    for _ in range(_MOST_ROUNDS):
        for i in range(users):
            master.high[i] = min(branch.prices[i] + width, pricing.most[i])
            master.low[i] = min(max(branch.prices[i] - width, 0.0), master.high[i])
        value = optimise(master, 1e-3 * margin)
        write_weights(master, pricing.weights)
        gap = value - bound
        stalled = filled[0] == columns and gap > 0.9 * last_gap
        if stalled or gap <= _NEAR * max(cutoff - value, 0.1 * margin):
            if not is_held_back(master, pricing.most):
                break
            width, last_gap = width * _WIDENING, math.inf
            continue
        if solver.nodes[0] >= most_nodes:
            return bound, False
        last_gap, columns = gap, filled[0]
        slack = _SLACK * max(gap, value - cutoff)
        tried = _price(problem, branch, slack, cutoff, pricing, solver)
        if tried > bound:
            if tried - bound > 0.9 * gap:
                width *= _WIDENING
            bound = tried
            for i in range(users):
                if branch.free[i]:
                    branch.prices[i] = pricing.refusal[i]
        if bound >= cutoff:
            break
    return bound, True


@inner_kernel
def _price(
    problem: Problem, branch: Branch, slack: float, scale: float, pricing: Pricing, solver: Solver
) -> float:
    """The bound at the master's duals, within about `slack`. Each AP's best set is kept."""
    master, refusal, free = pricing.master, pricing.refusal, branch.free
    aps, users = problem.users.shape
    bound = 0.0
    for i in range(users):
        price = min(max(master.duals[i], 0.0), pricing.most[i])
        refusal[i] = price if free[i] else problem.outside[i]
        bound += price
    size, first = bound, master.columns.added[0] == 0
    tolerance = max(slack / (aps * max(size, scale)), LEAST_TOLERANCE)
    for ap in range(aps):
        allowed, offered = (
            solver.sets[0][: list_users(branch.allowed[ap], True, solver.sets[0])],
            0.0,
        )
        for i in allowed:
            offered += refusal[i] if free[i] else 0.0
        known = math.inf if first else offered + master.duals[users + ap]
        served = serve(problem, ap, allowed, refusal, known, tolerance, solver)
        if served.bound == math.inf:
            return math.inf
        bound, size = bound + served.bound - offered, size + abs(served.bound) + offered
        if served.cost < known:
            cost, senders = served.cost, 0
            for place, i in enumerate(allowed):
                if solver.answers.rate_ap[0, place] > 0.0:
                    allowed[senders], senders = i, senders + 1
                else:
                    cost -= refusal[i]
            add_column(pricing.pool, ap, allowed[:senders], cost)
            _offer(problem, branch, (pricing.pool.added[0] - 1) % _POOL, pricing, allowed)
    return bound - _ROUNDING * size


@inner_kernel
def _offer(problem: Problem, branch: Branch, j: int, pricing: Pricing, room: Integers) -> None:
    """Give the master the free users of a set from the pool, if the branch allows that set.

    Its cost covers the owned users that it leaves out.
    """
    ap, users, columns = pricing.pool.ap[j], pricing.pool.users[j], pricing.master.columns
    left_out, place, count = 0.0, 0, 0
    for i in range(len(branch.free)):
        if place < pricing.pool.size[j] and users[place] == i:
            if not branch.allowed[ap, i]:
                return
            room[count], count, place = i, count + branch.free[i], place + 1
        elif branch.allowed[ap, i] and not branch.free[i]:
            left_out += problem.outside[i]
    if left_out < math.inf and columns.added[0] < MOST_COLUMNS:
        add_column(columns, ap, room[:count], pricing.pool.cost[j] + left_out)
