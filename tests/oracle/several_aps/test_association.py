import itertools
from unittest import mock

import numpy as np
import pytest
from scipy.linalg import block_diag

from benchmarks.enumeration import enumerate_associations
from benchmarks.peers import scip_bracket
from benchmarks.solver_draws import around_aps, wide_batch
from benchmarks.stress_several_aps import by_listing, by_prices_alone, check_wide, interrupt
from oracle import MultiApInstance, solve
from oracle.several_aps import listing, tree
from tests.cases import instance_of, stored
from tests.checker import check_allocation

WAYS = pytest.mark.parametrize("way", [solve, by_listing, by_prices_alone])


def test_every_stored_case():
    for case in stored("several-aps"):
        instance, optimum = instance_of(case), case["optimal_cost"]
        solution = solve(instance)
        check_allocation(instance, solution)
        assert solution.status == ("infeasible" if optimum is None else "optimal")
        assert solution.cost == pytest.approx(optimum or np.inf, rel=2e-6)


def test_prices_alone_bracket_every_stored_case():
    for case in stored("several-aps"):
        instance, optimum = instance_of(case), case["optimal_cost"] or np.inf
        solution = by_prices_alone(instance, tolerance=2e-3)
        check_allocation(instance, solution)
        assert solution.status in ("optimal", "infeasible")
        assert solution.lower_bound <= optimum * (1 + 1e-9) <= solution.cost * (1 + 2e-6)


@pytest.mark.parametrize("outage_price", [None, 20.0])
@pytest.mark.parametrize("seed", range(6))
def test_wide_problems_agree_with_enumeration(seed, outage_price):
    for solution in check_wide(seed, outage_price):
        assert set(solution.status) <= {"optimal", "infeasible"}


@WAYS
@pytest.mark.parametrize("outage_price", [None, 20.0])
def test_bs_prices_may_differ_by_user_and_problem(way, outage_price):
    batch = around_aps(4, 6, 7, 3, (10, 26)).replace(price_ap=[2, 2, 3])
    prices = np.random.default_rng(0).choice([0, 0, 1, 2, 2.5, 3, 6, 10], batch.demand.shape)
    batch = batch.replace(price_bs=prices)
    solution = way(batch, outage_price=outage_price)
    check_allocation(batch, solution, outage_price=outage_price)
    known = [enumerate_associations(batch[row], outage_price=outage_price) for row in range(6)]
    assert np.isfinite(known).sum() >= 3
    assert solution.cost == pytest.approx(known, rel=2e-6)
    assert (solution.lower_bound <= np.multiply(known, 1 + 1e-9)).all()


def test_a_problem_too_large_for_one_table_agrees_with_enumeration():
    instance = around_aps(1, 1, 16, 2, (3, 9))[0]
    solution = solve(instance)
    assert solution.status == "optimal"
    assert solution.cost == pytest.approx(enumerate_associations(instance), rel=2e-6)


@pytest.mark.parametrize(
    ("aps", "demands", "outage_price", "price_energy"),
    [(3, (5, 18), None, 0), (4, (7, 22), None, 0), (3, (8, 26), 20, 0), (3, (5, 18), None, 0.02)],
)
@pytest.mark.parametrize("tolerance", [1e-6, 5e-4])
def test_lists_agree_with_enumeration(aps, demands, outage_price, price_energy, tolerance):
    batch = around_aps(6, 12, 11, aps, demands).replace(price_energy=price_energy)
    with mock.patch.object(
        tree.Search, "_try"
    ):  # No local search: the lists must find the optimum.
        solution = by_listing(batch, outage_price=outage_price, tolerance=tolerance, threads=1)
    check_allocation(batch, solution, outage_price=outage_price)
    known = [enumerate_associations(batch[row], outage_price=outage_price) for row in range(12)]
    assert set(solution.status) <= {"optimal", "infeasible"}
    assert (solution.stats["branches"] > 1).sum() >= 6
    assert solution.cost == pytest.approx(known, rel=tolerance + 1e-6)
    assert (solution.lower_bound <= np.multiply(known, 1 + 1e-9)).all()


@pytest.mark.parametrize("limit", ["_MOST_FLOORS", "_MOST_PLACEMENTS", "_MOST_BITS"])
def test_lists_that_are_too_long_give_way_to_splitting(limit):
    batch = around_aps(6, 6, 10, 3, (6, 18))
    with mock.patch.object(listing, limit, 2), mock.patch.object(tree.Search, "_try"):
        solution = by_listing(batch, threads=1)
    assert set(solution.status) == {"optimal"}
    assert solution.cost == pytest.approx(solve(batch).cost, rel=2e-6)


