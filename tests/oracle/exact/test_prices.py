"""BS prices, and costs of dropping, that differ by user."""

import itertools
import json

import numpy as np
import pytest

from benchmarks.peers import solve_scip
from benchmarks.solver_draws import wide_batch, with_mixed_prices
from benchmarks.stress_solver import check_wide
from oracle import Instance, solve
from oracle.diagnosis import feasible_fraction, feasible_fraction_alone
from oracle.exact.driver import check_options, priced_records_of, solve_records
from oracle.instance import cell_of, unpriced_cell_of
from tests.checker import check_allocation

PAIR = Instance([1e-5, 1e-5], [1e-6, 1e-6], 25e6, price_bs=[4, 9])


def crowded(count, users, bandwidth_ap, identical=False):
    rng = np.random.default_rng(1)
    drawn = (count, 1 if identical else users)
    gain_ap = rng.exponential(size=drawn) * 10 ** rng.uniform(-6.5, -4, drawn)
    demand = rng.uniform(0.4, 1, drawn) * (2e6 + 3 * bandwidth_ap / users)
    fields = np.array([gain_ap, rng.exponential(8e-8, drawn), demand]) * np.ones(users)
    return with_mixed_prices(Instance(*fields, bandwidth_ap=bandwidth_ap), seed=users)


@pytest.mark.parametrize("identical", [False, True])
@pytest.mark.parametrize("bandwidth_ap", [20e6, 4e6])
def test_scip_finds_the_same_optimum(bandwidth_ap, identical):
    pytest.importorskip("pyscipopt")
    batch = crowded(8, 5, bandwidth_ap, identical)
    solution = solve(batch)
    check_allocation(batch, solution)
    assert "feasible" not in solution.status
    assert solution.stats["nodes"].max() > 1
    theirs = [solve_scip(batch[row]).cost for row in range(8)]
    assert solution.cost == pytest.approx(theirs, rel=1e-5)


@pytest.mark.parametrize("outage_price", [None, 20.0])
def test_wide_problems_pass_the_checker_and_keep_their_bounds(outage_price):
    statuses = [check_wide(seed, outage_price, 5000, mixed=True).status for seed in range(12)]
    assert np.sum(np.array(statuses) == "feasible") <= 5


@pytest.mark.parametrize("identical", [False, True])
@pytest.mark.parametrize("bandwidth_ap", [20e6, 4e6])
def test_no_optimum_at_other_prices_beats_the_bound(bandwidth_ap, identical):
    batch = crowded(300, 6, bandwidth_ap, identical)
    bound = solve(batch).lower_bound
    rng = np.random.default_rng(0)
    for _ in range(10):
        rival = solve(batch.replace(price_bs=batch.price_bs * rng.uniform(0.9, 1.1, (300, 6))))
        cost = (2 * rival.rate_ap + batch.price_bs * rival.rate_bs).sum(1) / 1e9
        assert np.all((bound <= cost * (1 + 1e-9)) | (rival.status == "infeasible"))


@pytest.mark.parametrize("seed", range(16))
def test_any_costs_of_dropping_give_the_best_of_all_subsets(seed):
    rng = np.random.default_rng(seed)
    batch = wide_batch(seed, 100, users=4) if seed > 3 else crowded(100, 4, 20e6, seed % 2)
    batch = with_mixed_prices(batch, seed) if seed % 3 else batch
    batch = batch.replace(demand=batch.demand * 1.3)
    outage = rng.choice([0, 1, 3, 6, 9, 10, 20, 20], (100, 4)) * batch.demand / 1e9
    outage[rng.random((100, 4)) < 0.2] = np.inf
    users = priced_records_of(batch)
    users["outage"] = outage
    answers = solve_records(users, unpriced_cell_of(batch), check_options(1e-6, 100_000))
    costs = [
        solve(batch.replace(demand=batch.demand * kept)).cost + np.where(kept, 0, outage).sum(1)
        for kept in itertools.product([False, True], repeat=4)
    ]
    best = np.min(costs, axis=0)
    assert answers.cost == pytest.approx(best, rel=3e-6, abs=0)
    assert np.all(answers.lower_bound <= best * (1 + 1e-9))


def test_the_user_who_pays_more_gets_the_ap():
    assert solve(PAIR).rate_ap.argmax() == 1
    assert solve(PAIR.replace(price_bs=[9, 4])).rate_ap.argmax() == 0


def test_equal_prices_by_user_are_the_scalar_price():
    scalar = crowded(50, 8, 20e6).replace(price_bs=7)
    by_user = scalar.replace(price_bs=[7] * 8)
    assert (type(scalar.price_bs), by_user.price_bs.shape) == (float, (50, 8))
    assert scalar == by_user
    assert cell_of(scalar) == cell_of(by_user)
    assert solve(scalar).to_dict() == solve(by_user).to_dict()


def test_prices_follow_their_rows():
    batch = crowded(4, 3, 20e6)
    assert batch[2].price_bs.tolist() == batch.price_bs[2].tolist()
    assert Instance(**json.loads(json.dumps(batch.to_dict()))) == batch != batch.replace(price_bs=1)
    heavy = batch.replace(demand=1e8)
    for fraction in (feasible_fraction, feasible_fraction_alone):
        assert np.array_equal(fraction(heavy), fraction(heavy.replace(price_bs=10)))


@pytest.mark.parametrize("method", ["cen", "dis"])
def test_the_papers_methods_refuse_prices_that_differ(method):
    with pytest.raises(ValueError, match=r"price_bs runs from 4 to 9.*exact method"):
        solve(PAIR, method)


def test_the_outage_price_must_be_above_every_price():
    with pytest.raises(ValueError, match=r"outage_price is 8.*9"):
        solve(PAIR, outage_price=8)
