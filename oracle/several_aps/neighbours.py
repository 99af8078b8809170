"""Find sets for the master beside those of its mix, at a small part of the cost of pricing."""

from oracle.runtime.compiling import inner_kernel
from oracle.several_aps.estimates import Estimates, floor_of
from oracle.several_aps.local_search import Memo, cost_of
from oracle.several_aps.pool import Pricing, keep
from oracle.several_aps.problem import Branch, Problem, total_over
from oracle.several_aps.subsets import Solver
from oracle.several_aps.vertices import vertex_floor

_NOBODY = -1
# Of one set. The work grows with the square of their number.
_MOST_NEIGHBOURS = 400


@inner_kernel
def add_neighbours(
    problem: Problem,
    table: Estimates,
    branch: Branch,
    least_gain: float,
    pricing: Pricing,
    memo: Memo,
    solver: Solver,
) -> None:
    """Add each set that gains this much, and differs from one of the mix by a user in or out."""
    columns, duals, held = pricing.master.columns, pricing.master.duals, pricing.held
    users, room = len(held), solver.sets[1]
    for variable in pricing.master.basis:
        j = variable - 2 * users
        if j < 0:
            continue
        ap, own = columns.ap[j], columns.users[j][: columns.size[j]]
        if (len(own) + 1) * users > _MOST_NEIGHBOURS:
            continue
        for i in range(users):
            held[i] = branch.allowed[ap, i] and not branch.free[i]
        for i in own:
            held[i] = True
        worth = duals[users + ap] + total_over(own, duals) - least_gain
        for place in range(_NOBODY, len(own)):
            gone = _NOBODY if place == _NOBODY else own[place]
            left = worth if gone == _NOBODY else worth - duals[gone]
            for new in range(_NOBODY, users):
                if new != _NOBODY and (held[new] or not branch.allowed[ap, new]):
                    continue
                most, count = left if new == _NOBODY else left + duals[new], 0
                for i in range(users):
                    room[count] = i
                    count += (held[i] and i != gone) or i == new
                tried, most = room[:count], min(most, problem.ceiling)
                if floor_of(table, ap, tried, memo.sums) >= most:
                    continue
                if vertex_floor(problem, table, ap, tried, memo.vertices) >= most:
                    continue
                cost = cost_of(problem, table, ap, tried, memo, solver)
                if cost < most:
                    keep(problem, branch, ap, tried, cost, pricing)