@pytest.mark.parametrize("node_limit", [2_000, 3_000, 5_000, 8_000])
def test_a_search_stopped_among_its_lists_has_true_bounds(node_limit):
    batch = around_aps(6, 12, 11, 3, (5, 18))
    with mock.patch.object(tree.Search, "_try"):
        stopped = by_listing(batch, node_limit=node_limit, threads=1)
    assert "node_limit" in stopped.stats["stopped_by"]
    assert (stopped.lower_bound <= solve(batch).cost).all()


def test_24_users_are_certified_finely_in_few_nodes():
    batch = around_aps(7, 4, 24, 4, (3, 12))
    fine, coarse = solve(batch, node_limit=1_500_000), solve(batch, tolerance=2e-3)
    check_allocation(batch, fine)
    assert set(fine.status) == {"optimal"}
    assert (coarse.lower_bound <= fine.cost).all()
    assert (fine.lower_bound <= coarse.cost).all()


def test_a_wide_gap_is_split_before_it_is_listed():
    instance = around_aps(91, 12, 15, 3, (6, 20))[7]
    solution = solve(instance, outage_price=20, node_limit=1_000_000)
    assert solution.status == "optimal"
    assert solution.cost == pytest.approx(1.0879173, rel=2e-6)  # By enumeration.


def test_equal_partitions_do_not_multiply_the_tables_search():
    instance = MultiApInstance(np.full((8, 12), 3e-5), np.full(12, 3e-6), 22e6)
    solution = solve(instance)
    assert (solution.status, solution.stats["branches"]) == ("optimal", 1)
    assert solution.cost == pytest.approx(enumerate_associations(instance), rel=2e-6)


def test_a_large_network_brackets_the_optimum_of_its_parts():
    """No user hears another part's APs, so the optimum is the sum of the parts' optima."""
    parts = around_aps(5, 8, 10, 2, (5, 12))
    gains = block_diag(*parts.gain_ap)
    whole = MultiApInstance(gains, parts.gain_bs.ravel(), parts.demand.ravel())
    solution, optimum = solve(whole, tolerance=5e-3), solve(parts).cost.sum()
    check_allocation(whole, solution)
    assert (whole.users, solution.status) == (80, "optimal")
    assert solution.lower_bound <= optimum <= solution.cost * (1 + 1e-6)


@pytest.mark.parametrize(("users", "aps"), [(12, 3), (13, 2)])
def test_an_overload_is_certified_in_few_nodes(users, aps):
    instance = around_aps(1, 1, users, aps, (10, 30))[0]
    solution = solve(instance, outage_price=20, node_limit=100_000)
    check_allocation(instance, solution, outage_price=20)
    assert (solution.status, solution.admitted.all()) == ("optimal", False)
    known = enumerate_associations(instance, outage_price=20)
    assert solution.cost == pytest.approx(known, rel=2e-6)


@pytest.mark.parametrize("seed", range(3))
def test_scip_agrees(seed):
    pytest.importorskip("pyscipopt")
    instance = around_aps(seed, 1, 4, 2, (12, 24))[0].replace(
        bandwidth_ap=[20e6, 15e6], price_ap=[2, 1 + seed]
    )
    ours, theirs = solve(instance), scip_bracket(instance)
    assert ours.rate_bs.any()
    assert (theirs.status, theirs.cost) == ("optimal", pytest.approx(ours.cost, rel=1e-5))


@pytest.mark.parametrize("outage_price", [None, 20.0])
def test_one_ap_is_the_exact_method(outage_price):
    one = wide_batch(3, 30, users=8)
    several = MultiApInstance(**vars(one) | {"gain_ap": one.gain_ap[:, None]})
    ours, theirs = (solve(each, outage_price=outage_price) for each in (several, one))
    for name in ("status", "cost", "power_ap", "power_bs", "admitted"):
        assert np.array_equal(getattr(ours, name), getattr(theirs, name))
    assert ours.lower_bound == pytest.approx(theirs.lower_bound, rel=1e-6)
    assert not ours.ap.any()


def test_one_more_ap_never_costs_more():
    batch = around_aps(0, 10, 9, 4, (6, 22))
    found = [solve(batch.replace(gain_ap=batch.gain_ap[:, :aps])) for aps in (1, 2, 3, 4)]
    for fewer, more in itertools.pairwise(found):
        assert (more.cost <= fewer.cost * (1 + 1e-6)).all()
        assert (more.cost < fewer.cost * 0.99).any()


