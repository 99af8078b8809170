"""What Cen and Dis both promise."""

import numpy as np
import pytest

from oracle import Instance, solve
from oracle.paper import line_search, paper_instance
from tests.cases import instance_of, stored
from tests.checker import check_allocation
from tests.oracle.paper.cases import tight

both = pytest.mark.parametrize("method", ["cen", "dis"])


@both
def test_stored_cases_get_a_feasible_answer_and_a_true_bound(method):
    for case in stored("certified") + stored("paper"):
        instance, best = instance_of(case), case["optimal_cost"]
        if method == "dis" and instance.bandwidth_ap < instance.bandwidth_bs:
            continue
        solution = solve(instance, method)
        check_allocation(instance, solution)
        assert solution.status == ("infeasible" if best is None else "feasible")
        if best is not None:
            assert solution.lower_bound * (1 - 1e-5) <= best <= solution.cost * (1 + 1e-5)


@both
def test_extreme_problems_get_feasible_answers(method):
    random, shape, solved = np.random.default_rng(0), (50, 3), 0

    def sometimes_zero(values):
        return values * (random.random(shape) > 0.05)

    for _ in range(40):
        bandwidth_ap = 5e6 * 10 ** random.uniform(-1.3 if method == "cen" else 0, 1.7)
        instance = Instance(
            *(sometimes_zero(10 ** random.uniform(-14, 0, shape)) for _ in range(2)),
            sometimes_zero(bandwidth_ap * 10 ** random.uniform(-4, 0.5, shape)),
            bandwidth_ap=bandwidth_ap,
            max_power_ap=sometimes_zero(random.uniform(0, 0.4, shape)),
            max_power_bs=sometimes_zero(random.uniform(0, 0.4, shape)),
            max_power=random.uniform(0, 0.4, shape),
            price_ap=random.choice([0, 2, 10, 12]),
        )
        solution = solve(instance, method, step_top=0.02)
        check_allocation(instance, solution)
        solved += np.isfinite(solution.cost).sum()
    assert solved > 400


@both
def test_a_grid_that_misses_gives_unknown(method):
    instance = paper_instance("paper-8", 8e6)
    solution = solve(instance, method, step_top=0.5)
    check_allocation(instance, solution)
    assert (solution.status, solution.cost) == ("unknown", np.inf)
    assert solution.lower_bound <= solve(instance).cost


@both
def test_nothing_is_offloaded_when_there_is_no_demand_or_the_ap_is_dearer(method):
    assert solve(paper_instance("paper-4", 0), method, step_top=0.3).cost == 0
    solution = solve(paper_instance("paper-4", 2e6).replace(price_ap=12), method)
    assert solution.status == "feasible"
    assert not solution.rate_ap.any()


@pytest.mark.parametrize(
    ("method", "options"), [("cen", {}), ("dis", {}), ("dis", {"message_passing": True})]
)
def test_the_answer_does_not_depend_on_how_the_work_is_cut(method, options, monkeypatch):
    instance = tight(6, 12, 3, 20e6)
    options = options | {"step_top": 0.05} | ({"step_sub": 0.01} if method == "dis" else {})
    whole = solve(instance, method, threads=1, **options)
    monkeypatch.setattr(line_search, "_WORK_PER_CALL", 10)
    assert solve(instance, method, threads=3, **options).to_dict() == whole.to_dict()
    assert solve(instance[5], method, **options).to_dict() == whole[5].to_dict()


@pytest.mark.parametrize(("problems", "points"), [(1, 100_000), (5000, 200)])
def test_long_work_returns_to_python_often_enough_for_ctrl_c(problems, points):
    calls = []

    def search(records, grid, tallies, shares):
        calls.append(len(records) * len(grid))

    grid = line_search.noise_share_grid(1 / points)
    line_search.line_search(tight(0, problems, 2, 20e6), grid, search, (), 1000, threads=1)
    assert sum(calls) == problems * points
    assert max(calls) * 1000 <= 2e5


@both
def test_an_empty_batch_gives_an_empty_solution(method):
    assert solve(tight(0, 0, 3, 20e6), method).power_ap.shape == (0, 3)


@both
@pytest.mark.parametrize("step_top", [0, -0.1, 1e-12, 1.5, np.nan, "fine", [0.1, 0.2]])
def test_a_bad_step_is_refused_by_name(method, step_top):
    with pytest.raises(ValueError, match="step_top"):
        solve(paper_instance("paper-4", 5e6), method, step_top=step_top)
