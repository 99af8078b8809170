"""What Cen and Dis share: the grid over the noise share, and the way from shares to powers."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from oracle.feasibility import is_feasible
from oracle.instance import Cell, Floats, Instance, cell_of, records_of
from oracle.paper.intervals import offloaded_rate, power_bs_of_share
from oracle.physics import GIGABIT, bill, power_of_share, rate_of_share
from oracle.runtime.checks import check_scalar
from oracle.runtime.compiling import kernel
from oracle.runtime.threads import share_rows, thread_count
from oracle.solution import FEASIBLE, INFEASIBLE, STATUSES, UNKNOWN, Solution, energy_cost

STEP_TOP = 0.005
SMALLEST_STEP_TOP = 1e-6
# Shares are sums of numbers below one, so a budget that is met exactly may miss by this much.
ROUNDING = 1e-15

# Work is counted in visits to one user, which take 0.1 microseconds, or about 1 if it bisects.
MAX_WORK = 2e9
_WORK_PER_CALL = 200_000
_LEAST_ROWS = 8

Search = Callable[[np.ndarray, Floats, np.ndarray, Floats], None]
"""`search(records, grid, tallies, shares)` carries some problems over a stretch of the grid.

A problem's tally holds `value`, the paper's CBV, and the method's counts; `shares` is its CBS.
"""


def checked_step(name: str, value: Any, smallest: float) -> float:
    """Return a step size in `[smallest, 1]`, or raise an error that names it."""
    step = check_scalar(name, value)
    if not smallest <= step <= 1.0:
        raise ValueError(f"{name} must be between {smallest:g} and 1, not {step:g}")
    return step


def noise_share_grid(step_top: Any) -> Floats:
    """The multiples of the step, ending at 1, where nothing is offloaded."""
    step = checked_step("step_top", step_top, SMALLEST_STEP_TOP)
    return np.append(step * np.arange(1, math.ceil(1.0 / step - 1e-9)), 1.0)


def refuse_long_search(work: float, remedy: str) -> None:
    """Raise an error if one problem could keep a core busy for many minutes."""
    if work > MAX_WORK:
        raise ValueError(
            f"one problem could take {work:.2g} steps, and the limit is {MAX_WORK:g}: {remedy}"
        )


def line_search(
    instance: Instance,
    grid: Floats,
    search: Search,
    counts: tuple[str, ...],
    work_per_point: float,
    threads: int | None,
) -> Solution:
    """Run `search` over the grid, in calls short enough for Ctrl-C to be heard between them."""
    records = records_of(instance)
    tallies = np.zeros(len(records), [("value", np.float64), *((c, np.int64) for c in counts)])
    tallies["value"] = np.inf
    shares = np.zeros(records.shape)
    points = max(1, int(_WORK_PER_CALL / work_per_point))
    problems = max(1, points // len(grid))

    def worker(chunks: Iterator[range]) -> Iterator[None]:
        for chunk in chunks:
            rows = slice(chunk.start, chunk.stop)
            for start in range(0, len(grid), points):
                search(records[rows], grid[start : start + points], tallies[rows], shares[rows])
                yield

    share_rows(worker, len(records), thread_count(threads), min(_LEAST_ROWS, problems), problems)
    stats = {name: tallies[name].copy() for name in counts}
    return _solution(instance, shares, np.isfinite(tallies["value"]), stats)


@kernel
def objective(shares: Floats, cell: Cell) -> float:
    """The paper's F_sub: the cost, less what the BS would charge for the whole demand."""
    offloaded = 0.0
    for share in shares:
        offloaded += rate_of_share(share, cell)
    return bill(offloaded, -offloaded, cell)


@kernel
def copy_shares(source: Floats, target: Floats) -> None:
    """Numba takes seconds to compile `target[:] = source`."""
    for i in range(len(source)):
        target[i] = source[i]


def _solution(
    instance: Instance, shares: Floats, found: np.ndarray, stats: dict[str, Any]
) -> Solution:
    records, cell = records_of(instance), cell_of(instance)
    status = np.where(found, FEASIBLE, UNKNOWN)
    if not found.all():
        # A grid that misses proves nothing, so the exact test decides what to call it.
        status = np.where(found | is_feasible(instance), status, INFEASIBLE)
    power_ap, power_bs, rate_ap, rate_bs = allocation = np.zeros((4, *records.shape))
    cost = np.full(len(records), np.inf)
    _allocate(records, cell, shares, found, allocation, cost)
    cost += (energy := energy_cost(instance, power_ap, power_bs))
    cheapest_bill = min(cell.price_ap, cell.price_bs) * records["demand"].sum(-1) / GIGABIT
    return Solution(
        status=STATUSES[status],
        cost=cost,
        lower_bound=np.where(status == INFEASIBLE, np.inf, np.minimum(cheapest_bill, cost)),
        power_ap=power_ap,
        power_bs=power_bs,
        rate_ap=rate_ap,
        rate_bs=rate_bs,
        admitted=np.repeat(found[:, None], records.shape[1], axis=1),
        stats=stats,
        energy_cost=energy,
    )


@kernel
def _allocate(
    records: np.ndarray, cell: Cell, shares: Floats, found: np.ndarray, out: Floats, cost: Floats
) -> None:
    """Section V-C. Budget left unspent goes to the noise share, which only lowers the powers."""
    for n in range(len(records)):
        if not found[n]:
            continue
        noise_share = 1.0 - shares[n].sum()
        cost[n] = 0.0
        for i, user in enumerate(records[n]):
            power_ap = power_of_share(shares[n, i], noise_share, user.gain_ap, cell)
            power_bs = power_bs_of_share(user, shares[n, i], cell)
            rate_ap = offloaded_rate(user, shares[n, i], cell)
            # The shares meet the caps; these trim the rounding, so that the powers do too.
            out[0, n, i] = min(power_ap, user.max_power_ap, user.max_power)
            out[1, n, i] = min(power_bs, user.max_power_bs, user.max_power - out[0, n, i])
            out[2, n, i] = rate_ap
            out[3, n, i] = user.demand - rate_ap
            cost[n] += bill(rate_ap, user.demand - rate_ap, cell)
