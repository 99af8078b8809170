import numpy as np
import pytest

from oracle import Instance, solve
from oracle.paper import paper_instance
from tests.checker import check_allocation
from tests.oracle.paper.cases import printed, tight


def test_every_printed_entry_is_matched_within_one_percent():
    entries = printed("dis")
    assert len(entries) == 55
    for instance, step_top, cost in entries:
        solution = solve(instance, "dis", step_top=step_top)
        check_allocation(instance, solution)
        assert solution.cost == pytest.approx(cost, rel=0.01)


@pytest.mark.parametrize(
    "instance",
    [
        tight(0, 30, 4, 20e6),
        tight(1, 30, 2, 5e6),
        paper_instance("paper-8", 6e6),
        paper_instance("paper-12", 1e6),
        Instance([1e-5] * 5, [3e-8] * 5, 7e6),
        Instance([0, 1e-5, 1e-5, 1e-5], [3e-8, 0, 3e-8, 3e-8], [1e6, 4e6, 0, 4e6]),
    ],
    ids=["random", "W=B", "paper-8", "light", "ties", "links-down"],
)
@pytest.mark.parametrize("step_sub", [0.002, 0.037])
def test_the_compiled_form_equals_message_passing(instance, step_sub):
    steps = {"step_top": 0.03, "step_sub": step_sub}
    played = solve(instance, "dis", message_passing=True, **steps)
    assert np.isfinite(played.cost).any()
    assert solve(instance, "dis", **steps).to_dict() == played.to_dict()


@pytest.mark.parametrize("message_passing", [False, True])
def test_rounds_and_messages_match_a_count_by_the_rules(message_passing):
    # Either user can take a share from 0 to 0.29. At noise share 0.5 there are five units of 0.1:
    # each wins two, and a fifth round finds no buyer. At noise share 1 there is nothing to sell.
    instance = Instance([1e-4] * 2, [1e-6] * 2, 10e6)
    solution = solve(instance, "dis", step_top=0.5, step_sub=0.1, message_passing=message_passing)
    announce, intervals, openings, bids, grants, keep = 2, 4, 4, 10, 4, 1
    messages = announce + intervals + openings + bids + grants + keep
    assert solution.stats == {"feasible_points": 2, "rounds": 5, "messages": messages}
    assert solution.rate_ap == pytest.approx(-20e6 * np.log2(0.8))


def test_ties_go_to_the_lowest_index():
    solution = solve(Instance([1e-4] * 4, [1e-6] * 4, 12e6), "dis")
    assert solution.rate_ap[0] == solution.rate_ap[1] > solution.rate_ap[2] > solution.rate_ap[3]


def test_a_narrow_ap_is_an_error_that_names_the_other_methods():
    with pytest.raises(ValueError, match=r"4 MHz < 5 MHz.*'exact' or 'cen'"):
        solve(paper_instance("paper-8-narrow", 1e6), "dis")


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"step_sub": 0}, "step_sub"),
        ({"step_sub": 2}, "step_sub"),
        ({"message_passing": "no"}, "message_passing"),
        ({"message_passing": True, "step_sub": 1e-9}, "leave out message_passing"),
    ],
)
def test_bad_options_are_refused_by_name(options, named):
    with pytest.raises(ValueError, match=named):
        solve(paper_instance("paper-4", 5e6), "dis", **options)
