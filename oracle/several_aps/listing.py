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
from oracle.several_aps.problem import Branch, Flags, Integers, Problem
from oracle.several_aps.subsets import Solver, serve
from oracle.several_aps.tables import is_small

# Beyond these, splitting the branch is quicker. The first is one AP's sets times its prices.
_MOST_FLOORS, _MOST_STEPS, _MOST_PLACEMENTS, _MOST_BITS = 2_000_000, 200_000_000, 2_000, 62
# Parts of the gap: a plentiful user's price is this near its cost, and solves may lose this much.
_PLENTIFUL, _SLACK = 0.5, 0.01
_ROUNDING = 1e-14

_SET = np.dtype([("bits", "i8"), ("floor", "f8"), ("excess", "f8"), ("worth", "f8")])
"""Its excess is its cost less `worth`. That field starts at `floor`, and a solve raises it."""


class TooManyError(Exception):
    """There are too many sets or placements to list."""


class Listing:
    """The sets of one branch. Every allocation costs at least `base` and its sets' excesses."""

    def __init__(
        self, problem: Problem, branch: Branch, bound: float, cutoff: float, solver: Solver
    ) -> None:
        self._allowed, self._solver, aps = branch.allowed, solver, len(problem.cells)
        prices = branch.prices * branch.free
        scarce = branch.free & ~_plentiful(problem, branch, cutoff - bound)
        if scarce.sum() > _MOST_BITS:
            raise TooManyError
        self._scarce = np.flatnonzero(scarce)[np.argsort(-prices[scarce], kind="stable")]
        size = aps * max(prices.sum(), cutoff)
        self._tolerance = max(_SLACK * (cutoff - bound) / size, LEAST_TOLERANCE)
        self._problem = problem._replace(outside=np.where(branch.free, prices, problem.outside))
        least = np.array([self._optimum(ap) for ap in range(aps)])
        self.base = (least - branch.allowed @ prices).sum() + prices.sum() - _ROUNDING * size
        self._gap = cutoff - self.base

        self._problem.outside[scarce] = problem.outside[scarce]
        self._others = [np.flatnonzero(row) for row in branch.allowed & ~scarce]
        table, least = estimates_of(self._problem), least - branch.allowed @ (prices * scarce)
        self._sets = [self._list(table, prices, ap, least[ap]) for ap in range(aps)]
        self._solved = [0] * aps

    def _optimum(self, ap: int) -> float:
        """A bound on an AP's cost with all the users that it may serve."""
        users, whole = np.flatnonzero(self._allowed[ap]), np.zeros(1, _SET)
        aim = _Aim(math.inf, self._tolerance, 2**62)
        _solve(self._problem, ap, users, self._scarce, whole, aim, self._solver)
        return whole["excess"][0]

    def _list(self, table: Estimates, prices: Floats, ap: int, least: float) -> np.ndarray:
        """An AP's sets by rising floor: `estimates.floor_of`, for one more user at a time."""
        others, allowed = self._others[ap], self._allowed[ap, self._scarce]
        gains = table.values[ap, self._scarce] - prices[self._scarce, None]
        hopes = np.minimum(gains, 0.0) * allowed[:, None]
        totals = table.values[ap, others].sum(axis=0)[None] - table.prices[ap] * WHOLE - least
        surcharges = table.surcharges[ap, others].max(axis=0, initial=0.0)[None]
        bits, worth = np.zeros(1, np.int64), np.full(1, least)
        for bit in np.flatnonzero(allowed):
            i = self._scarce[bit]
            totals = np.r_[totals, totals + gains[bit]]
            surcharges = np.r_[surcharges, np.maximum(surcharges, table.surcharges[ap, i])]
            bits, worth = np.r_[bits, bits | 1 << bit], np.r_[worth, worth + prices[i]]
            kept = (totals + surcharges + hopes[bit + 1 :].sum(axis=0)).max(axis=1) < self._gap
            totals, surcharges, bits, worth = (x[kept] for x in (totals, surcharges, bits, worth))
            if totals.size > _MOST_FLOORS:
                raise TooManyError
        sets = np.empty(len(bits), _SET)
        sets["bits"], sets["worth"] = bits, worth
        sets["floor"] = sets["excess"] = (totals + surcharges).max(axis=1, initial=0.0)
        return sets[np.argsort(sets["floor"], kind="stable")]

    def solve_below(self, level: float, most_nodes: int) -> bool:
        """Solve the sets that could cost less than `level`; false if `most_nodes` came first."""
        aim = _Aim(self._gap, self._tolerance, most_nodes)
        for ap, sets in enumerate(self._sets):
            due = sets[self._solved[ap] : np.searchsorted(sets["floor"], level - self.base)]
            done = _solve(self._problem, ap, self._others[ap], self._scarce, due, aim, self._solver)
            self._solved[ap] += done
            if done < len(due):
                return False
        return True

    def children(self, low: float, level: float) -> list[tuple[float, Flags]]:
        """The bounds from `low` up to `level`, in order, and who may use which AP at each."""
        span = low - self.base, level - self.base
        lists = [sets[sets["excess"] < span[1]] for sets in self._sets]
        keys = [*(sets["excess"] for sets in lists[:-1]), lists[-1]["bits"]]
        sets = np.concatenate(
            [s[key.argsort(kind="stable")] for s, key in zip(lists, keys, strict=True)]
        )
        starts, bits = np.cumsum([0, *map(len, lists)]), np.arange(len(self._scarce))
        found = np.empty((_MOST_PLACEMENTS, len(lists)), np.int64)
        count = _join(sets, starts, 2 ** len(bits) - 1, span, found, np.zeros(len(lists)))
        if count < 0:
            raise TooManyError
        chosen = sets[found[:count]]
        allowed = self._allowed[None].repeat(count, axis=0)
        allowed[..., self._scarce] = chosen["bits"][..., None] >> bits & 1
        bounds = self.base + chosen["excess"].sum(axis=1)
        return [(bounds.item(row), allowed[row]) for row in bounds.argsort(kind="stable")]


