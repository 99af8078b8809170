import numpy as np
import pytest

from benchmarks import stress_limits
from benchmarks.stress_limits import endless
from oracle import Instance, solve
from oracle.exact import driver
from tests.checker import check_allocation

EASY = Instance([1e-5] * 8, [3e-8] * 8, 6e6)


@pytest.mark.parametrize(
    ("limit", "cause"), [({"node_limit": 50}, "node_limit"), ({"time_limit": 0}, "time_limit")]
)
def test_a_stopped_search_says_so_and_keeps_its_bound(limit, cause):
    instance = endless()[0]
    stopped, longer = solve(instance, **limit), solve(instance, node_limit=5000)
    check_allocation(instance, stopped)
    assert (stopped.status, stopped.stats["stopped_by"]) == ("feasible", cause)
    assert stopped.stats["nodes"] == limit.get("node_limit", 1)
    assert 0.99 * longer.cost < stopped.lower_bound <= longer.lower_bound
    assert longer.cost <= stopped.cost


def test_a_finished_search_names_no_limit():
    assert solve(EASY, time_limit=600).stats["stopped_by"] == ""


def test_a_full_tree_stops_the_search(monkeypatch):
    monkeypatch.setattr(driver, "MAX_TREE_BYTES", 100_000)
    batch = endless(2)
    solution = solve(batch, threads=1)
    check_allocation(batch, solution)
    assert solution.stats["stopped_by"].tolist() == ["memory", "memory"]
    assert solution.stats["nodes"][0] == solution.stats["nodes"][1] > 100


def test_progress_can_be_shown():
    assert solve(EASY, progress=True).cost == solve(EASY).cost


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("tolerance", 0),
        ("tolerance", 1e-12),
        ("tolerance", np.nan),
        ("node_limit", 0),
        ("node_limit", 2.5),
        ("time_limit", -1),
        ("threads", 0),
        ("threads", 10**6),
    ],
)
def test_a_bad_option_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        solve(EASY, **{name: value})


def test_an_sinr_that_floats_cannot_resolve_is_refused():
    with pytest.raises(ValueError, match=r"gain_ap\[1\] and demand\[1\].*100 dB"):
        solve(Instance([80, 8000], [1e-8, 1e-8], [1e6, 1e9]))


@pytest.mark.slow
@pytest.mark.parametrize("trial", ["interrupt", "workers", "no_writable_cache", "too_many_users"])
def test_the_solver_survives(trial):
    row = getattr(stress_limits, trial)()
    assert row.met, row
