import json
import shutil

import numpy as np
import pytest

import agents
from agents.evaluation.scoring import reference_files
from agents.evaluation.scoring.references import reference_for
from benchmarks.references import shipped_suites
from dualconn_cli import main
from dualconn_env import Task, make_task
from dualconn_env.suites import FINGERPRINTS

SMALL, LARGE = "DualConn-12x3-v0", "DualConn-24x4-v0"
TINY = {"users": 4, "aps": 2, "demand_max": 30e6}


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("DUALCONN_CACHE_DIR", str(tmp_path))
    return tmp_path / "references"


@pytest.fixture
def solved(monkeypatch):
    """The number of slots in each call of the solver."""
    calls, solve = [], Task.solve

    def counting(self, slots, *arguments, **options):
        calls.append(len(slots))
        return solve(self, slots, *arguments, **options)

    monkeypatch.setattr(Task, "solve", counting)
    return calls


def test_a_part_of_each_shipped_reference_is_solved_again():
    found = set()
    for task, _, fingerprint, slots in shipped_suites():
        stored = reference_files.shipped(fingerprint)
        assert len(stored.cost) == len(slots)
        assert (stored.upper <= stored.cost * (1 + task.tolerance * (1 + 1e-9))).all()
        rows = np.linspace(0, len(slots) - 1, 3 if task.env_id == LARGE else 60, dtype=int)
        again = task.reference(slots[rows])
        assert (again.cost <= stored.upper[rows] * (1 + 2e-6)).all()
        assert (stored.cost[rows] <= again.upper * (1 + 2e-6)).all()
        np.testing.assert_allclose(stored.reward, task.reward_of_cost(stored.cost, slots))
        found.add(fingerprint)
    assert found == {path.stem for path in reference_files.SHIPPED.iterdir()}


def test_a_standard_suite_solves_nothing_and_reports_its_bracket(solved):
    small, large = (agents.evaluate("load-balancing", i, slots=100) for i in (SMALL, LARGE))
    assert not solved
    assert small.max_bracket == 0 < large.mean_bracket < large.max_bracket <= 2e-3
    assert min(small.gaps.min(), large.gaps.min()) > -2e-6


def test_slots_past_the_shipped_ones_are_solved(solved):
    longer = agents.evaluate("load-balancing", SMALL, split="validation", slots=2010)
    assert solved == [10] and len(longer.gaps) == 2010
    assert -2e-6 < longer.gaps[-10:].min() <= longer.gaps[-10:].max() < 0.2


@pytest.mark.parametrize("change", [{"price_ap": 3}, {"outage_price": 11}, {"ap_radius": 31}])
def test_another_problem_never_gets_the_shipped_reference(solved, change):
    agents.evaluate("load-balancing", SMALL, slots=2, **change)
    assert solved == [2]


def test_a_shipped_file_that_is_damaged_or_misplaced_is_an_error(tmp_path, monkeypatch):
    source, key = reference_files.SHIPPED, FINGERPRINTS[LARGE]
    monkeypatch.setattr(reference_files, "SHIPPED", tmp_path)
    shutil.copy(source / f"{key}.npz", tmp_path / "other.npz")
    (tmp_path / f"{key}.npz").write_bytes((source / f"{key}.npz").read_bytes()[:-50])
    for name, fault in ((key, "reinstall"), ("other", "other slots")):
        with pytest.raises(ValueError, match=fault):
            reference_files.shipped(name)
    monkeypatch.setattr(reference_files, "FORMAT_VERSION", 0)
    with pytest.raises(ValueError, match="format version is 1"):
        reference_files.shipped("other")


def test_a_costly_reference_is_solved_once_and_again_where_damaged(cache, solved):
    task = make_task(**TINY)
    slots = task.sample(70, 0)
    first = reference_for(task, slots)
    assert np.array_equal(reference_for(make_task(**TINY, action_mode="joint"), slots), first)
    assert solved == [50, 20]
    small, large = sorted(cache.iterdir(), key=lambda path: path.stat().st_size)
    content = bytearray(large.read_bytes())
    content[len(content) // 2] ^= 1
    large.write_bytes(content)
    small.write_bytes(b"")
    for _ in range(2):
        assert np.array_equal(reference_for(task, slots), first)
    assert solved == [50, 20] * 2


def test_the_cache_tells_problems_and_versions_apart(solved, monkeypatch):
    slots = make_task(**TINY).sample(5, 0)
    nudged = slots.copy()
    nudged["demand"][0, 0] *= 1 + 1e-12
    for keywords in ({}, {"price_ap": 3}, {"outage_price": 11}):
        reference_for(make_task(**TINY, **keywords), slots)
    reference_for(make_task(**TINY), nudged)
    monkeypatch.setattr(reference_files, "_source_digest", lambda: "a later release")
    reference_for(make_task(**TINY), slots)
    assert solved == [5] * 5


def test_a_cheap_reference_is_not_kept(cache):
    reference_for(make_task(), make_task().sample(5, 0))
    assert not cache.exists()


def test_an_unwritable_cache_is_one_warning(cache):
    cache.write_text("a file in the folder's place")
    task = make_task(**TINY)
    with pytest.warns(UserWarning, match="DUALCONN_CACHE_DIR") as warned:
        reference = reference_for(task, task.sample(60, 0))
    assert len(warned) == 1 and np.array_equal(reference, task.reference(task.sample(60, 0)))


@pytest.mark.slow
def test_workers_give_the_same_result(cache, solved, capsys):
    words = [f"--set={name}={value}" for name, value in TINY.items()]
    with pytest.raises(SystemExit):
        main(["evaluate", "load-balancing", *words, "--slots=100", "--workers=2", "--json"])
    assert not solved and len(list(cache.iterdir())) == 2
    shutil.rmtree(cache)
    alone = agents.evaluate("load-balancing", slots=100, **TINY)
    assert json.loads(capsys.readouterr().out)["regret"] == alone.regret
