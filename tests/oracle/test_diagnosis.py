import numpy as np
import pytest

from oracle import Instance, solve
from oracle.diagnosis import binding_constraints, feasible_fraction, feasible_fraction_alone
from oracle.feasibility import is_feasible
from oracle.paper.scenarios import paper_instance
from tests.checker import rates_of


def test_alone_a_user_sends_what_the_best_split_of_its_power_carries():
    random = np.random.default_rng(1)
    instance = Instance(10 ** random.uniform(-9, -6, 20), 10 ** random.uniform(-9, -6, 20), 2e7)
    found = feasible_fraction_alone(instance)
    power_ap = np.linspace(0.1, 0.2, 2001)[:, None]
    for user in range(20):
        alone = Instance(instance.gain_ap[[user]], instance.gain_bs[[user]], 2e7)
        most = sum(rates_of(alone, power_ap, 0.35 - power_ap)).max()
        assert found[user] == pytest.approx(min(most / 2e7, 1), rel=1e-6)
    assert 0 < (found < 1).sum() < 20


def test_the_fraction_of_identical_users_matches_its_closed_form():
    # With no BS, four users at full power each hear the other three and the noise.
    received = 0.2 * 1e-6
    rate = 20e6 * np.log2(1 + received / (3 * received + 20e6 * 1e-15))
    instance = Instance([1e-6] * 4, [0] * 4, 30e6)
    assert feasible_fraction(instance) == pytest.approx(rate / 30e6, rel=2e-9)


def test_the_fraction_is_feasible_and_a_hair_more_is_not():
    random = np.random.default_rng(2)
    gains = [random.exponential(mean, (100, 8)) for mean in (1e-5, 2e-8)]
    batch = Instance(*gains, random.uniform(4e6, 16e6, (100, 8)))
    fraction = feasible_fraction(batch)[:, None]
    assert 0 < (fraction < 1).sum() < 100
    assert is_feasible(batch.replace(demand=batch.demand * fraction)).all()
    beyond = is_feasible(batch.replace(demand=batch.demand * fraction * (1 + 1e-8)))
    assert (beyond == (fraction[:, 0] == 1)).all()


def test_a_user_with_both_links_down_makes_the_fraction_zero():
    instance = Instance([1e-5, 0, 0], [1e-8, 0, 0], [1e6, 1e6, 0])
    assert feasible_fraction(instance) == 0
    assert feasible_fraction_alone(instance).tolist() == [1, 0, 1]


@pytest.mark.parametrize("demand", [2e6, 6e6, 8e6])
def test_easing_a_cap_lowers_the_cost_only_if_it_binds(demand):
    instance = paper_instance("paper-8", demand)
    solution = solve(instance, tolerance=1e-9)
    binding = binding_constraints(instance, solution)
    helps = []
    for cap in ("max_power_ap", "max_power_bs", "max_power"):
        for user in range(8):
            eased = getattr(instance, cap) * np.where(np.arange(8) == user, 1.01, 1)
            cost = solve(instance.replace(**{cap: eased}), tolerance=1e-9).cost
            helps.append(cost < solution.cost * (1 - 1e-8))
            assert helps[-1] == binding[cap][user], (cap, user)
    assert any(helps) == (demand > 2e6)


def test_the_ends_of_the_split_are_reported_for_users_who_send():
    instance = Instance([1e-5, 0, 1e-5], [1e-8] * 3, [1e6, 1e6, 0])
    binding = binding_constraints(instance, solve(instance))
    assert binding["all_on_ap"].tolist() == [True, False, False]
    assert binding["all_on_bs"].tolist() == [False, True, False]
