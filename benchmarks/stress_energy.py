"""The solvers' stress tests again, with prices of energy from next to nothing up to the limit."""

from benchmarks import stress_several_aps, stress_solve_plan, stress_solver
from benchmarks.report import Row
from benchmarks.stress_solver import OUTAGE_PRICE


def run(quick: bool) -> list[Row]:
    """Run every stress test; `quick` runs a slice of each."""
    batches, show, prices = 2 if quick else 250, not quick, (None, OUTAGE_PRICE)
    return [
        *(
            stress_solver.wide_row(batches, price, show, mixed=mixed, energy=True)
            for mixed in (False, True)
            for price in prices
        ),
        stress_solver.scip_row(6 if quick else 600, 3 if quick else 400, show, energy=True),
        *(stress_several_aps.wide_row(1 if quick else 100, price, energy=True) for price in prices),
        *(stress_solve_plan.wide_row(1 if quick else 50, price, energy=True) for price in prices),
        stress_solve_plan.scip_row(1 if quick else 5, energy=True),
    ]
