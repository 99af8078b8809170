import numpy as np
import pytest

from benchmarks.peers import solve_scip
from benchmarks.solver_draws import wide_batch
from benchmarks.stress_solver import cheapest_sampled
from oracle import Instance, Status, solve
from oracle.feasibility import is_feasible
from oracle.instance import USER_FIELDS
from tests.cases import instance_of, stored
from tests.checker import check_allocation

BANDWIDTHS = [20e6, 5e6, 4e6, 1e6]


def typical(count, users=8, bandwidth_ap=20e6, seed=0, **constants):
    """Loads at which neither complete offloading nor infeasibility is the rule."""
    rng = np.random.default_rng(seed)
    shape = (count, users)
    return Instance(
        gain_ap=rng.exponential(size=shape) * 10 ** rng.uniform(-6.5, -4, shape),
        gain_bs=rng.exponential(3e-8, shape),
        demand=rng.uniform(0.2, 1, shape) * (2e6 + 2.5 * bandwidth_ap / users),
        bandwidth_ap=bandwidth_ap,
        **constants,
    )


def solved(instance, **options):
    solution = solve(instance, **options)
    check_allocation(instance, solution)
    assert np.isin(np.asarray(solution.status, str), ["optimal", "infeasible"]).all()
    assert np.all(solution.cost <= solution.lower_bound * (1 + options.get("tolerance", 1e-6)))
    return solution


@pytest.mark.parametrize("name", ["certified", "paper"])
def test_known_optima_are_found_and_never_under_the_bound(name):
    for case in stored(name):
        instance, optimum = instance_of(case), case["optimal_cost"]
        solution = solved(instance)
        assert is_feasible(instance) == (optimum is not None)
        if optimum is None:
            assert solution.status is Status.INFEASIBLE
            assert solution.cost == solution.lower_bound == np.inf
        else:
            assert solution.cost == pytest.approx(optimum, rel=1e-5)
            assert solve(instance, node_limit=1).lower_bound <= optimum * (1 + 5e-6)


@pytest.mark.parametrize("bandwidth_ap", BANDWIDTHS)
def test_scip_finds_the_same_optimum(bandwidth_ap):
    pytest.importorskip("pyscipopt")
    batch = typical(5, users=4, bandwidth_ap=bandwidth_ap)
    solution = solved(batch)
    assert solution.stats["nodes"].max() > 1
    theirs = [solve_scip(batch[row]).cost for row in range(5)]
    assert solution.cost == pytest.approx(theirs, rel=1e-5)


@pytest.mark.parametrize("bandwidth_ap", BANDWIDTHS)
def test_no_sampled_allocation_beats_the_bound(bandwidth_ap):
    batch = typical(100, users=4, bandwidth_ap=bandwidth_ap)
    solution = solved(batch)
    sampled = cheapest_sampled(batch, solution, np.random.default_rng(0), samples=1000)
    assert np.isfinite(sampled).sum() > 40
    assert np.all(sampled * (1 + 1e-9) >= solution.lower_bound)


@pytest.mark.parametrize("bandwidth_ap", BANDWIDTHS)
def test_the_order_of_users_does_not_matter(bandwidth_ap):
    batch = typical(500, bandwidth_ap=bandwidth_ap)
    order = np.random.default_rng(0).permutation(8)
    shuffled = batch.replace(**{name: getattr(batch, name)[:, order] for name in USER_FIELDS})
    assert solved(shuffled).cost == pytest.approx(solved(batch).cost, rel=1e-6)


@pytest.mark.parametrize("bandwidth_ap", BANDWIDTHS)
def test_more_demand_never_costs_less(bandwidth_ap):
    batch = typical(500, bandwidth_ap=bandwidth_ap)
    rise = 1 + 10 ** np.random.default_rng(0).uniform(-8, -1, (500, 1)) * (np.arange(8) % 2)
    heavier = solved(batch.replace(demand=batch.demand * rise))
    assert np.all(heavier.cost >= solved(batch).lower_bound)


@pytest.mark.parametrize("tolerance", [1e-1, 1e-3, 1e-9])
def test_every_tolerance_brackets_the_optimum(tolerance):
    batch = typical(500, users=12)
    solution, close = solved(batch, tolerance=tolerance), solved(batch, tolerance=1e-8)
    assert np.all(solution.lower_bound <= close.cost * (1 + 1e-10))
    assert np.all(close.lower_bound <= solution.cost * (1 + 1e-10))


def test_a_light_load_is_offloaded_completely():
    solution = solved(Instance([1e-5] * 8, [3e-8] * 8, 2e6))
    assert solution.cost == pytest.approx(0.032, rel=1e-12)
    assert not solution.power_bs.any()


