"""List every way to place a branch's scarce users that could cost less than a cutoff.

At good prices the gap is small, and few sets of users are within it of an AP's best. A user whose
price is about its `outside` cost is *plentiful*: each AP may still take it or turn it away at that
price, as in `pricing.py`. Listing it would double the sets, and tell little.

A set's *excess* is what it adds to the branch's bound. A set has one bit for each scarce user.
"""

import math
from typing import NamedTuple

import numpy as np

from oracle.exact.driver import LEAST_TOLERANCE
from oracle.instance import Floats
from oracle.runtime.compiling import nonallocating_kernel
from oracle.several_aps.estimates import WHOLE, Estimates, estimates_of
from oracle.several_aps.partitions import is_small
from oracle.several_aps.problem import Branch, Flags, Integers, Problem
from oracle.several_aps.subsets import Solver, serve

_ROUNDING, _MOST_BITS = 1e-14, 62
# Parts of the gap: a plentiful user's price is this near its cost, and solves may lose this much.
_PLENTIFUL, _SLACK = 0.5, 0.01
# Beyond these, splitting the branch is quicker.
_MOST_SETS, _MOST_STEPS, _MOST_PLACEMENTS = 50_000, 50_000_000, 2_000


class _Sets(NamedTuple):
    """Those of one AP, by rising floor."""

    ap: int
    others: Integers
    """The users that the AP owns, and the plentiful ones that it may serve."""
    bits: Integers
    worth: Floats
    """A set's cost, less this, is its excess."""
    excess: Floats
    """A floor under it, which solving raises."""


class TooManyError(Exception):
    """There are too many sets or placements to list."""


class Listing:
    """The sets of one branch. Every allocation costs at least `base` and its sets' excesses."""

    def __init__(
        self, problem: Problem, branch: Branch, bound: float, cutoff: float, solver: Solver
    ) -> None:
        self._allowed, self._solver = branch.allowed, solver
        prices, aps = branch.prices * branch.free, len(problem.cells)
        scarce = branch.free & ~_plentiful(problem, branch, cutoff - bound)
        if scarce.sum() > _MOST_BITS:
            raise TooManyError
        self._scarce = np.flatnonzero(scarce)[np.argsort(-prices[scarce], kind="stable")]
        size = max(prices.sum(), cutoff)
        self._tolerance = max(_SLACK * (cutoff - bound) / (aps * size), LEAST_TOLERANCE)
        self._problem = problem._replace(outside=np.where(branch.free, prices, problem.outside))
        least = np.array([self._least(ap) for ap in range(aps)])
        self.base = (
            least.sum() + prices.sum() - (branch.allowed @ prices).sum() - _ROUNDING * aps * size
        )
        self._gap = cutoff - self.base
        self._problem.outside[scarce] = problem.outside[scarce]
        table, others = estimates_of(self._problem), branch.allowed & ~scarce
        least -= branch.allowed @ (prices * scarce)
        self._sets = [self._list(table, prices, ap, others[ap], least[ap]) for ap in range(aps)]
        self._floors = [sets.excess.copy() for sets in self._sets]
        self._solved = [0] * aps

    def _least(self, ap: int) -> float:
        everyone = _Sets(
            ap, np.flatnonzero(self._allowed[ap]), np.zeros(1, np.int64), np.zeros(1), np.zeros(1)
        )
        _solve(
            self._problem,
            self._scarce,
            everyone,
            0,
            1,
            math.inf,
            self._tolerance,
            2**62,
            self._solver,
        )
        return everyone.excess[0]

    def _list(
        self, table: Estimates, prices: Floats, ap: int, others: Flags, least: float
    ) -> _Sets:
        """`estimates.floor_of` for ever more users, without the sets that no later user redeems."""
        gains = table.values[ap, self._scarce] - prices[self._scarce, None]
        redeemed = np.minimum(gains, 0.0) * self._allowed[ap, self._scarce, None]
        totals = table.values[ap, others].sum(axis=0)[None] - table.prices[ap] * WHOLE - least
        surcharges = table.surcharges[ap, others].max(axis=0, initial=0.0)[None]
        bits, worth = np.zeros(1, np.int64), np.full(1, least)
        for bit, i in enumerate(self._scarce):
            if self._allowed[ap, i]:
                totals = np.r_[totals, totals + gains[bit]]
                surcharges = np.r_[surcharges, np.maximum(surcharges, table.surcharges[ap, i])]
                bits, worth = np.r_[bits, bits | 1 << bit], np.r_[worth, worth + prices[i]]
                kept = (totals + surcharges + redeemed[bit + 1 :].sum(axis=0)).max(
                    axis=1
                ) < self._gap
                totals, surcharges, bits, worth = (
                    totals[kept],
                    surcharges[kept],
                    bits[kept],
                    worth[kept],
                )
            if len(bits) > _MOST_SETS:
                raise TooManyError
        floors = (totals + surcharges).max(axis=1, initial=0.0)
        order = np.argsort(floors, kind="stable")
        return _Sets(ap, np.flatnonzero(others), bits[order], worth[order], floors[order])

    def solve_below(self, level: float, most_nodes: int) -> bool:
        """Solve the sets that could cost less than `level`; false if `most_nodes` came first."""
        for ap, sets in enumerate(self._sets):
            end = np.searchsorted(self._floors[ap], level - self.base)
            self._solved[ap] = _solve(
                self._problem,
                self._scarce,
                sets,
                self._solved[ap],
                end,
                self._gap,
                self._tolerance,
                most_nodes,
                self._solver,
            )
            if self._solved[ap] < end:
                return False
        return True

    def children(self, low: float, level: float) -> list[tuple[float, Flags]]:
        """The bounds from `low` up to `level`, in order, and who may use which AP at each."""
        most = level - self.base
        orders = [
            np.argsort(sets.excess, kind="stable")[: (sets.excess < most).sum()]
            for sets in self._sets
        ]
        orders[-1] = orders[-1][np.argsort(self._sets[-1].bits[orders[-1]])]
        bits = np.concatenate([sets.bits[o] for sets, o in zip(self._sets, orders, strict=True)])
        excess = np.concatenate(
            [sets.excess[o] for sets, o in zip(self._sets, orders, strict=True)]
        )
        starts = np.cumsum([0, *map(len, orders)])
        found, totals = (
            np.empty((_MOST_PLACEMENTS, len(orders)), np.int64),
            np.empty(_MOST_PLACEMENTS),
        )
        everyone = 2 ** len(self._scarce) - 1
        count = _join(
            bits,
            excess,
            starts,
            everyone,
            low - self.base,
            most,
            found,
            totals,
            starts.copy(),
            np.zeros(len(starts)),
        )
        if count < 0:
            raise TooManyError
        children = []
        for row in np.argsort(totals[:count], kind="stable"):
            allowed = self._allowed.copy()
            allowed[:, self._scarce] = bits[found[row], None] >> np.arange(len(self._scarce)) & 1
            children.append((self.base + totals[row], allowed))
        return children


