"""A price on energy, against SCIP, a grid of powers, and the solver that has none."""

import json
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from benchmarks import stress_solver
from oracle import Instance, MultiApInstance, solve
from tests.cases import instance_of, stored
from tests.checker import check_allocation, cost_of, energy_of, power_bs_for, rates_of

THREE = Instance([1.3e-5, 6.4e-6, 7.8e-6], [3.3e-8, 2.9e-8, 1.4e-8], 12e6, price_energy=0.1)


@pytest.mark.parametrize("case", stored("energy"))
def test_the_stored_optima_are_found(case):
    solution = solve(instance := instance_of(case))
    check_allocation(instance, solution)
    if case["at_least"] is None:
        assert solution.status == "infeasible"
    else:
        assert solution.status == "optimal"
        assert case["at_least"] * (1 - 1e-4) <= solution.cost <= case["at_most"] * (1 + 1e-4)


@pytest.mark.parametrize(("outage_price", "mixed"), [(None, False), (None, True), (20.0, True)])
def test_wide_problems_pass_the_checker_and_keep_their_bounds(outage_price, mixed):
    statuses = Counter()
    for seed in (*range(5), 26, 35, 38):
        statuses.update(stress_solver.check_wide(seed, outage_price, 5000, mixed, True).status)
    assert statuses["optimal"] > 600 and statuses["feasible"] <= 1


def test_wide_problems_agree_with_scip_or_show_it_wrong():
    pytest.importorskip("pyscipopt")
    verdicts = Counter(stress_solver.against_scip(seed, energy=True) for seed in range(16))
    assert verdicts[stress_solver.AGREE] >= 10 and stress_solver.UNEXPLAINED not in verdicts


@pytest.mark.parametrize("bandwidth_ap", [2e6, 20e6])
def test_a_grid_of_two_users_powers_comes_near_the_optimum_and_never_beats_it(bandwidth_ap):
    rng = np.random.default_rng(0)
    batch = Instance(
        rng.exponential(2e-6, (12, 2)),
        rng.exponential(6e-8, (12, 2)),
        rng.uniform(0.1, 0.7, (12, 2)) * (bandwidth_ap + 5e6),
        bandwidth_ap=bandwidth_ap,
        price_bs=rng.uniform(0, 12, (12, 2)),
        price_energy=10 ** rng.uniform(-2, 0.5, (12, 2)),
    )
    levels = np.append(0, np.geomspace(1e-4, 0.2, 200))
    power_ap = np.stack(np.meshgrid(levels, levels), axis=-1).reshape(-1, 1, 2)
    rate_ap = np.minimum(rates_of(batch, power_ap, 0.0)[0], batch.demand)
    power_bs = power_bs_for(batch, batch.demand - rate_ap)
    costs = cost_of(batch, rate_ap, batch.demand - rate_ap) + energy_of(batch, power_ap, power_bs)
    allowed = (power_bs <= np.minimum(0.25, 0.35 - power_ap)).all(axis=-1)
    least, solution = np.where(allowed, costs, np.inf).min(axis=0), solve(batch)
    found = np.isfinite(least)
    assert found.sum() >= 8 and (solution.lower_bound <= least * (1 + 1e-12)).all()
    np.testing.assert_allclose(solution.cost[found], least[found], rtol=0.02)


def test_admission_picks_the_best_subset_and_drops_a_user_whose_energy_costs_too_much():
    instance = THREE.replace(price_energy=[0.1, 50.0, 0.3], demand=[20e6, 3e6, 16e6])
    subsets = (np.arange(8)[:, None] >> np.arange(3)) & 1
    each = [solve(instance.replace(demand=instance.demand * kept)).cost for kept in subsets]
    costs = each + 20.0 * (1 - subsets) @ instance.demand / 1e9
    solution = solve(instance, outage_price=20.0)
    check_allocation(instance, solution, outage_price=20.0)
    assert solution.cost == pytest.approx(costs.min(), rel=2e-6)
    assert solution.admitted.tolist() == subsets[costs.argmin()].tolist()
    assert not solution.admitted[1]