def test_one_user_offloads_what_its_power_carries():
    solution = solved(Instance([1e-7], [1e-6], 30e6))
    assert solution.power_ap == pytest.approx([0.2])
    assert solution.cost == pytest.approx((2 * 20e6 + 10 * 10e6) / 1e9)


def test_no_demand_costs_nothing_even_with_every_link_down():
    solution = solved(Instance([0, 1e-5], [0, 1e-8], 0, max_power=[0.35, 0]))
    assert (solution.status, solution.cost, solution.lower_bound) == ("optimal", 0, 0)


@pytest.mark.parametrize("down", ["gain_ap", "max_power_ap", "gain_bs", "max_power_bs"])
@pytest.mark.parametrize("zero", [0.0, -0.0])
def test_a_link_that_is_down_carries_nothing(down, zero):
    instance = Instance([1e-5] * 3, [1e-6] * 3, 15e6)
    solution = solved(instance.replace(**{down: getattr(instance, down) * [zero, 1, 1]}))
    other = solution.rate_bs if down.endswith("ap") else solution.rate_ap
    assert other[0] == 15e6


@pytest.mark.parametrize("down", [{"gain_ap": [0], "gain_bs": [-0.0]}, {"max_power": 0}])
def test_a_user_with_no_link_is_infeasible(down):
    assert solved(Instance([1e-5], [1e-6], 1.0).replace(**down)).status == "infeasible"


@pytest.mark.parametrize("price_ap", [10, 15])
def test_an_ap_that_is_no_cheaper_carries_only_what_the_bs_cannot(price_ap):
    solution = solved(Instance([1e-5, 1e-5], [2e-8, 1e-6], 8e6, price_ap=price_ap))
    assert solution.rate_ap == pytest.approx([3e6, 0])
    assert solution.cost == pytest.approx((3 * price_ap + 130) / 1e3)


@pytest.mark.parametrize("users", [5, 64])
def test_identical_users_are_filled_one_by_one(users):
    demand, noise_share = 60e6 / users, 1e-7
    full = 1 - 2 ** (-demand / 20e6)
    filled, rest = divmod(1 - noise_share, full)
    offloaded = filled * demand - 20e6 * np.log2(1 - rest)
    solution = solved(Instance([1.0] * users, [1e-6] * users, demand), node_limit=1000)
    assert solution.cost == pytest.approx((10 * 60e6 - 8 * offloaded) / 1e9, rel=2e-6)


@pytest.mark.parametrize("bandwidth_ap", BANDWIDTHS)
@pytest.mark.parametrize("blur", [0, 1e-14])
def test_users_equal_but_for_rounding_take_few_nodes(bandwidth_ap, blur):
    one = typical(50, users=1)
    noise = 1 + blur * np.random.default_rng(0).random((3, 50, 64))
    demand = one.demand / 52e6 * bandwidth_ap / 16
    fields = np.array([one.gain_ap, one.gain_bs / 20, demand]) * noise
    solution = solved(Instance(*fields, bandwidth_ap=bandwidth_ap), node_limit=5000)
    assert solution.stats["nodes"].max() > 1


@pytest.mark.parametrize(("users", "tolerance"), [(32, 1e-6), (64, 1e-6), (1024, 1e-4)])
def test_many_users_take_few_nodes(users, tolerance):
    batch = typical(20, users)
    batch = batch.replace(demand=batch.demand * 64e6 / batch.demand.sum(1, keepdims=True))
    assert "optimal" in solved(batch, tolerance=tolerance, node_limit=2000).status


def test_a_demand_whose_share_rounds_to_one_still_finds_its_upper_interval():
    instance = Instance(
        [1.146e-7], [0.2434], 173.5e6, bandwidth_ap=1.74e6, bandwidth_bs=7.944e6, max_power=0.1226
    )
    power_ap = np.linspace(0, 0.1226, 10**6)
    rate_ap = 1.74e6 * np.log2(1 + power_ap * 1.146e-7 / 1.74e-9)
    rate_bs = 7.944e6 * np.log2(1 + (0.1226 - power_ap) * 0.2434 / 7.944e-9)
    most = rate_ap[rate_ap + rate_bs >= 173.5e6].max()
    assert solved(instance).rate_ap == pytest.approx([most], rel=1e-4)


def test_a_batch_equals_its_problems_one_by_one_on_any_threads():
    batch = wide_batch(3, 600, users=6)
    together = solve(batch, threads=1)
    assert solve(batch, threads=3).to_dict() == together.to_dict()
    for row in range(0, 600, 20):
        assert solve(batch[row]).to_dict() == together[row].to_dict()


def test_an_empty_batch_has_an_empty_solution():
    solution = solve(typical(0))
    assert (solution.cost.shape, solution.power_ap.shape) == ((0,), (0, 8))
