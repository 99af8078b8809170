import json

import gymnasium
import numpy as np
import pyarrow
import pytest
from pyarrow import csv, parquet

from dualconn_env import make_task
from dualconn_env.suites import make_suite

REPLAY = "DualConn-Replay-v0"
_rng = np.random.default_rng(0)
TRACE = {
    "gain_ap": _rng.uniform(1e-5, 1e-4, (50, 3)),
    "gain_bs": _rng.uniform(1e-8, 4e-8, (50, 3)),
    "demand": _rng.uniform(2e6, 9e6, (50, 3)),
}


def save(path, **columns):
    columns = TRACE | columns
    records = [{name: array[row].tolist() for name, array in columns.items()} for row in range(50)]
    flat = {name: array.ravel() for name, array in columns.items()}
    table = pyarrow.table({"instance": np.arange(50).repeat(3)} | flat)
    writers = {
        ".npz": lambda: np.savez(path, **columns),
        ".json": lambda: path.write_text(json.dumps(records)),
        ".jsonl": lambda: path.write_text("\n".join(map(json.dumps, records))),
        ".csv": lambda: csv.write_csv(table, path),
        ".parquet": lambda: parquet.write_table(table, path),
    }
    writers[path.suffix]()
    return str(path)


def row_numbers(slots):
    return np.array(
        [TRACE["demand"][:, 0].tolist().index(value) for value in slots["demand"][:, 0]]
    )


@pytest.mark.parametrize("suffix", [".npz", ".json", ".jsonl", ".csv", ".parquet"])
def test_every_format_replays_the_files_own_rows(tmp_path, suffix):
    env = gymnasium.make(REPLAY, path=save(tmp_path / f"trace{suffix}"), oracle_info=True)
    for seed in range(5):
        env.reset(seed=seed)
        instance = env.unwrapped.instance
        row = TRACE["demand"].tolist().index(instance.demand.tolist())
        assert all((getattr(instance, name) == array[row]).all() for name, array in TRACE.items())
        assert abs(env.step(env.unwrapped.expert_action())[4]["gap"]) < 1e-4


def test_the_splits_are_disjoint_runs_that_cover_the_file(tmp_path):
    path = save(tmp_path / "trace.npz")
    for split, rows in {
        "train": range(36),
        "validation": range(36, 40),
        "test": range(40, 50),
    }.items():
        task = make_task(REPLAY, path=path, split=split, episode_length=7)
        assert set(row_numbers(task.sample(2000, seed=0))) == set(rows)
        if split != "train":
            suite = make_suite(make_task(REPLAY, path=path), split)
            assert row_numbers(suite.slots).tolist() == list(rows)


def test_an_episode_runs_through_consecutive_rows_and_wraps(tmp_path):
    task = make_task(REPLAY, path=save(tmp_path / "trace.npz"), episode_length=40)
    rows = row_numbers(task.sample(40, seed=0))
    np.testing.assert_array_equal(rows, (rows[0] + np.arange(40)) % 36)


def test_a_file_kept_wholly_for_testing_cannot_be_trained_on(tmp_path):
    task = make_task(REPLAY, path=save(tmp_path / "trace.npz"), test_fraction=1)
    assert len(make_suite(task).slots) == 50
    with pytest.raises(ValueError, match=r"the train split .* is empty"):
        task.sample(1, seed=0)


def test_keywords_set_constants_and_leave_out_columns(tmp_path):
    path = save(tmp_path / "trace.csv", rssi=np.ones((50, 3)))
    with pytest.raises(ValueError, match="rssi"):
        make_task(REPLAY, path=path)
    task = make_task(REPLAY, path=path, ignore=["rssi"], bandwidth_ap="40 MHz", demand=1e6)
    assert task.cell.bandwidth_ap == 40e6 and (task.sample(5, 0)["demand"] == 1e6).all()


def test_rows_that_cannot_be_served_are_kept_and_flagged(tmp_path):
    demand = TRACE["demand"] * np.where(np.arange(50) % 2, 100, 1)[:, None]
    task = make_task(REPLAY, path=save(tmp_path / "trace.npz", demand=demand))
    assert task.servable(make_suite(task).slots).tolist() == [True, False] * 5


def test_a_cap_that_varies_is_refused_as_the_agent_could_not_see_it(tmp_path):
    path = save(tmp_path / "trace.npz", max_power=np.linspace(0.2, 0.3, 150).reshape(50, 3))
    with pytest.raises(ValueError, match="max_power changes between the slots"):
        make_task(REPLAY, path=path)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"split": "all"}, "split must be one of"),
        ({"test_fraction": 20}, "test_fraction must be from 0 to 1"),
        ({"users": 4}, "no keyword 'users'"),
        ({"path": "absent.csv"}, "absent.csv does not exist"),
    ],
)
def test_a_bad_keyword_is_named(keywords, message):
    with pytest.raises((ValueError, OSError), match=message):
        make_task(REPLAY, **keywords)


def test_reading_options_are_keywords_that_survive_json(tmp_path):
    path = tmp_path / "trace.npz"
    np.savez(path, h=TRACE["gain_ap"].T, load=TRACE["demand"].T / 1e3, output=[1])
    columns = {"gain_ap": "h", "demand_kbps": "load"}
    reading = {"columns": columns, "ignore": "out*", "transpose": True, "gain_bs": "-80 dB"}
    stored = make_task(REPLAY, path=path, **reading).keywords
    task = make_task(REPLAY, **json.loads(json.dumps(stored)))
    slots = make_suite(task).slots
    np.testing.assert_array_equal(slots["gain_ap"], TRACE["gain_ap"][40:])
    np.testing.assert_allclose(slots["demand"], TRACE["demand"][40:])
    np.testing.assert_allclose(slots["gain_bs"], 1e-8)
    # Or a policy could be tested on rows that it had seen under another constant.
    other = make_task(REPLAY, **stored | {"gain_bs": 3e-8})
    assert other.scenario.gains_digest == task.scenario.gains_digest


def test_an_idle_user_is_played_and_solved(tmp_path):
    demand = TRACE["demand"].copy()
    demand[:, 1] = np.nan
    path = save(tmp_path / "trace.npz", demand=demand, gain_ap=TRACE["gain_ap"] + 0 * demand)
    env = gymnasium.make(REPLAY, path=path, missing="idle", oracle_info=True)
    observation, _ = env.reset(seed=0)
    assert observation in env.observation_space and env.unwrapped.instance.demand[1] == 0
    assert abs(env.step(env.unwrapped.expert_action())[4]["gap"]) < 1e-4
