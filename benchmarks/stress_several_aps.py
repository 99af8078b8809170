"""The solver for several APs under stress: wide ranges against enumeration, and its limits."""

import math
import time
from collections import Counter
from collections.abc import Callable
from typing import Any
from unittest import mock

import numpy as np

from benchmarks import stress_limits
from benchmarks.enumeration import enumerate_associations
from benchmarks.report import Row
from benchmarks.solver_draws import around_aps, wide_with_aps, with_energy_prices
from oracle import MultiApInstance, MultiApSolution, solve
from oracle.several_aps import tables, tree
from oracle.several_aps.instance import MAX_AP_USERS, MAX_APS
from tests.checker import check_allocation

BATCH = 10
OUTAGE_PRICE = 20.0
_ENDLESS = """
from benchmarks.solver_draws import around_aps
batch = around_aps(0, 8, 48, 8, (3, 12))
solve(batch[0], time_limit=0)
"""


def run(quick: bool) -> list[Row]:
    """Run every stress test; `quick` runs a slice of each."""
    batches = 2 if quick else 100
    wide = [wide_row(batches, price) for price in (None, OUTAGE_PRICE)]
    return [*wide, _largest_row(quick), interrupt()]


def interrupt() -> Row:
    """Send Ctrl-C to a search over associations that is far from its end."""
    return stress_limits.interrupt(_ENDLESS)


def by_listing(instance: MultiApInstance, **options: Any) -> MultiApSolution:
    """Solve with tables of three users, so that a small problem is searched as a large one."""
    few = mock.patch.object(tables, "MOST_STEPS", 100 * instance.aps * 2**3)
    with few, mock.patch.multiple(tree, LISTED_USERS=0, LISTED_GAP=1.0):
        return solve(instance, **options)


def by_prices_alone(instance: MultiApInstance, **options: Any) -> MultiApSolution:
    """Solve a problem of few users with neither tables nor lists of subsets."""
    with mock.patch.object(tables, "MOST_STEPS", 0):
        return solve(instance, **options)


def check_wide(
    seed: int, outage_price: float | None, energy: bool = False
) -> list[MultiApSolution]:
    """Solve one wide batch all three ways, and assert that each agrees with enumeration."""
    batch = wide_with_aps(seed, BATCH)
    batch = with_energy_prices(batch, seed) if energy else batch
    known = [enumerate_associations(batch[row], outage_price=outage_price) for row in range(BATCH)]
    ways: list[Callable[..., MultiApSolution]] = [solve, by_listing, by_prices_alone]
    solutions = [way(batch, outage_price=outage_price, node_limit=10**6, threads=1) for way in ways]
    for solution in solutions:
        check_allocation(batch, solution, outage_price=outage_price)
        beaten = solution.lower_bound > np.multiply(known, 1 + 1e-9)
        beaten |= solution.cost < np.multiply(known, 1 - 2e-6)
        assert not beaten.any(), f"rows {np.flatnonzero(beaten).tolist()} belie enumeration"
    return solutions


def wide_row(batches: int, outage_price: float | None, energy: bool = False) -> Row:
    """Check batches of wide problems."""
    counts: Counter[str] = Counter()
    faults = []
    for seed in range(batches):
        try:
            counts.update(
                str(s) for each in check_wide(seed, outage_price, energy) for s in each.status
            )
        except AssertionError as fault:
            faults.append(f"seed {seed}: {fault}")
    result = ", ".join(f"{number:,} {status}" for status, number in counts.most_common())
    return Row(
        f"{batches * BATCH:,} wide problems of up to 8 users and 5 APs"
        f"{', with admission' if outage_price else ''}, by tables, lists and prices: "
        "the checker, and enumeration",
        "; ".join([result, f"{len(faults)} faults", *faults[:3]]),
        "no fault",
        not faults,
    )


def _largest_row(quick: bool) -> Row:
    instance, limit = around_aps(0, 1, MAX_AP_USERS, MAX_APS, (1.5, 4))[0], 0.2 if quick else 5.0
    start = time.perf_counter()
    solution = solve(instance, time_limit=limit)
    seconds = time.perf_counter() - start
    check_allocation(instance, solution)
    return Row(
        f"The largest problem, {MAX_AP_USERS} users and {MAX_APS} APs, with {limit:g} s",
        f"{solution.status} after {seconds:.1f} s, with a gap of "
        f"{solution.cost / solution.lower_bound - 1:.2%}",
        "an allocation, within 2 s of the limit",
        math.isfinite(solution.cost) and seconds < limit + 2,
    )