def test_the_order_of_users_and_aps_changes_nothing():
    batch = around_aps(1, 10, 10, 3, (6, 16)).replace(price_ap=[1, 2, 3])
    users, aps = np.random.default_rng(0).permutation(10), [2, 0, 1]
    shuffled = MultiApInstance(
        batch.gain_ap[:, aps][..., users],
        batch.gain_bs[:, users],
        batch.demand[:, users],
        price_ap=batch.price_ap[aps],
    )
    assert solve(shuffled).cost == pytest.approx(solve(batch).cost, rel=2e-6)


def test_identical_users_and_aps_do_not_multiply_the_search():
    instance = MultiApInstance(np.full((3, 11), 3e-5), np.full(11, 3e-8), 12e6)
    solution = by_prices_alone(instance)
    check_allocation(instance, solution)
    assert solution.status == "optimal"
    assert solution.cost == pytest.approx(enumerate_associations(instance), rel=2e-6)
    assert solution.stats["branches"] < 100


@WAYS
def test_a_user_goes_where_its_link_is_up(way):
    instance = MultiApInstance([[1e-4, 0, 0], [0, 1e-6, 0]], [3e-8] * 3, [20e6, 20e6, 1e6])
    solution = way(instance)
    assert solution.ap.tolist() == [0, 1, 0]
    assert solution.rate_bs.tolist() == [0, 0, 1e6]
    assert way(instance.replace(demand=20e6)).status == "infeasible"
    assert way(instance.replace(demand=20e6), outage_price=20).admitted.tolist() == [1, 1, 0]


def test_a_large_overload_is_proved_infeasible():
    solution = solve(around_aps(0, 3, 24, 4, (10, 20)))
    assert set(solution.status) == {"infeasible"}
    assert not solution.power_ap.any()


@pytest.mark.parametrize(
    ("limit", "cause"), [({"node_limit": 5000}, "node_limit"), ({"time_limit": 0}, "time_limit")]
)
@pytest.mark.parametrize("size", [(12, 3, (6, 16)), (24, 4, (3, 12))])
def test_a_stopped_search_has_an_allocation_and_a_true_bound(size, limit, cause):
    instance = around_aps(2, 1, *size)[0]
    if "node_limit" in limit and size[0] == 12:
        limit = {"node_limit": 100}
    stopped, longer = solve(instance, **limit), solve(instance, tolerance=2e-3)
    check_allocation(instance, stopped)
    assert (stopped.status, stopped.stats["stopped_by"]) == ("feasible", cause)
    assert 0.9 * longer.cost < stopped.lower_bound <= longer.cost
    assert (longer.status, longer.stats["stopped_by"]) == ("optimal", "")


@pytest.mark.slow
def test_ctrl_c_stops_the_search():
    assert interrupt().met


def test_threads_and_progress_change_nothing():
    batch = around_aps(3, 6, 10, 3, (6, 16))
    one, many = solve(batch, threads=1), solve(batch, threads=3, progress=True)
    assert one.to_dict() == many.to_dict()
    assert one[2].to_dict() == solve(batch[2]).to_dict()
    assert solve(batch[:0]).ap.shape == (0, 10)


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"gain_ap": [1e-5] * 3}, r"must be \(aps, users\)"),
        ({"gain_ap": np.ones((3, 2))}, "transposed"),
        ({"gain_ap": [[1e-5] * 3, [1e-5, -1, 1e-5]]}, r"gain_ap\[1, 1\]"),
        ({"gain_ap": np.ones((17, 3))}, "limit is 16 APs"),
        ({"gain_ap": np.ones((2, 257)), "gain_bs": np.ones(257), "demand": 1}, "256 users"),
        ({"price_ap": [1, 2, 3]}, "each of the 2 APs"),
        ({"bandwidth_ap": [1e6, 0]}, "above zero"),
        ({"demand": [1e6, 1e6]}, "demand has shape"),
    ],
)
def test_a_bad_instance_is_named(changes, fault):
    with pytest.raises(ValueError, match=fault):
        MultiApInstance(**{"gain_ap": np.ones((2, 3)), "gain_bs": [1] * 3, "demand": 1} | changes)


def test_an_instance_survives_json_and_has_only_the_exact_method():
    instance = around_aps(0, 2, 3, 2, (1, 2)).replace(price_ap=[1, 2])
    assert MultiApInstance(**instance.to_dict()) == instance != instance.replace(price_ap=1)
    with pytest.raises(ValueError, match="several APs need the exact method"):
        solve(instance, "cen")
    with pytest.raises(ValueError, match="node_limit"):
        solve(instance, node_limit=0)
