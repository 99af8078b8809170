"""Tabulate a floor under the cost of every subset of a branch's few free users, at every AP.

A dynamic programme then finds the least floor of placing any subset on the later APs. A subset
that is plainly in no partition below the cutoff is ruled out: its cost is inf.

A free user who is dropped belongs to no AP: it is left over after the last one. If each AP could
drop it instead, every partition would have many equals, and no subset would be too large to fit.

A *subset* here has one bit for each free user, and so is an index into the tables.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from oracle.instance import Floats
from oracle.runtime.compiling import inner_kernel, nonallocating_kernel
from oracle.several_aps.estimates import WHOLE, Estimates
from oracle.several_aps.problem import Branch, Integers, Problem
from oracle.several_aps.vertices import first_bit

MOST_STEPS = 10_000_000
"""In one pass, at worst."""

# An AP's subset in the partition being tried, the bounds of the APs before it, and the least that
# it and the later ones have cost so far in this visit.
_STEP = np.dtype([("subset", np.int64), ("spent", np.float64), ("least", np.float64)])


class Tables(NamedTuple):
    """The tables of one branch."""

    free: Integers
    """The user of each bit."""
    members: Integers
    """`(users,)` scratch."""
    bound: Floats
    """`(aps, subsets)`: no more than the cost at that AP of the subset and the users it owns."""
    later: Floats
    """`(aps, subsets)`: no more than the subset costs at the APs after that one, or dropped."""
    stage: NDArray[np.int8]
    """`(2, aps, subsets)`: how far `partitions.py` has refined `bound` and `later`."""
    scratch: Floats
    """`(2, subsets)`."""
    path: np.ndarray
    """`(aps,)` of `_STEP`."""


def is_small(aps: int, free_users: int) -> bool:
    """Whether the tables are cheaper than splitting the branch."""
    return max((aps - 2) * 3**free_users, 100 * aps * 2**free_users) <= MOST_STEPS


def without_drops(problem: Problem, branch: Branch) -> Problem:
    """The problem that the tables' APs see: they must serve every free user."""
    dropped = branch.free & (problem.outside == problem.users["outage"][0])
    if not (problem.outside[dropped] < math.inf).any():
        return problem
    return problem._replace(outside=np.where(dropped, math.inf, problem.outside))


def new_tables(branch: Branch) -> Tables:
    """Return room for the tables."""
    (aps, users), (free,) = branch.allowed.shape, branch.free.nonzero()
    size, members = 2 ** len(free), np.empty(users, np.int64)
    (bound, later), stage = np.empty((2, aps, size)), np.zeros((2, aps, size), np.int8)
    return Tables(free, members, bound, later, stage, np.empty((2, size)), np.empty(aps, _STEP))


@nonallocating_kernel
def fill_floors(
    problem: Problem, table: Estimates, branch: Branch, cutoff: float, tables: Tables
) -> None:
    """Give every subset a floor at every AP. `problem` and `table` are `without_drops`."""
    bound, dropping = tables.bound, tables.later[-1]
    dropping[0] = 0.0
    for subset in range(1, len(dropping)):
        i = tables.free[first_bit(subset)]
        outage = problem.users[0, i].outage if problem.outside[i] == math.inf else math.inf
        dropping[subset] = dropping[subset & (subset - 1)] + outage
    for ap in range(len(bound)):
        _priced_floors(table, branch, ap, tables)
    _rule_out(branch, cutoff, tables)
    for ap in range(len(bound) - 1, 0, -1):
        _combine(tables.later[ap], bound[ap], tables.later[ap - 1])


@inner_kernel
def _priced_floors(table: Estimates, branch: Branch, ap: int, tables: Tables) -> None:
    """`estimates.floor_of` for all subsets at once."""
    bound, totals, surcharges = tables.bound[ap], tables.scratch[0], tables.scratch[1]
    denied = 0
    for bit in range(len(tables.free)):
        denied |= (not branch.allowed[ap, tables.free[bit]]) << bit
    for subset in range(len(bound)):
        bound[subset] = math.inf if subset & denied else 0.0
    for j in range(table.prices.shape[1]):
        totals[0], surcharges[0], size = -table.prices[ap, j] * WHOLE, 0.0, 1
        for i in range(len(branch.prices)):
            if branch.allowed[ap, i] or branch.free[i]:
                to = size if branch.free[i] else 0
                _add(totals[:size], table.values[ap, i, j], totals[to:])
                _raise(surcharges[:size], table.surcharges[ap, i, j], surcharges[to:])
                size += to
        for subset in range(len(bound)):
            bound[subset] = max(bound[subset], totals[subset] + surcharges[subset])


@inner_kernel
def _add(values: Floats, amount: float, out: Floats) -> None:
    for place in range(len(values)):
        out[place] = values[place] + amount


@inner_kernel
def _raise(values: Floats, least: float, out: Floats) -> None:
    for place in range(len(values)):
        out[place] = max(values[place], least)


@inner_kernel
def _rule_out(branch: Branch, cutoff: float, tables: Tables) -> None:
    """Rule out the subsets that lift the bound at the branch's prices to the cutoff."""
    worth, size = tables.scratch[0], 1
    worth[0] = 0.0
    for i in tables.free:
        _add(worth[:size], branch.prices[i], worth[size:])
        size *= 2
    room = cutoff - worth[-1]
    for bound in tables.bound:
        room -= _least_excess(bound, worth)
    for bound in tables.bound:
        _keep_below(bound, worth, room + _least_excess(bound, worth))
    # No price is above its user's outage, so dropping nobody has the least excess: zero.
    _keep_below(tables.later[-1], worth, room)


@inner_kernel
def _keep_below(bound: Floats, worth: Floats, most: float) -> None:
    for subset in range(len(bound)):
        bound[subset] = bound[subset] if bound[subset] - worth[subset] < most else math.inf


@inner_kernel
def _least_excess(bound: Floats, worth: Floats) -> float:
    least = math.inf
    for subset in range(len(bound)):
        least = min(least, bound[subset] - worth[subset])
    return least


@inner_kernel
def _combine(first: Floats, second: Floats, out: Floats) -> None:
    """For each subset, the least sum over the ways to divide it between two tables."""
    for subset in range(len(out)):
        out[subset] = first[subset] + second[0]
    for subset in range(len(out)):
        cost = first[subset]
        rest = part = (len(out) - 1) ^ subset if cost < math.inf else 0
        while part:
            place = np.uint64(subset | part)
            out[place] = min(out[place], cost + second[np.uint64(part)])
            part = (part - 1) & rest
