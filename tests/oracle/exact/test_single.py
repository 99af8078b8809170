from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from benchmarks.solver_draws import wide_batch, with_mixed_prices
from benchmarks.stress_limits import endless
from oracle import Instance, solve
from oracle.exact import driver

EASY = Instance([1e-5] * 8, [3e-8] * 8, 6e6)


@pytest.mark.parametrize("outage_price", [None, 20.0])
@pytest.mark.parametrize("seed", range(4))
def test_one_problem_gets_the_answer_that_it_gets_in_a_batch(seed, outage_price):
    batch = wide_batch(seed, 20)
    batch = with_mixed_prices(batch, seed) if seed % 2 else batch
    options = {"outage_price": outage_price, "node_limit": 2000}
    together = solve(batch, **options)
    alone = [solve(batch[row], **options) for row in range(20)]
    assert [one.to_dict() for one in alone] == [together[row].to_dict() for row in range(20)]


def test_a_solution_holds_plain_values_and_arrays_of_its_own():
    first, second = solve(EASY), solve(EASY)
    assert (type(first.cost), type(first.stats["nodes"])) == (float, int)
    assert first.status is solve(EASY, threads=1).status
    for name in ("power_ap", "power_bs", "rate_ap", "rate_bs", "admitted"):
        assert not np.shares_memory(getattr(first, name), getattr(second, name))


def test_an_outage_price_does_not_outlast_its_call():
    overloaded = EASY.replace(demand=14e6)
    assert solve(overloaded, outage_price=20.0).status == "optimal"
    assert solve(overloaded).status == "infeasible"


def test_threads_do_not_share_memory():
    batch = wide_batch(0, 200, users=6)
    with ThreadPoolExecutor(4) as pool:
        costs = [one.cost for one in pool.map(solve, (batch[row] for row in range(200)))]
    assert costs == solve(batch).cost.tolist()


def test_a_full_tree_stops_one_problem_and_spares_the_next(monkeypatch):
    monkeypatch.setattr(driver, "MAX_TREE_BYTES", 100_000)
    first, second = (solve(endless()[0]) for _ in range(2))
    assert first.stats["stopped_by"] == "memory"
    assert first.to_dict() == second.to_dict()
