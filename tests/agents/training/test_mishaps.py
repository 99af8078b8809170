"""Runs, sweeps and datasets under what ordinarily goes wrong."""

import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import torch

import agents
from agents.datasets import resume_dataset, writer
from agents.training import run as running
from dualconn_cli import main
from dualconn_support import storage
from tests.agents.training.test_run import REPLAY, metrics, weights, write_channels

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("brief_evaluation")]

TINY = {"algorithm": "direct", "steps": 256, "width": 8, "depth": 2}


def refused_meanwhile(monkeypatch, module, name, *rivals):
    """Make each rival start, and be refused, just as `module.name` is called."""
    original, refused = getattr(module, name), []

    def interrupted(*arguments, **keywords):
        monkeypatch.setattr(module, name, original)
        for rival in rivals:
            with pytest.raises(FileExistsError, match="is in use"):
                rival()
            refused.append(rival)
        return original(*arguments, **keywords)

    monkeypatch.setattr(module, name, interrupted)
    return refused


def test_a_second_training_in_a_folder_is_refused(tmp_path, monkeypatch):
    def sweep():
        return agents.sweep([0], out=tmp_path, **TINY)

    def train():
        return agents.train(out=tmp_path / "seed-0", **TINY)

    before_any_file = refused_meanwhile(monkeypatch, running, "make_actor", sweep, train)
    later = refused_meanwhile(
        monkeypatch, running, "compare", sweep, train, lambda: agents.resume(tmp_path / "seed-0")
    )
    sweep()
    assert (len(before_any_file), len(later)) == (2, 3)


def test_a_second_writer_of_a_dataset_is_refused(tmp_path, monkeypatch):
    def make(**options):
        return agents.make_dataset(tmp_path, rows=20, progress=False, **options)

    first = refused_meanwhile(monkeypatch, writer, "encode_shard", make)
    make()
    rivals = lambda: make(overwrite=True), lambda: resume_dataset(tmp_path)
    second = refused_meanwhile(monkeypatch, writer, "encode_shard", *rivals)
    make(overwrite=True).verify()
    assert (len(first), len(second)) == (1, 2)


@pytest.fixture
def project(tmp_path):
    """A trace, a dataset of it, and a sweep of one run that clones that."""
    (folder := tmp_path / "old").mkdir()
    trace = write_channels(folder / "trace.npz")
    agents.make_dataset(folder / "data", REPLAY, 200, shard_rows=100, path=trace, progress=False)
    clone(folder)
    return folder


def clone(folder):
    options = TINY | {"algorithm": "bc", "dataset": folder / "data"}
    return agents.sweep([0], out=folder / "runs", **options)[0]


def test_a_project_that_has_moved_goes_on_as_it_stands(project, tmp_path):
    regret = agents.evaluate(project / "runs" / "seed-0").regret
    new = project.rename(tmp_path / "new")
    write_channels(new / "runs" / "trace.npz", seed=1)  # Nearer, and of the same name.
    (new / "data" / "shards" / "shard-00001.parquet").unlink()
    resume_dataset(new / "data", progress=False).verify()
    assert agents.evaluate(new / "runs" / "seed-0").regret == clone(new).regret == regret
    policy = agents.resume(new / "runs" / "seed-0", steps=512).policy
    assert policy.training["steps_done"] == 512
    assert policy.keywords["path"] == str(new / "trace.npz")


def test_inputs_that_have_moved_apart_are_taken_if_their_checksums_match(project, tmp_path):
    run = project / "runs" / "seed-0"
    data, trace = (project / "data").rename(tmp_path / "rows"), tmp_path / "renamed.npz"
    (project / "trace.npz").rename(trace)
    with pytest.raises(FileNotFoundError, match="say where it is now with --dataset"):
        agents.resume(run)
    with pytest.raises(ValueError, match="channel file has changed"):
        agents.resume(run, dataset=data, path=write_channels(tmp_path / "other.npz", seed=1))
    arguments = ["--resume", run, "--dataset", data, "--channels", trace, "--steps", 512]
    with pytest.raises(SystemExit, match="0"):
        main(["train", *map(str, arguments)])
    assert agents.resume(run).policy.training["steps_done"] == 512

    shutil.rmtree(data / "shards")
    again = {"shard_rows": 100, "resume": True, "progress": False}
    with pytest.raises(ValueError, match="has changed"):
        agents.make_dataset(data, REPLAY, 200, path=tmp_path / "other.npz", **again)
    agents.make_dataset(data, REPLAY, 200, path=trace, **again).verify()


def test_numpys_numbers_are_taken_as_pythons(tmp_path):
    numbers = {name: np.int32(TINY[name]) for name in ("steps", "width", "depth")}
    numbers |= {"batch_size": np.int64(64), "learning_rate": np.float32(2**-8)}
    numbers |= {"gamma": np.float32(0), "tensorboard": np.False_, "users": np.int64(3)}
    results = agents.sweep(np.arange(2), out=tmp_path, threads=np.int64(1), **TINY | numbers)
    run = agents.train(seed=np.int64(1), out=tmp_path / "alone", **TINY | numbers)
    assert run.evaluation.regret == results[1].regret
    config = json.loads((run.folder / "config.json").read_text())
    assert (config["seed"], config["learning_rate"]) == (1, 2**-8)


def test_trainings_in_threads_equal_those_run_alone(tmp_path):
    def train(name):
        return weights(agents.train(out=tmp_path / name, **TINY | {"algorithm": "sac"}, users=2))

    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(train, "ab"))
    alone = train("c")
    assert all(torch.equal(alone, each) for each in together)


def test_files_that_windows_holds_open_do_not_end_a_run(tmp_path, monkeypatch):
    held, scanned, replace = {"metrics.csv", "learning-curve.png", "gaps.png"}, set(), Path.replace

    def as_on_windows(source, target):
        # A virus scanner also has each file open for a moment.
        if target.name in held or source not in scanned:
            scanned.add(source)
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    monkeypatch.setattr(storage, "_SECONDS_BEFORE_RETRIES", [0])
    with pytest.warns(UserWarning, match="open in another program.*newer content is in"):
        agents.train(out=tmp_path, **TINY)
    assert len((tmp_path / "metrics.new.csv").read_text().splitlines()) == 3
    held.clear()
    agents.resume(tmp_path, steps=512)
    assert [row["step"] for row in metrics(tmp_path)] == [0, 256, 512]
    assert not list(tmp_path.glob("*.new.*"))


def test_a_name_that_is_not_ascii_works_in_an_ascii_locale(tmp_path):
    name = "größe-实验".encode()
    write_channels(tmp_path / os.fsdecode(name + b".npz"))
    script = (
        "import sys; from dualconn_cli.app import main\n"
        "for line in sys.argv[1:]:\n"
        "    try: main(line.split())\n"
        "    except SystemExit as end: assert not end.code\n"
    )
    lines = [
        b"train --algorithm direct --steps 256 --width 8 --depth 2 "
        b"--channels %b.npz --out %b" % (name, name),
        b"evaluate %b --slots 20 --plot gaps.png --table t.md --per-slot slots.csv" % name,
    ]
    variables = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    variables["PYTHONPATH"] = str(Path(__file__).parents[3])
    command = [sys.executable, "-c", script, *lines]
    done = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True)
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    assert b"Glyph" not in done.stderr
    for written in (done.stdout, *((tmp_path / f).read_bytes() for f in ("t.md", "slots.csv"))):
        assert name in written