def _plentiful(problem: Problem, branch: Branch, gap: float) -> Flags:
    """No more of them than `tables.py` can take."""
    spare = np.where(branch.free, problem.outside - branch.prices, math.inf)
    ranks = spare.argsort(kind="stable").argsort()
    return (spare < _PLENTIFUL * gap) & [
        is_small(len(problem.cells), rank + 1) for rank in ranks.tolist()
    ]


class _Aim(NamedTuple):
    gap: float
    """A greater excess need not be found."""
    tolerance: float
    most_nodes: int


@nonallocating_kernel
def _solve(
    problem: Problem,
    ap: int,
    others: Integers,
    scarce: Integers,
    sets: np.ndarray,
    aim: _Aim,
    solver: Solver,
) -> int:
    """Solve an AP for each set with the `others`, until it must pause; return how many it did."""
    room, done = solver.sets[0], 0
    while done < len(sets) and solver.nodes[0] < aim.most_nodes:
        one, count = sets[done], len(others)
        for place in range(count):
            room[place] = others[place]
        for bit in range(len(scarce)):
            if one.bits >> bit & 1:
                room[count], count = scarce[bit], count + 1
        known = (one.worth + aim.gap) * (1.0 + 2.0 * aim.tolerance)
        served = serve(problem, ap, room[:count], problem.outside, known, aim.tolerance, solver)
        one.excess, done = max(one.excess, served.bound - one.worth), done + 1
    return done


@nonallocating_kernel
def _join(
    sets: np.ndarray,
    starts: Integers,
    left: int,
    span: tuple[float, float],
    found: Integers,
    sums: Floats,
) -> int:
    """Fill rows of `found` with a set of each AP, which partition `left` at an excess in `span`.

    An AP's sets begin at its place in `starts`, by rising excess; the last AP's by rising bits.
    `sums` is `(aps,)` zeros. Returns the number of rows, or -1 if it gave up.
    """
    (low, most), places, last = span, found[-1], len(sums) - 1
    ap = count = steps = places[0] = 0
    while steps < _MOST_STEPS and count < len(found) - 1:
        place, end, spent = places[ap], starts[ap + 1], sums[ap]
        if ap < last:
            while place < end and spent + sets[place].excess < most and sets[place].bits & ~left:
                place += 1
            steps += 1 + place - places[ap]
            if place < end and spent + sets[place].excess < most:
                places[ap], places[ap + 1] = place, end
                sums[ap + 1], left, ap = spent + sets[place].excess, left ^ sets[place].bits, ap + 1
                continue
        elif place < end:
            while end - place > 1:
                middle, steps = (place + end) // 2, steps + 1
                place, end = (middle, end) if sets[middle].bits <= left else (place, middle)
            if sets[place].bits == left and low <= spent + sets[place].excess < most:
                for k in range(last):
                    found[count, k] = places[k]
                found[count, last], count = place, count + 1
        if ap == 0:
            return count
        ap -= 1
        left ^= sets[places[ap]].bits
        places[ap] += 1
    return -1
