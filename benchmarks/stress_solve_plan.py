"""`solve_plan` under stress, with and without admission and several APs."""

import math
from typing import Any

import numpy as np

from benchmarks.enumeration import enumerate_associations
from benchmarks.peers import scip_plan_cost
from benchmarks.report import Row
from benchmarks.solver_draws import around_aps, wide_with_aps, with_energy_prices
from oracle import solve, solve_plan
from tests.checker import associated, check_plan, energy_of, plan_bill

OUTAGE_PRICE = 20.0
KINDS = [(aps, price) for aps in (1, 2, 3) for price in (None, OUTAGE_PRICE)]


def run(quick: bool) -> list[Row]:
    """Run every stress test; `quick` runs a slice of each."""
    wide = [wide_row(2 if quick else 150, price) for price in (None, OUTAGE_PRICE)]
    return [*wide, scip_row(1 if quick else 10)]


def check_wide(seed: int, outage_price: float | None, energy: bool = False) -> None:
    """Plan up to 6 wide slots; assert that enumeration gives the bound, and no rival beats it."""
    rng, slots = np.random.default_rng(seed), wide_with_aps(seed, 6)
    slots = with_energy_prices(slots, seed) if energy else slots
    admission: dict[str, Any] = {"outage_price": outage_price}
    slots = slots.replace(price_bs=np.atleast_2d(slots.price_bs)[0] * np.ones(slots.users))
    servable = solve(slots, **admission).status == "optimal"
    slots = slots.replace(demand=slots.demand * servable[:, None])
    allowance = slots.demand.sum(0) * rng.choice([0, 0.01, 0.2, 0.5, 2], slots.users)
    plan = solve_plan(slots, allowance, **admission)
    check_plan(slots, allowance, plan, **admission)
    assert plan.cost < math.inf, "slots that can be served have no schedule"
    priced = slots.replace(price_bs=plan.prices)
    optima = sum(enumerate_associations(priced[t], **admission) for t in range(len(servable)))
    above = optima - plan.prices @ allowance / 1e9 - plan.lower_bound
    assert -1e-9 * optima <= above <= 2e-6 * optima, "enumeration gives another bound"
    for _ in range(3):
        priced = slots.replace(price_bs=rng.uniform(0, 1, slots.users) * slots.price_bs)
        rival = solve(priced, **admission)
        bill = plan_bill(associated(slots, rival.ap), rival.rate_ap, rival.rate_bs, allowance)
        bill += (outage_price or 0) * slots.demand[~rival.admitted].sum() / 1e9
        bill += energy_of(slots, rival.power_ap, rival.power_bs).sum()
        assert plan.lower_bound <= bill * (1 + 1e-9), "a schedule beats the bound"


def wide_row(episodes: int, outage_price: float | None, energy: bool = False) -> Row:
    """Check plans of wide slots."""
    faults = []
    for seed in range(episodes):
        try:
            check_wide(seed, outage_price, energy)
        except AssertionError as fault:
            faults.append(f"seed {seed}: {fault}")
    return Row(
        f"{episodes} plans of 6 wide slots, up to 8 users and 5 APs"
        f"{', with admission' if outage_price else ''}: the checker, the bound by enumeration, "
        "and rival schedules",
        "; ".join([f"{len(faults)} faults", *faults[:3]]),
        "no fault",
        not faults,
    )


def scip_row(seeds: int, energy: bool = False) -> Row:
    """See whether SCIP's optima of small plans are inside our brackets."""
    found = np.array(
        [_against_scip(seed, *kind, energy) for seed in range(seeds) for kind in KINDS]
    )
    bound, optimum, cost = found[np.isfinite(found[:, 1])].T
    outside = np.count_nonzero((bound > optimum * (1 + 1e-5)) | (optimum > cost * (1 + 1e-5)))
    return Row(
        f"{len(found)} plans of 2 slots, 3 users and 1 to 3 APs, half with admission, against SCIP",
        f"SCIP proved {len(optimum)} optima, {outside} of them outside our bracket; our schedules "
        f"cost up to {(cost / optimum - 1).max():.2%} more, and our bounds are up to "
        f"{(1 - bound / optimum).max():.2%} less",
        "none outside, within 1e-5",
        not outside,
    )


def _against_scip(
    seed: int, aps: int, outage_price: float | None, energy: bool = False
) -> tuple[float, float, float]:
    """Our bound, SCIP's optimum or NaN, and our cost."""
    slots = around_aps(seed, 40, 3, aps, (16, 45) if outage_price else (10, 10 + 12 * aps))
    slots = slots.replace(
        price_ap=2 + np.arange(aps) / 2, price_energy=np.array([0.02, 0.1, 0.3]) * energy
    )
    slots = slots[solve(slots, outage_price=outage_price).status == "optimal"][:2]
    allowance = np.random.default_rng(seed).uniform(0, 8e6, 3)
    plan = solve_plan(slots, allowance, outage_price=outage_price)
    check_plan(slots, allowance, plan, outage_price=outage_price)
    return plan.lower_bound, scip_plan_cost(slots, allowance, outage_price), plan.cost
