"""Bound one branch of the search by putting a price on each user, and find good prices.

Give each free user a price from zero to its `outside` cost, and let every AP turn it away at that
price. The APs' optima, less those prices but for one of each, are then a lower bound.

The prices come from column generation, and are kept in a box around the best so far (the boxstep
method: Marsten, Hogan and Blankenship, 1975).
"""

import math
from typing import NamedTuple

from oracle.exact.driver import LEAST_TOLERANCE
from oracle.runtime.compiling import inner_kernel, nonallocating_kernel
from oracle.several_aps.master import is_held_back, optimise, start, write_weights
from oracle.several_aps.pool import Pricing, keep, recall
from oracle.several_aps.problem import Branch, Problem, list_users
from oracle.several_aps.subsets import Solver, serve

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


class Goal(NamedTuple):
    """What is sought for a branch."""

    cutoff: float
    """A bound that would close it."""
    margin: float
    """Far finer differences of cost are not resolved."""
    most_nodes: int
    """Return once the solver has counted these, but never before a first bound."""


@nonallocating_kernel
def raise_bound(
    problem: Problem, branch: Branch, goal: Goal, pricing: Pricing, solver: Solver
) -> tuple[float, bool]:
    """Return a bound on the branch, and whether it is as high as is worth seeking."""
    cutoff, margin = goal.cutoff, goal.margin
    master, users = pricing.master, len(problem.outside)
    filled = master.columns.added
    filled[0] = 0
    for i in range(users):
        pricing.most[i] = min(problem.outside[i], _PROHIBITIVE * problem.ceiling) * branch.free[i]
        master.duals[i] = branch.prices[i]
    bound = _price(problem, branch, margin, cutoff, pricing, solver)
    if bound >= cutoff:
        return bound, True
    recall(problem, branch, pricing, solver.sets[0])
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
        if solver.nodes[0] >= goal.most_nodes:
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
        allowed = solver.sets[0][: list_users(branch.allowed[ap], True, solver.sets[0])]
        offered = 0.0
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
            keep(problem, branch, ap, allowed[:senders], cost, pricing)
    return bound - _ROUNDING * size
