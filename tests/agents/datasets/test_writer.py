import os
import subprocess
import sys
import time

import numpy as np
import pytest

from agents.datasets import load_dataset, make_dataset, resume_dataset, writer
from dualconn_support.storage import LOCK_FILE

SMALL = {"rows": 50, "shard_rows": 10, "noise": 0.1}


def files(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def flip_a_byte(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


@pytest.fixture
def folder(tmp_path):
    return make_dataset(tmp_path / "data", **SMALL).path


@pytest.mark.slow
def test_workers_write_the_same_bytes_as_one_process(tmp_path, folder):
    assert files(make_dataset(tmp_path / "five", workers=5, **SMALL).path) == files(folder)


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_bytes(tmp_path):
    killed = tmp_path / "killed"
    command = [sys.executable, "-m", "dualconn_cli", "dataset", killed]
    with subprocess.Popen([*command, "--rows=10000", "--shard-rows=100", "--noise=0.1"]) as run:
        while run.poll() is None and not (killed / "shards/shard-00003.parquet").exists():
            time.sleep(0.002)
        run.kill()
    with pytest.raises(ValueError, match=r"unfinished.*--resume"):
        load_dataset(killed)
    first = killed / "shards/shard-00000.parquet"
    written = first.stat().st_mtime_ns
    (killed / "shards/.partial-0-shard-00009.parquet").write_bytes(b"half")
    resume_dataset(killed)
    assert first.stat().st_mtime_ns == written
    whole = make_dataset(tmp_path / "whole", rows=10000, shard_rows=100, noise=0.1)
    assert files(killed) == files(whole.path)


def test_an_interrupt_keeps_every_finished_shard(tmp_path, folder, monkeypatch):
    make_shard, made = writer._make_shard, []

    def interrupted_once(recipe, behaviour, index):
        made.append(index)
        if len(made) == 4:
            raise KeyboardInterrupt
        return make_shard(recipe, behaviour, index)

    monkeypatch.setattr(writer, "_make_shard", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        make_dataset(tmp_path / "stopped", resume=True, **SMALL)
    assert files(make_dataset(tmp_path / "stopped", resume=True, **SMALL).path) == files(folder)
    assert made == [0, 1, 2, 3, 3, 4]


def test_missing_and_cut_shards_are_named_on_loading(folder):
    (folder / "shards/shard-00001.parquet").unlink()
    os.truncate(folder / "shards/shard-00004.parquet", 100)
    with pytest.raises(ValueError, match=r"00001\.parquet is missing, shard-00004\.parquet is dam"):
        load_dataset(folder)


def test_a_changed_byte_is_named_by_every_reader(tmp_path, folder):
    flip_a_byte(folder / "shards/shard-00002.parquet")
    dataset = load_dataset(folder)
    for read in (
        dataset.verify,
        dataset.arrays,
        dataset.slots,
        lambda: list(dataset.batches(8, seed=0)),
        lambda: dataset.to_npz(tmp_path / "out.npz"),
    ):
        with pytest.raises(ValueError, match=r"shard-00002\.parquet is damaged"):
            read()
    assert not list(tmp_path.glob("*.npz"))


def test_resuming_names_faulty_shards_and_restores_them(folder, capsys):
    before = files(folder)
    (folder / "shards/shard-00000.parquet").unlink()
    flip_a_byte(folder / "shards/shard-00003.parquet")
    resume_dataset(folder)
    said = capsys.readouterr().err
    assert "shard-00000.parquet is missing" in said and "shard-00003.parquet is damaged" in said
    assert files(folder) == before


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"seed": 0', '"seed": 1', "was edited"),
        ('"format_version": 1', '"format_version": 3', "upgrade dualconn"),
        ("{", "", "not valid JSON"),
    ],
)
def test_a_changed_manifest_is_refused(folder, old, new, message):
    manifest = folder / "manifest.json"
    manifest.write_text(manifest.read_text().replace(old, new, 1))
    with pytest.raises(ValueError, match=message):
        load_dataset(folder)


def test_a_dataset_is_replaced_only_when_asked(folder):
    (folder / "notes.txt").write_text("mine")
    before = files(folder)
    with pytest.raises(FileExistsError, match="already holds a dataset"):
        make_dataset(folder, **SMALL)
    with pytest.raises(ValueError, match="its seed is 0, not 1"):
        make_dataset(folder, seed=1, resume=True, **SMALL)
    with pytest.raises(ValueError, match="no option 'speed'"):
        make_dataset(folder, overwrite=True, expert_options={"speed": 1})
    assert files(folder) == before
    assert len(make_dataset(folder, rows=5, overwrite=True)) == 5
    kept = {p.name for p in files(folder)} - {LOCK_FILE}
    assert kept == {"manifest.json", "notes.txt", "shard-00000.parquet"}


@pytest.mark.parametrize("env_id", ["DualConn-Mobile-v0", "DualConn-Urban-v0"])
def test_threads_write_the_same_bytes_as_one(tmp_path, env_id):
    options = {"env_id": env_id, "rows": 3000, "shard_rows": 70, "noise": 0.1}
    one, four = (make_dataset(tmp_path / str(n), workers=n, **options) for n in (1, 4))
    assert files(one.path) == files(four.path)


@pytest.mark.parametrize("workers", [1, 2])
def test_the_old_dataset_outlives_workers_that_fail(folder, monkeypatch, workers):
    def fail(*job):
        raise OSError("no worker")

    before = files(folder)
    monkeypatch.setattr(writer, "_make_shard", fail)
    with pytest.raises(OSError, match="no worker"):
        make_dataset(folder, rows=5, overwrite=True, workers=workers)
    assert files(folder) == before


@pytest.mark.parametrize("name", ["thesis.tex", "manifest.json"])
@pytest.mark.parametrize("option", ["overwrite", "resume"])
def test_a_folder_of_other_files_is_never_touched(tmp_path, name, option):
    (tmp_path / name).write_text('{"format_version": 1}')
    before = files(tmp_path)
    with pytest.raises((FileExistsError, ValueError)):
        make_dataset(tmp_path, rows=5, **{option: True})
    assert files(tmp_path) == before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rows": 0}, "rows must be at least 1"),
        ({"rows": 10**12}, "the limit is 20,000"),
        ({"seed": -1}, "seed must be at least 0"),
        ({"noise": float("nan")}, "noise is nan"),
        ({"noise": 0.1, "noisy_fraction": 2}, "from 0 to 1"),
        ({"noisy_fraction": 0.5}, "without noise"),
        ({"shard_rows": 10**9}, "shard_rows is"),
        ({"workers": 0}, "workers must be at least 1"),
        ({"expert": "greedy"}, "one of exact"),
        ({"expert_options": {"time_limit": 1}}, "depend on the machine"),
        ({"expert": "dis", "env_id": "DualConn-Narrow-v0"}, "use method 'exact' or 'cen'"),
        ({"expert": "cen", "env_id": "DualConn-Overload-v0"}, "cen does not go with admission"),
        ({"env_id": "DualConn-9-v0"}, "no environment"),
        ({"user": 3}, "did you mean users"),
        ({"resume": True, "overwrite": True}, "not both"),
    ],
)
def test_bad_arguments_are_named_before_anything_is_written(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        make_dataset(tmp_path / "data", **options)
    assert not list(tmp_path.iterdir())


def write_channels(path, scale=1.0, **constants):
    gains = np.random.default_rng(0).uniform(1, 2, (2, 50, 3))
    np.savez(path, gain_ap=1e-5 * scale * gains[0], gain_bs=3e-8 * gains[1], **constants)
    return 3e-8 * gains[1]


def replay(folder, path, **options):
    return make_dataset(
        folder, "DualConn-Replay-v0", 200, shard_rows=100, path=path, demand=4e6, **options
    )


def test_a_replayed_file_gives_its_train_split_unless_asked(tmp_path):
    gains = write_channels(tmp_path / "c.npz")
    train = replay(tmp_path / "train", tmp_path / "c.npz").arrays()["gain_bs"]
    test = replay(tmp_path / "test", tmp_path / "c.npz", split="test").arrays()["gain_bs"]
    assert np.isin(train, gains[:36]).all()
    assert np.isin(test, gains[40:]).all()


@pytest.mark.parametrize("change", [{"scale": 2.0}, {"bandwidth_ap": 10e6}])
def test_a_changed_replay_file_is_noticed(tmp_path, change):
    write_channels(tmp_path / "c.npz")
    folder = replay(tmp_path / "data", tmp_path / "c.npz").path
    write_channels(tmp_path / "c.npz", **change)
    assert len(load_dataset(folder).arrays()["reward"]) == 200
    with pytest.raises(ValueError, match=r"c\.npz has changed"):
        _ = load_dataset(folder).task
    (folder / "shards/shard-00001.parquet").unlink()
    with pytest.raises(ValueError, match=r"c\.npz has changed"):
        resume_dataset(folder)
    with pytest.raises(ValueError, match=r"c\.npz has changed"):
        replay(folder, tmp_path / "c.npz", resume=True)
