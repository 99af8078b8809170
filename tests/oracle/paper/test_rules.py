import numpy as np
import pytest

from oracle import Instance, solve
from oracle.feasibility import is_feasible
from oracle.paper import admit_by_bs, can_offload_completely, paper_instance
from oracle.paper.rules import can_offload_fraction
from tests.oracle.paper.cases import tight


@pytest.mark.parametrize(("fraction", "limit"), [(0, 3), (0.5, 7), (1, 8)])
def test_four_users_carry_fixed_splits_up_to_the_demands_that_the_paper_states(fraction, limit):
    demands = range(1, 15)
    carried = [can_offload_fraction(paper_instance("paper-4", d * 1e6), fraction) for d in demands]
    assert carried == [demand <= limit for demand in demands]


def test_offloading_is_complete_just_when_the_optimum_leaves_the_bs_idle():
    instance = tight(0, 300, 6, 20e6)
    complete = can_offload_completely(instance)
    all_at_ap_price = 2 * instance.demand.sum(-1) / 1e9
    assert np.array_equal(complete, solve(instance).cost <= all_at_ap_price * (1 + 2e-6))
    assert 30 < complete.sum() < 270
    assert can_offload_completely(instance[0]) is bool(complete[0])


def test_admission_follows_the_footnote_under_the_papers_caps():
    instance = tight(1, 100, 4, 20e6).replace(max_power_bs=0.25, max_power=0.35)
    needed = (2 ** (instance.demand / 5e6) - 1) * 5e6 * 1e-15 / instance.gain_bs
    assert np.array_equal(admit_by_bs(instance), needed <= 0.25)
    assert np.array_equal(admit_by_bs(instance[3]), needed[3] <= 0.25)


def test_admitted_users_are_feasible_even_when_the_sum_cap_is_the_lower_one():
    instance = tight(2, 300, 4, 5e6)
    admitted = admit_by_bs(instance)
    by_footnote = admit_by_bs(instance.replace(max_power=1))
    assert is_feasible(instance.replace(demand=instance.demand * admitted)).all()
    assert not is_feasible(instance.replace(demand=instance.demand * by_footnote)).all()


def test_a_user_without_a_bs_link_is_admitted_only_if_it_wants_nothing():
    assert admit_by_bs(Instance([1e-5] * 2, [0, 0], [0, 1e6])).tolist() == [True, False]