def _plentiful(problem: Problem, branch: Branch, gap: float) -> Flags:
    """No more of them than `partitions.py` can place."""
    spare = np.where(branch.free, problem.outside - branch.prices, math.inf)
    ranks = spare.argsort(kind="stable").argsort()
    return (spare < _PLENTIFUL * gap) & [
        is_small(len(problem.cells), rank + 1) for rank in ranks.tolist()
    ]


@nonallocating_kernel
def _solve(
    problem: Problem,
    scarce: Integers,
    sets: _Sets,
    first: int,
    end: int,
    gap: float,
    tolerance: float,
    most_nodes: int,
    solver: Solver,
) -> int:
    """Raise the excess of sets from `first` to `end`; return the first that is not solved."""
    room = solver.sets[0]
    while first < end and solver.nodes[0] < most_nodes:
        count = len(sets.others)
        for place in range(count):
            room[place] = sets.others[place]
        for bit in range(len(scarce)):
            if sets.bits[first] >> bit & 1:
                room[count], count = scarce[bit], count + 1
        known = (sets.worth[first] + gap) * (1.0 + 2.0 * tolerance)
        bound = serve(
            problem, sets.ap, room[:count], problem.outside, known, tolerance, solver
        ).bound
        sets.excess[first] = max(sets.excess[first], bound - sets.worth[first])
        first += 1
    return first


@nonallocating_kernel
def _join(
    bits: Integers,
    excess: Floats,
    starts: Integers,
    left: int,
    low: float,
    most: float,
    found: Integers,
    totals: Floats,
    places: Integers,
    sums: Floats,
) -> int:
    """Find a set of each AP such that they partition `left`, at an excess from `low` up to `most`.

    An AP's sets begin at its place in `starts`, by rising excess; the last AP's by rising bits.
    Returns how many rows of `found` and `totals` it filled, or -1 if it gave up.
    """
    last, ap, count, steps = len(starts) - 2, 0, 0, 0
    while steps < _MOST_STEPS and count < len(totals):
        place, end = places[ap], starts[ap + 1]
        if ap == last:
            while end - place > 1:
                middle = (place + end) // 2
                place, end = (middle, end) if bits[middle] <= left else (place, middle)
            if place < end and bits[place] == left and low <= sums[ap] + excess[place] < most:
                places[ap], totals[count] = place, sums[ap] + excess[place]
                for k in range(last + 1):
                    found[count, k] = places[k]
                count += 1
            place, steps = end, steps + 10
        else:
            while place < end and sums[ap] + excess[place] < most and bits[place] & ~left:
                place += 1
            steps += 1 + place - places[ap]
        if place < end and sums[ap] + excess[place] < most:
            places[ap], places[ap + 1] = place, starts[ap + 1]
            sums[ap + 1], left, ap = sums[ap] + excess[place], left ^ bits[place], ap + 1
        elif ap == 0:
            return count
        else:
            ap -= 1
            left ^= bits[places[ap]]
            places[ap] += 1
    return -1
