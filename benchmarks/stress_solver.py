"""The exact solver under stress: wide ranges, a second opinion from SCIP, and its limits."""

import time
from collections import Counter

import numpy as np

from benchmarks import stress_limits
from benchmarks.peers import Answer, solve_scip, within_caps
from benchmarks.report import Row
from benchmarks.solver_draws import wide_batch, with_energy_prices, with_mixed_prices
from dualconn_support.progress import progress_bar
from oracle import Instance, Solution, solve
from oracle.instance import Floats, user_arrays
from tests.checker import check_allocation, cost_of, energy_of, outage_of, power_bs_for, rates_of

BATCH = 100
OUTAGE_PRICE = 20.0
# Well above the solver's rounding. At the edge of feasibility that alone can move the optimum.
HAIR = 1e-9

AGREE = "agree"
SCIP_MISSED = "SCIP missed an allocation that passes the checker"
SCIP_UNDERSTATED = "SCIP's powers cost more than it says, and no less than our bound"
SCIP_FELL_SHORT = "SCIP's powers miss a demand, and our bound holds for what they do carry"
SCIP_GAVE_UP = "SCIP gave no answer"
UNEXPLAINED = "unexplained"


def run(quick: bool) -> list[Row]:
    """Run every stress test; `quick` runs a slice of each."""
    batches = 10 if quick else 1000
    return [
        wide_row(batches, None, show=not quick),
        wide_row(batches, OUTAGE_PRICE, show=not quick),
        wide_row(batches // 2, None, show=not quick, mixed=True),
        wide_row(batches // 2, OUTAGE_PRICE, show=not quick, mixed=True),
        scip_row(10 if quick else 1300, 5 if quick else 1000, show=not quick),
        *stress_limits.run(),
    ]


def check_wide(
    seed: int,
    outage_price: float | None,
    node_limit: int = 1_000_000,
    mixed: bool = False,
    energy: bool = False,
) -> Solution:
    """Solve one wide batch, and assert that its allocations and its bounds are sound.

    `mixed` gives each user its own BS price, and `energy` a price of energy.
    """
    batch = wide_batch(seed, BATCH)
    if mixed:
        batch = with_mixed_prices(batch, seed)
    if energy:
        batch = with_energy_prices(batch, seed)
    solution = solve(batch, outage_price=outage_price, node_limit=node_limit)
    check_allocation(batch, solution, outage_price=outage_price)
    # Another order of users and another tolerance make another tree, which must respect the bound.
    mirrored = {name: array[:, ::-1] for name, array in user_arrays(batch).items()}
    harder = batch.replace(**mirrored | {"demand": mirrored["demand"] * (1 + HAIR)})
    rival = solve(harder, tolerance=1e-9, outage_price=outage_price, node_limit=2000)
    check_allocation(harder, rival, outage_price=outage_price)
    sampled = cheapest_sampled(batch, solution, np.random.default_rng(seed))
    # The optimum at another price of energy is an allocation too. At zero, another bound finds it.
    for factor in (0.0, 0.7) if energy else ():
        cheaper = harder.replace(price_energy=factor * harder.price_energy)
        other = solve(cheaper, outage_price=outage_price, node_limit=2000)
        check_allocation(cheaper, other, outage_price=outage_price)
        rates = cost_of(harder, other.rate_ap, other.rate_bs) + outage_of(
            harder, other, outage_price
        )
        cost = rates + energy_of(harder, other.power_ap, other.power_bs)
        sampled = np.minimum(sampled, np.where(np.isfinite(other.cost), cost, np.inf))
    beaten = np.flatnonzero(np.minimum(rival.cost, sampled * (1 + HAIR)) < solution.lower_bound)
    assert not beaten.size, f"seed {seed}: the bounds of rows {beaten.tolist()} are beaten"
    return solution


def cheapest_sampled(
    batch: Instance, near: Solution, rng: np.random.Generator, samples: int = 200
) -> np.ndarray:
    """The least cost of random allocations that meet every demand by the paper's equations.

    Each AP power is zero, anywhere under its cap, or close to the one in `near`.
    """
    shape = (samples, *batch.demand.shape)
    cap = np.minimum(batch.max_power_ap, batch.max_power)
    nearby = near.power_ap * (
        1 + rng.normal(size=shape) * 10 ** rng.uniform(-6, 0, (samples, 1, 1))
    )
    anywhere = cap * np.minimum(1, 1.1 * rng.random(shape)) ** rng.choice([1, 10], (samples, 1, 1))
    strays = rng.random(shape) < rng.random((samples, 1, 1)) ** 2
    power_ap = np.where(strays, anywhere * (rng.random(shape) < 0.7), nearby).clip(0, cap)
    power_bs = np.minimum(batch.max_power_bs, batch.max_power - power_ap)
    most_ap, most_bs = rates_of(batch, power_ap, power_bs)
    served = np.all(most_ap + most_bs >= batch.demand * (1 + HAIR), axis=-1)
    rate_ap = np.minimum(most_ap, batch.demand)
    cost = _least_cost(batch, power_ap, power_bs, rate_ap, batch.demand * (1 + HAIR) - rate_ap)
    return np.where(served, cost, np.inf).min(axis=0)


def _least_cost(
    instance: Instance, power_ap: Floats, power_bs: Floats, rate_ap: Floats, rate_bs: Floats
) -> Floats:
    """The cost of these rates, with the BS's power cut to what its rate needs."""
    power_bs = np.fmin(power_bs, power_bs_for(instance, rate_bs))
    return cost_of(instance, rate_ap, rate_bs) + energy_of(instance, power_ap, power_bs)


def judge(instance: Instance, ours: Solution, theirs: Answer) -> str:
    """Compare an answer with SCIP's, and settle a disagreement by the paper's equations."""
    check_allocation(instance, ours)
    if theirs.status == "unknown":
        return SCIP_GAVE_UP
    # SCIP's objective has absolute tolerances, which show when the AP is free.
    noise = 1e-7 * cost_of(instance, 0.0, instance.demand)
    if np.isclose(ours.cost, theirs.cost, rtol=1e-5, atol=noise):
        return AGREE
    if ours.cost < theirs.cost:
        return SCIP_MISSED
    rate_ap, rate_bs = rates_of(instance, *(powers := within_caps(instance, theirs)))
    delivered = np.minimum(rate_ap + rate_bs, instance.demand)
    rate_ap = np.minimum(rate_ap, delivered)
    cost = _least_cost(instance, *powers, rate_ap, delivered - rate_ap)
    if solve(instance.replace(demand=delivered * (1 - HAIR))).lower_bound > cost:
        return UNEXPLAINED
    return SCIP_UNDERSTATED if np.all(delivered == instance.demand) else SCIP_FELL_SHORT


def against_scip(seed: int, energy: bool = False) -> str:
    """Judge one wide problem, with few enough users for SCIP."""
    batch = wide_batch(seed, 1, users=1 + seed % 6)
    instance = (with_energy_prices(batch, seed) if energy else batch)[0]
    return judge(instance, solve(instance), solve_scip(instance, time_limit=5.0))


def wide_row(batches: int, outage_price: float | None, show: bool, **prices: bool) -> Row:
    """Check batches of wide problems. `prices` are the last keywords of `check_wide`."""
    counts: Counter[str] = Counter()
    faults, slowest, widest = [], 0.0, 0.0
    with progress_bar("Wide problems", batches, show) as advance:
        for seed in range(batches):
            start = time.perf_counter()
            try:
                solution = check_wide(seed, outage_price, node_limit=100_000, **prices)
            except AssertionError as fault:
                faults.append(f"seed {seed}: {fault}")
            else:
                counts.update(map(str, solution.status))
                stopped = solution[solution.status == "feasible"]
                widest = (stopped.cost / stopped.lower_bound - 1).max(initial=widest)
            slowest = max(slowest, time.perf_counter() - start)
            advance()
    result = (
        f"{counts['optimal']:,} optimal, {counts['infeasible']:,} infeasible, "
        f"{counts['feasible']:,} not certified in 100,000 nodes (widest gap {widest:.0e}); "
        f"{len(faults)} faults; slowest batch of {BATCH}: {slowest:.1f} s"
    )
    kind = "with admission" if outage_price else "plain"
    kind += ", prices by user" if prices.get("mixed") else ""
    measure = f"{batches * BATCH:,} wide problems, {kind}: the checker, and bounds cross-checked"
    return Row(measure, "; ".join([result, *faults[:3]]), "no fault", not faults)


def scip_row(count: int, needed: int, show: bool, energy: bool = False) -> Row:
    """Judge wide problems beside SCIP's answers."""
    verdicts: Counter[str] = Counter({AGREE: 0, UNEXPLAINED: 0})
    with progress_bar("Against SCIP", count, show) as advance:
        for seed in range(count):
            verdicts[against_scip(seed, energy)] += 1
            advance()
    return Row(
        f"{count:,} wide problems of 1 to 6 users against SCIP, within 1e-5",
        "; ".join(f"{number:,}: {verdict}" for verdict, number in verdicts.most_common()),
        f"{needed:,} agree, none unexplained",
        verdicts[AGREE] >= needed and not verdicts[UNEXPLAINED],
    )
