import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from benchmarks.solver_draws import wide_batch
from oracle import Instance, solve
from oracle.feasibility import is_feasible, least_shares
from oracle.instance import USER, cell_of, records_of
from tests.checker import rates_of


@pytest.mark.parametrize("bandwidth_ap", [1e6, 4e6, 5e6, 20e6])
@pytest.mark.parametrize("users", [1, 3])
def test_the_edge_is_where_the_best_split_of_power_just_carries_the_demand(bandwidth_ap, users):
    instance = Instance(
        [4e-8] * users, [3e-8] * users, 0, bandwidth_ap=bandwidth_ap, max_power_ap=1, max_power_bs=1
    )

    def lost(power):
        return -sum(rates_of(instance, np.full(users, power), np.full(users, 0.35 - power)))[0]

    best = minimize_scalar(lost, bounds=(0, 0.35), options={"xatol": 1e-12})
    assert 0.01 < best.x < 0.34
    assert is_feasible(instance.replace(demand=-best.fun * (1 - 1e-10))) is True
    assert is_feasible(instance.replace(demand=-best.fun * (1 + 1e-10))) is False


@pytest.mark.parametrize("seed", range(5))
def test_a_problem_is_feasible_just_when_nobody_need_be_dropped(seed):
    batch = wide_batch(seed, 200, users=4)
    batch = batch.replace(demand=batch.demand * 1.01)
    feasible = is_feasible(batch)
    assert 0 < feasible.sum() < 200
    assert np.array_equal(feasible, solve(batch, outage_price=1e15).admitted.all(axis=1))


def test_the_least_shares_carry_what_the_bs_cannot_for_any_record_with_the_fields():
    instance = Instance([1e-5, 1e-5], [2e-8, 1e-6], 8e6)
    users = records_of(instance, np.dtype([("x", "f8"), *USER.descr]))[0]
    shares = np.empty(2)
    noise_share = least_shares(users, cell_of(instance), shares)
    assert shares == pytest.approx([1 - 2 ** (-3 / 20), 0])
    assert noise_share == pytest.approx(1 - shares.sum())
