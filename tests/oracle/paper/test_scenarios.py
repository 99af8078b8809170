import pytest

from oracle.feasibility import is_feasible
from oracle.paper import SCENARIOS, paper_instance
from tests.cases import instance_of, stored


def test_scenarios_hold_the_gains_of_the_stored_cases():
    cases = stored("paper")
    assert {case["scenario"] for case in cases} == set(SCENARIOS)
    for case in cases:
        ours, theirs = paper_instance(case["scenario"], case["demand"]), instance_of(case)
        assert ours.gain_ap == pytest.approx(theirs.gain_ap, rel=1e-12, abs=0)
        assert ours.gain_bs == pytest.approx(theirs.gain_bs, rel=1e-12, abs=0)
        assert ours.bandwidth_ap == theirs.bandwidth_ap


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(ValueError, match="paper-4, paper-8, paper-8-narrow, paper-12"):
        paper_instance("paper-9", 1e6)


def test_the_tables_need_a_sum_cap_above_a_quarter_watt():
    instance = paper_instance("paper-4", 14e6)
    assert is_feasible(instance)
    assert not is_feasible(instance.replace(max_power=0.25))
