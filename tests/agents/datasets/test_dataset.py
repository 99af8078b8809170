import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
import torch
from torch.utils.data import DataLoader

from agents.datasets import dataset as dataset_module
from agents.datasets import load_dataset, make_dataset
from oracle import Status
from tests.agents.datasets.replays import assert_replays

ROOT = Path(__file__).parents[3]


@pytest.fixture(scope="module")
def dataset(tmp_path_factory):
    return make_dataset(tmp_path_factory.mktemp("data"), rows=205, shard_rows=10, users=3)


def episodes(batches):
    return torch.cat([batch["episode"] for batch in batches]).tolist()


def test_a_stored_dataset_of_format_1_opens_and_is_what_its_recipe_makes(tmp_path):
    stored = load_dataset(ROOT / "tests/data/dataset-v1")
    assert (len(stored), stored.env_id, stored.seed) == (10, "DualConn-4-v0", 3)
    assert stored.manifest["format_version"] == 1
    old = stored.arrays()
    replayed = stored.task.play(stored.slots(), old["action"])
    np.testing.assert_allclose(replayed.reward, old["reward"], rtol=1e-9)
    new = make_dataset(tmp_path, stored.env_id, 10, seed=3).arrays()
    assert {k: (v.dtype, v.shape) for k, v in old.items()} == {
        k: (v.dtype, v.shape) for k, v in new.items()
    }
    for name in ("gain_ap", "demand", "observation", "expert_cost"):
        np.testing.assert_allclose(new[name], old[name], rtol=1e-5)
    assert_replays(stored, tolerance=1e-5)


def test_a_stored_dataset_of_format_2_opens_and_replays():
    stored = load_dataset(ROOT / "tests/data/dataset-v2")
    assert stored.manifest["format_version"] == 2
    assert [each["name"] for each in stored.policies] == ["random", "pacing-prices"]
    rows = stored.arrays()
    assert np.array_equal(np.isnan(rows["log_prob"]), rows["policy"] == 1)
    assert_replays(stored, tolerance=1e-5)


def test_streamed_transitions_are_the_whole_ones(dataset):
    parts, whole = list(dataset.transitions(64, start=3)), dataset.transitions()
    assert [len(part["rewards"]) for part in parts] == [64, 64, 64, 10]
    for name, values in whole.items():
        assert np.array_equal(np.concatenate([part[name] for part in parts]), values[3:])


def test_any_parquet_reader_sees_the_same_rows(dataset):
    table = pq.read_table(dataset.path / "shards").to_pydict()
    assert table == {name: values.tolist() for name, values in dataset.arrays().items()}


@pytest.mark.parametrize(("start", "stop"), [(0, 0), (3, 7), (10, 20), (9, 31), (199, 205)])
def test_a_range_of_rows_is_that_part_of_the_whole(dataset, start, stop):
    part = dataset.arrays(["episode", "action"], start=start, stop=stop)
    assert part["episode"].tolist() == list(range(start, stop))
    assert np.array_equal(part["action"], dataset.arrays(["action"])["action"][start:stop])
    assert len(dataset.slots(start, stop)) == stop - start


@pytest.mark.parametrize("size", [1, 7, 41, 500])
@pytest.mark.parametrize("seed", [None, 0])
def test_batches_are_full_and_hold_each_row_once(dataset, size, seed):
    batches = list(dataset.batches(size, ["episode", "observation", "status"], seed=seed))
    assert all(len(batch["episode"]) == size for batch in batches[:-1])
    order = episodes(batches)
    assert sorted(order) == list(range(205))
    assert (order == sorted(order)) == (seed is None)
    observations = torch.cat([batch["observation"] for batch in batches])
    assert observations.dtype == torch.float32
    assert np.array_equal(observations, dataset.arrays()["observation"][order])
    assert list(Status)[batches[0]["status"][0]] == "optimal"


def test_the_shuffle_follows_its_seed_and_mixes_shards(dataset):
    batches = dataset.batches(10, ["episode"], seed=1)
    assert episodes(batches) == episodes(batches)
    assert episodes(batches) != episodes(dataset.batches(10, ["episode"], seed=2))
    assert len({row // 10 for row in episodes(batches)[:10]}) > 2


@pytest.mark.slow
def test_dataloader_workers_share_the_rows_out(dataset):
    loader = DataLoader(dataset.batches(16, ["episode"], seed=0), batch_size=None, num_workers=2)
    assert sorted(episodes(loader)) == list(range(205))


def test_memory_does_not_grow_with_the_rows(tmp_path):
    def peaks(rows):
        tracemalloc.start()
        made = make_dataset(tmp_path / str(rows), rows=rows, shard_rows=250, demand_max=2e6)
        writing = tracemalloc.get_traced_memory()[1]
        tracemalloc.reset_peak()
        assert (
            sum(len(batch["action"]) for batch in made.batches(250, made.columns, seed=0)) == rows
        )
        streaming = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return np.array([writing, streaming])

    peaks(1)
    assert (peaks(12_000) < 1.5 * peaks(2_000)).all()


def test_bad_requests_are_named(dataset, tmp_path, monkeypatch):
    with pytest.raises(ValueError, match=r"no column 'obs'.*observation"):
        dataset.batches(4, ["obs"])
    with pytest.raises(ValueError, match="batch_size must be at least 1"):
        dataset.batches(0)
    with pytest.raises(ValueError, match="stop is 206"):
        dataset.arrays(stop=206)
    with pytest.raises(FileNotFoundError, match="no dataset at"):
        load_dataset(tmp_path)
    monkeypatch.setattr(dataset_module, "MAX_ARRAY_BYTES", 1000)
    with pytest.raises(ValueError, match="or stream them"):
        dataset.arrays()


@pytest.mark.slow
def test_datasets_need_neither_torch_nor_the_extras(tmp_path):
    script = (
        "import sys; from agents.datasets import make_dataset; "
        "make_dataset(sys.argv[1], rows=3).arrays(); "
        "print(*{'torch', 'dask', 'distributed', 'minari'} & set(sys.modules))"
    )
    assert not subprocess.check_output([sys.executable, "-c", script, tmp_path], cwd=ROOT).strip()


@pytest.mark.slow
def test_the_plain_pytorch_example_learns(tmp_path):
    make_dataset(tmp_path, rows=4000)
    command = [sys.executable, "-m", "examples.plain_pytorch", tmp_path]
    lines = subprocess.check_output(command, cwd=ROOT, text=True).splitlines()
    errors = [float(line.split()[-1]) for line in lines]
    assert errors[-1] < 0.8 * errors[0]


def test_rows_with_no_demand_are_counted_apart(tmp_path):
    trace = ROOT / "tests/data/traces/idle-slots.csv"
    made = make_dataset(tmp_path, "DualConn-Replay-v0", 60, path=trace, shard_rows=25)
    idle = int((made.arrays(["demand"])["demand"].sum(axis=1) == 0).sum())
    assert 0 < idle < 60
    assert made.statuses["idle"] == idle
    assert sum(made.statuses.values()) == 60
