"""The sets of users that the search for prices has found, and how they reach its master."""

import math
from typing import NamedTuple

import numpy as np

from oracle.instance import Floats
from oracle.runtime.compiling import inner_kernel
from oracle.several_aps.master import (
    MOST_COLUMNS,
    Columns,
    Master,
    add_column,
    new_columns,
    new_master,
)
from oracle.several_aps.problem import Branch, Integers, Problem

_POOL = MOST_COLUMNS // 2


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


@inner_kernel
def keep(
    problem: Problem, branch: Branch, ap: int, users: Integers, cost: float, pricing: Pricing
) -> None:
    """Put a set, in rising order, into the pool and the master. `users` is overwritten."""
    add_column(pricing.pool, ap, users, cost)
    _offer(problem, branch, (pricing.pool.added[0] - 1) % _POOL, pricing, users)


@inner_kernel
def recall(problem: Problem, branch: Branch, pricing: Pricing, room: Integers) -> None:
    """Offer the master the sets found earlier; `room` is `(users,)` scratch."""
    for j in range(min(pricing.pool.added[0], _POOL)):
        _offer(problem, branch, j, pricing, room)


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
