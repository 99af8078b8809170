import dataclasses

import pytest

from oracle import Instance, MultiApInstance, solve, solve_plan
from tests.checker import check_allocation, check_plan

INSTANCE = Instance([1e-5] * 8, [3e-8] * 8, 6e6)


@pytest.mark.parametrize(
    ("field", "factor", "fault"),
    [
        ("power_ap", 0.99, "rate_ap"),
        ("power_bs", 0.99, "rate_bs"),
        ("power_ap", -1, "negative"),
        ("cost", 1.001, "not the bill"),
        ("lower_bound", 1.001, "above the cost"),
        ("admitted", False, "not served"),
    ],
)
def test_a_falsified_solution_is_caught(field, factor, fault):
    solution = solve(INSTANCE)
    wrong = dataclasses.replace(solution, **{field: getattr(solution, field) * factor})
    with pytest.raises(AssertionError, match=fault):
        check_allocation(INSTANCE, wrong)


@pytest.mark.parametrize(
    ("field", "value"),
    [("max_power_ap", 1e-3), ("max_power_bs", 1e-3), ("max_power", 1e-3), ("demand", 6.001e6)],
)
def test_each_constraint_is_checked(field, value):
    with pytest.raises(AssertionError, match=f"{field} is"):
        check_allocation(INSTANCE.replace(**{field: value}), solve(INSTANCE))


@pytest.mark.parametrize(
    ("field", "factor", "fault"),
    [
        ("power_ap", 0.99, "rate_ap"),
        ("cost", 1.001, "not the bill"),
        ("lower_bound", 2, "above the cost"),
        ("prices", 100, "out of range"),
    ],
)
def test_a_falsified_plan_is_caught(field, factor, fault):
    slots = Instance([[1e-5] * 8] * 2, [[3e-8] * 8] * 2, 6e6)
    plan = solve_plan(slots, 1e6)
    check_plan(slots, 1e6, plan)
    with pytest.raises(AssertionError, match=fault):
        check_plan(slots, 1e6, dataclasses.replace(plan, **{field: getattr(plan, field) * factor}))


def test_a_falsified_association_is_caught():
    instance = MultiApInstance([[1e-5] * 4] * 2, [3e-8] * 4, 14e6)
    solution = solve(instance)
    check_allocation(instance, solution)
    for ap, fault in ((0 * solution.ap, "rate_ap"), (solution.ap - 1, "no such AP")):
        with pytest.raises(AssertionError, match=fault):
            check_allocation(instance, dataclasses.replace(solution, ap=ap))
