"""Algorithm Dis (Section VI): a line search, with an auction at each noise share.

`messages.py` reads as the paper does. The kernels here reach the same shares and counts at once.
"""

import math
from typing import Any

import numpy as np

from oracle.instance import Cell, Floats, Instance, cell_of
from oracle.paper.auction import bid, intervals_meet_budget, units_for_sale
from oracle.paper.intervals import share_interval
from oracle.paper.line_search import (
    STEP_TOP,
    checked_step,
    copy_shares,
    line_search,
    noise_share_grid,
    objective,
    refuse_long_search,
)
from oracle.paper.messages import BaseStation, MobileUser
from oracle.runtime.checks import check_flag
from oracle.runtime.compiling import kernel
from oracle.solution import Solution

SMALLEST_STEP_SUB = 1e-9
_COUNTS = ("feasible_points", "rounds", "messages")


def solve_dis(
    instance: Instance,
    *,
    step_top: float = STEP_TOP,
    step_sub: float = 1e-4,
    message_passing: bool = False,
    threads: int | None = None,
) -> Solution:
    """Run Dis. The answer is feasible but not certified.

    Args:
        instance: One problem or a batch, with `bandwidth_ap >= bandwidth_bs`.
        step_top: The step of the grid over the noise share.
        step_sub: The unit of share that one round of the auction sells.
        message_passing: Play out every message between user and base-station objects. The answer
            and its counts are the same, and it is far slower.
        threads: For a batch; by default, one for each core. The answers do not depend on it.
    """
    cell = cell_of(instance)
    if cell.bandwidth_ap < cell.bandwidth_bs:
        raise ValueError(
            f"method 'dis' needs bandwidth_ap >= bandwidth_bs (the paper's Assumption 2), not "
            f"{cell.bandwidth_ap / 1e6:g} MHz < {cell.bandwidth_bs / 1e6:g} MHz: "
            "use method 'exact' or 'cen'"
        )
    grid = noise_share_grid(step_top)
    step_sub = checked_step("step_sub", step_sub, SMALLEST_STEP_SUB)
    refuse_long_search(len(grid) * instance.users, "raise step_top")
    form = _search
    if check_flag("message_passing", message_passing):
        bids = len(grid) * instance.users / (2 * step_sub)
        refuse_long_search(bids, "raise step_top or step_sub, or leave out message_passing")
        # Python objects gain nothing from threads, and only the caller's thread hears Ctrl-C.
        form, threads = _exchange_messages, 1

    def search(records: np.ndarray, points: Floats, tallies: np.ndarray, shares: Floats) -> None:
        form(records, points, tallies, shares, cell, step_sub)

    return line_search(instance, grid, search, _COUNTS, instance.users, threads)


def _exchange_messages(
    records: np.ndarray, grid: Floats, tallies: np.ndarray, best: Floats, cell: Cell, step: float
) -> None:
    for problem, tally, shares in zip(records, tallies, best, strict=True):
        users = [MobileUser(private.copy(), cell, step) for private in problem]
        station = BaseStation(users, cell, step)
        station.best_value = tally["value"]
        station.search(grid)
        for name in _COUNTS:
            tally[name] += getattr(station, name)
        if station.best_value < tally["value"]:
            tally["value"] = station.best_value
            shares[:] = [user.best_share for user in users]


@kernel
def _search(
    records: np.ndarray, grid: Floats, tallies: np.ndarray, best: Floats, cell: Cell, step: float
) -> None:
    count = records.shape[1]
    lows, highs, shares = np.empty(count), np.empty(count), np.empty(count)
    for n in range(len(records)):
        tally = tallies[n]
        for noise_share in grid:
            for i in range(count):
                lows[i], highs[i] = share_interval(records[n, i], noise_share, cell)
            tally.messages += 1 + count
            if not intervals_meet_budget(lows, highs, noise_share):
                continue
            tally.feasible_points += 1
            _auction(lows, highs, units_for_sale(lows, noise_share, step), step, shares, tally)
            value = objective(shares, cell)
            if value < tally.value:
                tally.value = value
                tally.messages += 1
                copy_shares(shares, best[n])


@kernel
def _auction(
    lows: Floats, highs: Floats, units: int, step: float, shares: Floats, tally: Any
) -> None:
    """A win raises the winner's bid, so it keeps winning until it is full: one pass is enough."""
    count = len(lows)
    rank = np.empty(count)
    for i in range(count):
        rank[i] = -bid(lows[i])
    sold = 0
    for i in np.argsort(rank, kind="mergesort"):  # Stable, so ties go to the lowest index.
        won = min(units - sold, _room(lows[i], highs[i], step))
        shares[i] = lows[i] + won * step
        sold += won
    # If units are left, it takes one more round to learn that nobody wants them.
    rounds = sold + (sold < units)
    tally.rounds += rounds
    tally.messages += count + rounds * count + sold


@kernel
def _room(low: float, high: float, step: float) -> int:
    """The units that a user can hold, rounded as its own flag f_i is."""
    units = math.floor((high - low) / step) + 1
    while low + units * step > high:
        units -= 1
    return units
