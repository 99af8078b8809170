"""Algorithm Cen (Section V-C): a line search, with two polyblock searches at each noise share."""

import math

import numpy as np

from oracle.instance import Cell, Floats, Instance, cell_of
from oracle.paper.line_search import (
    STEP_TOP,
    copy_shares,
    line_search,
    noise_share_grid,
    objective,
    refuse_long_search,
)
from oracle.paper.polyblock import Polyblock, Settings, cen_sub, may_be_feasible, value_of
from oracle.paper.subproblem import subproblem
from oracle.runtime.checks import check_flag, check_integer, check_scalar
from oracle.runtime.compiling import kernel
from oracle.solution import Solution

MAX_USERS = 64
MAX_ITERATIONS = 100_000
_COUNTS = ("feasible_points", "check_iterations", "iterations", "capped_points")


def solve_cen(
    instance: Instance,
    *,
    step_top: float = STEP_TOP,
    epsilon: float = 1e-4,
    max_iterations: int = 100,
    prune: bool = True,
    polish: bool = True,
    threads: int | None = None,
) -> Solution:
    """Run Cen, for any bandwidths. The answer is feasible but not certified.

    Args:
        instance: One problem or a batch.
        step_top: The step of the grid over the noise share.
        epsilon: Cen-Sub stops when its vertex is this close to the plane.
        max_iterations: The cap on each polyblock search, which converges slowly.
        prune: Drop the vertices that cannot beat the best point of the line search so far. The
            paper keeps them.
        polish: Beside each point that Cen-Sub finds, try a corner of the feasible region. Without
            it, only a point that is infeasible is moved to a corner.
        threads: For a batch; by default, one for each core. The answers do not depend on it.
    """
    if instance.users > MAX_USERS:
        raise ValueError(
            f"method 'cen' takes at most {MAX_USERS} users, not {instance.users:,}: "
            "use method 'exact'"
        )
    cell, grid = cell_of(instance), noise_share_grid(step_top)
    iterations = check_integer("max_iterations", max_iterations, most=MAX_ITERATIONS)
    settings = Settings(
        epsilon=check_scalar("epsilon", epsilon, positive=True),
        # The bound that prunes holds only under the paper's premise that the AP is cheaper.
        prune=check_flag("prune", prune) and cell.price_ap < cell.price_bs,
        polish=check_flag("polish", polish),
    )
    work_per_point = iterations * instance.users
    refuse_long_search(len(grid) * work_per_point, "raise step_top or lower max_iterations")

    def search(records: np.ndarray, points: Floats, tallies: np.ndarray, shares: Floats) -> None:
        block = Polyblock(*np.empty((2, iterations, instance.users)))
        _search(records, points, tallies, shares, cell, block, settings)

    return line_search(instance, grid, search, _COUNTS, work_per_point, threads)


@kernel
def _search(
    records: np.ndarray,
    grid: Floats,
    tallies: np.ndarray,
    best: Floats,
    cell: Cell,
    block: Polyblock,
    settings: Settings,
) -> None:
    shares = np.empty(records.shape[1])
    for n in range(len(records)):
        tally = tallies[n]
        for noise_share in grid:
            sub = subproblem(records[n], cell, noise_share)
            if not may_be_feasible(sub, block, tally):  # Lines 3 and 4.
                continue
            tally.feasible_points += 1
            to_beat = value_of(best[n]) if tally.value < math.inf else math.inf
            if not cen_sub(sub, block, settings, to_beat, shares, tally):  # Line 5.
                continue
            value = objective(shares, cell)
            if value < tally.value:  # Lines 6 to 8.
                tally.value = value
                copy_shares(shares, best[n])
