import itertools

import numpy as np
import pytest

from benchmarks.solver_draws import wide_batch
from oracle import Instance, solve
from tests.checker import check_allocation


def overloaded(count, users=8, **constants):
    rng = np.random.default_rng(0)
    shape = (count, users)
    gains = rng.exponential(4e-5, shape), rng.exponential(3e-8, shape)
    return Instance(*gains, rng.uniform(4e6, 16e6, shape), **constants)


def best_subset(batch, outage_price):
    """The least cost and bound over every set of admitted users, each by a plain solve."""
    results = []
    for admitted in itertools.product([0, 1], repeat=batch.users):
        demand = batch.demand * admitted
        solution = solve(batch.replace(demand=demand))
        outage = outage_price * (batch.demand - demand).sum(axis=1) / 1e9
        results.append([solution.cost + outage, solution.lower_bound + outage])
    return np.min(results, axis=0)


@pytest.mark.parametrize(
    ("batch", "outage_price"),
    [
        (overloaded(60), 20),
        (overloaded(200, 5), 10.01),
        (overloaded(100, 6).replace(demand=14e6), 20),
        (overloaded(100, 6, bandwidth_ap=2e6).replace(demand=6e6), 20),
        (overloaded(100, 6, price_ap=12).replace(demand=14e6), 20),
        (overloaded(200, 5, bandwidth_ap=4e6), 20),
        (overloaded(200, 5, bandwidth_ap=5e6), 1000),
        (overloaded(200, 5, price_ap=10), 20),
        (overloaded(200, 5, price_ap=30), 20),
    ],
)
def test_admission_equals_the_best_of_all_subsets(batch, outage_price):
    solution = solve(batch, outage_price=outage_price)
    check_allocation(batch, solution, outage_price=outage_price)
    cost, bound = best_subset(batch, outage_price)
    assert set(solution.status) == {"optimal"}
    assert not solution.admitted.all()
    assert np.all(solution.lower_bound <= cost * (1 + 1e-9))
    assert solution.cost == pytest.approx(bound, rel=3e-6)


@pytest.mark.parametrize("seed", range(12))
def test_no_subset_of_a_wide_problem_beats_the_bound(seed):
    batch = wide_batch(seed, 100, users=4)
    batch = batch.replace(demand=batch.demand * 1.3)
    solution = solve(batch, outage_price=20)
    check_allocation(batch, solution, outage_price=20)
    assert solution.cost == pytest.approx(best_subset(batch, 20)[0], rel=3e-6, abs=0)


def test_a_user_may_be_dropped_from_a_feasible_problem():
    # The first can only use the AP, and its weak link there would hold the others to the BS.
    instance = Instance([3.6e-9, 1e-4, 1e-4], [0, 1e-5, 1e-5], [1e6, 15e6, 15e6])
    plain, solution = solve(instance), solve(instance, outage_price=20)
    assert plain.status == "optimal"
    assert solution.admitted.tolist() == [False, True, True]
    assert solution.cost == pytest.approx((20 * 1e6 + 2 * 30e6) / 1e9)
    assert solution.cost < plain.cost


def test_every_user_may_be_dropped():
    solution = solve(Instance([0, 0], [0, 0], 5e6), outage_price=20)
    assert (solution.status, solution.admitted.any()) == ("optimal", False)
    assert solution.cost == pytest.approx(0.2)


def test_identical_users_take_few_nodes():
    instance = Instance([1e-5] * 64, [1e-8] * 64, 6e6)
    solution = solve(instance, outage_price=20, node_limit=1000)
    assert solution.status == "optimal"
    assert 0 < solution.admitted.sum() < 64


def test_equal_demands_take_few_nodes():
    solution = solve(overloaded(20, 64).replace(demand=8e6), outage_price=20, node_limit=10_000)
    assert set(solution.status) == {"optimal"}


@pytest.mark.parametrize("price", [10, 3, -1, np.nan, np.inf, "dear"])
def test_the_outage_price_must_be_a_number_above_that_of_the_bs(price):
    with pytest.raises(ValueError, match="outage_price"):
        solve(overloaded(1), outage_price=price)