def test_a_dearer_joule_buys_less_power_for_a_larger_bill():
    solutions = [solve(THREE.replace(price_energy=price)) for price in (0.0, 0.01, 0.1, 1.0)]
    assert (np.diff([s.power for s in solutions]) < 0).all()
    assert (np.diff([s.bill for s in solutions]) > 0).all()
    plain = json.loads(json.dumps(solutions[2].to_dict(), allow_nan=False))
    assert plain["cost"] == pytest.approx(plain["bill"] + 0.1 * plain["power"])
    assert solutions[0].bill == solutions[0].cost


@pytest.mark.parametrize("price", [1e-4, 0.1, np.geomspace(0.01, 0.3, 32)])
@pytest.mark.parametrize("outage_price", [None, 20.0])
def test_identical_users_do_not_multiply_the_tree(price, outage_price):
    crowd = Instance([1e-5] * 32, [3e-8] * 32, 8e6 if outage_price else 2e6, price_energy=price)
    assert solve(crowd, outage_price=outage_price, node_limit=2000).status == "optimal"


def test_a_batch_on_any_threads_is_its_problems_one_by_one():
    prices = np.geomspace(1e-3, 1, 200)[:, None]
    gains = {name: np.tile(getattr(THREE, name), (200, 1)) for name in ("gain_ap", "gain_bs")}
    batch = THREE.replace(**gains, price_energy=prices)
    together = solve(batch, threads=2)
    assert all(solve(batch[i]).to_dict() == together[i].to_dict() for i in (0, 77, 199))
    stopped = solve(batch, node_limit=1)
    assert (stopped.lower_bound <= together.cost).all() and "feasible" in stopped.status


def test_the_papers_method_says_that_it_ignores_the_price_and_still_pays_it():
    with pytest.warns(UserWarning, match="'dis' ignores price_energy"):
        solution = solve(THREE, "dis")
    check_allocation(THREE, solution)
    assert solution.bill == pytest.approx(solve(THREE.replace(price_energy=0), "dis").cost)


@pytest.mark.parametrize("price", [-0.1, np.nan, np.inf, 1e9, [0.1, 0.2], "dear", None])
def test_a_bad_price_is_named(price):
    with pytest.raises(ValueError, match="price_energy"):
        THREE.replace(price_energy=price)
    with pytest.raises(ValueError, match="price_energy"):
        MultiApInstance([THREE.gain_ap] * 2, THREE.gain_bs, 1e6, price_energy=price)


_SEVERAL_APS = """
import numpy as np
from benchmarks.enumeration import enumerate_associations
from benchmarks.solver_draws import around_aps
from benchmarks.stress_several_aps import by_prices_alone
from dualconn_env import make_task
from oracle import solve
from tests.checker import check_allocation

batch = around_aps(3, 2, 4, 2, (8, 20)).replace(price_energy=[0.0, 0.03, 0.3, 3.0])
for instance, price in zip(batch, (None, 20.0)):
    least = enumerate_associations(instance, outage_price=price)
    for way in (solve, by_prices_alone):
        solution = way(instance, outage_price=price)
        check_allocation(instance, solution, outage_price=price)
        assert solution.status == "optimal" and abs(solution.cost / least - 1) < 2e-6
for mode in ("ap_power", "association"):
    task = make_task("DualConn-Energy-v0", users=3, aps=2, action_mode=mode)
    best = task.solve(slots := task.sample(2, seed=0))
    np.testing.assert_allclose(task.play(slots, task.encode(slots, best)).cost, best.cost, 1e-3)
"""


@pytest.mark.slow
def test_several_aps_agree_with_enumeration(monkeypatch):
    """Interpreted, since compiling this search again takes far longer than running it."""
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    subprocess.run([sys.executable, "-c", _SEVERAL_APS], check=True, cwd=Path(__file__).parents[3])
