"""Branch and price on one problem: least bound first, with a local search from every mix."""

import contextlib
import functools
import heapq
import itertools
import math
import time
from collections.abc import Generator, Iterator

import numpy as np

from oracle.exact.driver import LEAST_TOLERANCE
from oracle.exact.state import MEMORY, NODE_LIMIT, PRECISION, SOLVED, TIME_LIMIT, Options
from oracle.instance import Floats
from oracle.physics import GIGABIT
from oracle.several_aps.allocation import Allocation, allocate
from oracle.several_aps.estimates import WHOLE, Estimates, estimates_of, pooled_prices
from oracle.several_aps.listing import Listing, TooManyError
from oracle.several_aps.local_search import association_of, improve, new_memo, spread
from oracle.several_aps.partitions import EXACT, VERTICES, Aim, search_partitions
from oracle.several_aps.pool import Pricing, new_pricing
from oracle.several_aps.pricing import Goal, raise_bound
from oracle.several_aps.problem import Branch, Flags, Integers, Problem
from oracle.several_aps.splits import split
from oracle.several_aps.subsets import MOST_NODES, Solver
from oracle.several_aps.tables import fill_floors, is_small, new_tables, without_drops

MAX_OPEN_BRANCHES = 100_000
"""About 128 MiB with 62 users and 16 APs, and five times that at the largest size."""

# A kernel returns after about this many nodes, some tenths of a second, so Python can look up.
# With more users than this, a node takes so long that it returns sooner.
_EFFORT, _USUAL_USERS = 200_000, 64

LISTED_USERS, _LISTED_TOLERANCE = 15, 1e-3
"""With so many users and a finer tolerance, a branch is listed before it is split. Other searches
gain little by that, and keep to the allocations that the released baseline `oracle` plays."""
LISTED_GAP = 5e-3
"""A wider gap, as when a large user is half admitted, is closed sooner by splitting."""
# A branch is listed at prices that are good to this part of its cost, in so many steps.
_ROUGH, _LEVELS = 1e-2, 8


class Search:
    """The search on one problem. `best`, `bound` and `stop` are its answer, after `run`."""

    def __init__(self, problem: Problem, options: Options, deadline: float, solver: Solver) -> None:
        self._problem, self._options, self._deadline = problem, options, deadline
        self._solver = solver
        self._fine = Options(max(min(options.tolerance, 1e-6) / 4, LEAST_TOLERANCE), MOST_NODES)
        solver.nodes[0] = 0
        self._table, self._memo = estimates_of(problem), new_memo(problem)
        prices, self._hertz = pooled_prices(problem, self._table)
        self._largest_first = np.argsort(-self._hertz, kind="stable")
        self._open: list[tuple[float, int, Flags, Floats]] = []
        self._order = itertools.count()
        self._closed_bound = math.inf
        anywhere = np.ones(problem.users.shape, np.bool_)
        self._push(_least_conceivable(problem, self._table), anywhere, prices)
        self.best: Allocation | None = None
        self.stop, self.branches = SOLVED, 0

    @property
    def cost(self) -> float:
        """Of the best allocation so far."""
        return math.inf if self.best is None else self.best.cost

    @property
    def bound(self) -> float:
        """No allocation costs less; inf if there is none."""
        bound = min(self.cost, self._closed_bound, self._open[0][0] if self._open else math.inf)
        return bound if bound < self.cutoff or self.best is not None else math.inf

    @property
    def cutoff(self) -> float:
        """The bound at which a branch is closed."""
        if self.best is None:
            return self._problem.ceiling
        return self.best.cost / (1.0 + self._options.tolerance)

    @property
    def _fine_cutoff(self) -> float:
        """For the tables of subsets, where a fine answer takes little longer than a coarse one."""
        return max(self.cutoff, min(self.cost / (1.0 + 1e-6), self._problem.ceiling))

    @property
    def nodes(self) -> int:
        """The exact method's nodes so far, over all its solves."""
        return self._solver.nodes.item()

    @functools.cached_property
    def _pricing(self) -> Pricing:
        return new_pricing(*self._problem.users.shape)

    def run(self) -> Iterator[None]:
        """Search, and yield whenever the search may be abandoned."""
        if len(self._problem.cells) > 1 and self.bound < math.inf:
            self._try(np.full(len(self._hertz), -1))
        while self._open and self._open[0][0] < self.cutoff:
            if self.branches and (limit := self._limit_reached()):
                self.stop = limit
                return
            bound, _, allowed, prices = heapq.heappop(self._open)
            yield from self._visit(bound, allowed, prices)
        self.stop = SOLVED if self.bound >= self.cutoff else self.stop or PRECISION

    def _visit(self, bound: float, allowed: Flags, prices: Floats) -> Iterator[None]:
        """Close a branch, or open its children."""
        self.branches += 1
        branch = Branch(allowed, allowed.sum(axis=0) > 1, prices)
        if not (free := int(branch.free.sum())):
            self._settle(bound, allowed.argmax(axis=0))
            yield
            return
        tolerance, stopped = self._options.tolerance, False
        if is_small(len(allowed), free):
            bound = max(bound, (yield from self._partition(branch)))
        elif tolerance < _LISTED_TOLERANCE and len(prices) >= LISTED_USERS:
            bound = yield from self._price(bound, branch, _ROUGH)
            bound = yield from self._list(bound, branch)
            stopped = bool(self._limit_reached())
        if not stopped:
            bound = yield from self._price(bound, branch, min(tolerance, _ROUGH))
        if bound < self.cutoff:
            for child in split(self._problem, allowed, self._pricing.weights, prices):
                self._push(bound, child, prices)
        else:
            self._closed_bound = min(self._closed_bound, bound)
        yield

    def _limit_reached(self) -> int:
        if self.nodes >= self._options.node_limit:
            return NODE_LIMIT
        if time.monotonic() >= self._deadline:
            return TIME_LIMIT
        return MEMORY if len(self._open) >= MAX_OPEN_BRANCHES else SOLVED

    def _pause_at(self) -> int:
        """The count of nodes at which a kernel should return."""
        if time.monotonic() >= self._deadline:
            return 0
        effort = _EFFORT * _USUAL_USERS // max(len(self._hertz), _USUAL_USERS)
        return min(self.nodes + effort, self._options.node_limit)

    def _push(self, bound: float, allowed: Flags, prices: Floats) -> None:
        heapq.heappush(self._open, (bound, next(self._order), allowed, prices.copy()))

    def _partition(self, branch: Branch) -> Generator[None, None, float]:
        """Search all of a branch's associations, and return a bound on them."""
        problem, solver = without_drops(self._problem, branch), self._solver
        table = self._table if problem is self._problem else estimates_of(problem)
        tables, stage = new_tables(branch), VERTICES
        fill_floors(problem, table, branch, self._fine_cutoff, tables)
        while True:
            ap = np.empty_like(tables.members)
            aim = Aim(self._fine_cutoff, stage, self._fine.tolerance, self._pause_at())
            bound, ended = search_partitions(problem, table, branch, aim, tables, solver, ap)
            if bound < aim.cutoff:
                self._keep(allocate(self._problem, ap, self._fine, solver))
            cutoff = self._fine_cutoff
            if (ended and stage == EXACT) or bound >= cutoff or self._limit_reached():
                return min(bound, cutoff)
            stage = EXACT
            yield

    def _price(self, bound: float, branch: Branch, margin: float) -> Generator[None, None, float]:
        """Raise a branch's bound by prices, and try their mixes, until that gains little more."""
        while bound < (cutoff := self.cutoff):
            goal = Goal(cutoff, margin * cutoff, self._pause_at())
            found, done = raise_bound(self._problem, branch, goal, self._pricing, self._solver)
            stuck, bound = found <= bound, max(bound, found)
            if bound < cutoff:
                self._try(_rounded(branch.allowed, self._pricing.weights))
            if (self.cutoff == cutoff and (done or stuck)) or self._limit_reached():
                break
            yield
        return bound

    def _list(self, bound: float, branch: Branch) -> Generator[None, None, float]:
        """Visit the placements of a branch's scarce users, cheapest first; bound those left."""
        if not (1.0 - LISTED_GAP) * self.cutoff <= bound < self.cutoff or self._limit_reached():
            return bound
        low = -math.inf
        with contextlib.suppress(TooManyError):
            listing = Listing(self._problem, branch, bound, self.cutoff, self._solver)
            for level in np.linspace(listing.base, self.cutoff, _LEVELS + 1)[1:]:
                level = min(level, self.cutoff)
                while not listing.solve_below(level, self._pause_at()):
                    if self._limit_reached():
                        return bound
                    yield
                for floor, allowed in listing.children(low, level):
                    if floor >= self.cutoff or self._limit_reached():
                        return max(bound, min(floor, self.cutoff))
                    yield from self._visit(max(bound, floor), allowed, branch.prices.copy())
                low, bound = level, max(bound, level)
                if bound >= self.cutoff:
                    break
        return bound

    def _try(self, ap: Integers) -> None:
        """Place the users whose AP is -1, improve the association, and keep it if it is best."""
        problem = self._problem
        spread(problem, self._table, self._hertz, self._largest_first, ap)
        enough = 0.0 if self.branches else self._open[0][0] * (1.0 + LEAST_TOLERANCE)
        now = association_of(ap, len(problem.cells))
        most_nodes = self.nodes + _EFFORT
        cost = improve(problem, self._table, now, enough, most_nodes, self._memo, self._solver)
        if cost < min(self.cost * (1.0 - 1e-7), problem.ceiling):
            self._keep(allocate(problem, ap, self._fine, self._solver))

    def _settle(self, bound: float, ap: Integers) -> None:
        """Close a branch in which every user has one AP."""
        left = self._options._replace(node_limit=max(self._options.node_limit - self.nodes, 1))
        found = allocate(self._problem, ap, left, self._solver, self._deadline)
        self._keep(found)
        self._closed_bound = min(self._closed_bound, max(bound, found.bound))
        self.stop = self.stop or found.stop

    def _keep(self, found: Allocation) -> None:
        self._solver.nodes[0] += found.nodes
        if found.cost < self.cost:
            self.best = found


def _least_conceivable(problem: Problem, table: Estimates) -> float:
    """The cost of every bit at its user's lowest price; inf if the pooled bands are too small."""
    bands = problem.cells[:, :1]
    needed = (table.shares[..., 0] * bands).min(axis=0)
    if needed[problem.outside == math.inf].sum() > bands.sum() * WHOLE:
        return math.inf
    users = problem.users[0]
    prices = np.minimum(users["price_bs"], problem.cells[:, 3].min())
    return float(np.minimum(prices * users["demand"] / GIGABIT, problem.outside).sum())


def _rounded(allowed: Flags, weights: Floats) -> Integers:
    """Each user's only AP, or its likeliest in the mix; -1 if the mix gives it none."""
    likeliest = np.where(weights.max(axis=0) > 1e-3, weights.argmax(axis=0), -1)
    return np.where(allowed.sum(axis=0) == 1, allowed.argmax(axis=0), likeliest)
