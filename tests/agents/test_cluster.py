import itertools
import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import dask
import psutil
import pytest
from distributed import Client, LocalCluster

from agents.cluster import run_all
from agents.datasets import make_dataset
from tests.agents.jobs import nap, train

pytestmark = pytest.mark.slow


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)


@pytest.fixture(scope="module")
def cluster():
    loopback = {"host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, threads_per_worker=2, **loopback) as made:
        yield made


def test_by_default_jobs_run_lazily_in_this_process():
    results = run_all(lambda job: (job, os.getpid()), itertools.count())
    assert list(itertools.islice(results, 2)) == [(0, os.getpid()), (1, os.getpid())]


def test_workers_keep_the_order_and_take_few_jobs_ahead():
    jobs = iter([0.5, *[0.0] * 99])
    with closing(run_all(nap, jobs, workers=2)) as results:
        seconds, pid, *_ = next(results)
    assert seconds == 0.5 and pid != os.getpid()
    assert len(list(jobs)) >= 96


def test_a_jobs_error_is_raised_in_its_turn():
    results = run_all(int, ["1", "x"], workers=2)
    assert next(results) == 1
    with pytest.raises(ValueError, match="invalid literal"):
        next(results)


def test_a_dead_local_worker_is_an_error_and_not_a_hang():
    with pytest.raises(ChildProcessError, match="worker process died"):
        list(run_all(os._exit, [1], workers=2))


@pytest.mark.parametrize("how", ["kill", "ctrl-c"])
def test_stopping_the_caller_stops_its_workers_and_starts_no_more_jobs(tmp_path, how):
    script = (
        "import signal, sys, pathlib; from agents.cluster import run_all; "
        "from tests.agents.jobs import note_and_nap; "
        "signal.signal(signal.SIGINT, signal.default_int_handler); "
        "list(run_all(note_and_nap, map(pathlib.Path, sys.argv[1:]), workers=2))"
    )
    notes = [tmp_path / name for name in "abc"]
    command, root = [sys.executable, "-c", script, *notes], Path(__file__).parents[2]
    with subprocess.Popen(command, cwd=root, start_new_session=True) as caller:
        wait_until(lambda: all(note.exists() and note.read_text() for note in notes[:2]))
        workers = [psutil.Process(int(note.read_text())) for note in notes[:2]]
        if how == "kill":
            caller.kill()
        else:
            os.killpg(caller.pid, signal.SIGINT)
        wait_until(lambda: not any(map(is_alive, workers)))
    assert not notes[2].exists()


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_cluster_that_loses_a_worker_midway_writes_the_same_bytes(tmp_path, cluster):
    options = {"rows": 12_000, "shard_rows": 200, "noise": 0.1, "seed": 2}
    local = make_dataset(tmp_path / "local", **options)
    folder, address = tmp_path / "dask", cluster.scheduler_address
    with Client(address, set_as_default=False) as client, ThreadPoolExecutor(1) as thread:
        pids = client.run(os.getpid)
        writing = thread.submit(make_dataset, folder, scheduler=address, **options)
        wait_until(lambda: writing.done() or (folder / "shards/shard-00005.parquet").exists())
        busy = []
        while not busy and not writing.done():
            busy = [worker for worker, tasks in client.processing().items() if tasks]
        os.kill(pids[busy[0]], signal.SIGKILL)
        assert len(list(folder.glob("shards/shard-*"))) < 60
        remote = writing.result(timeout=300)
        assert busy[0] not in client.nthreads()
    remote.verify()
    assert remote.manifest == local.manifest


def test_a_sweep_on_a_cluster_equals_the_local_one(cluster):
    remote = list(run_all(train, [1, 2, 3], scheduler=cluster.scheduler_address))
    assert remote == list(run_all(train, [1, 2, 3]))


def test_two_jobs_never_share_a_workers_process(cluster):
    naps = list(run_all(nap, [0.2] * 4, workers=4, scheduler=cluster.scheduler_address))
    spans = sorted((pid, began, ended) for _, pid, began, ended in naps)
    pairs = [(one, other) for one, other in itertools.pairwise(spans) if one[0] == other[0]]
    assert pairs and all(one[2] <= other[1] for one, other in pairs)


def test_a_jobs_error_crosses_the_cluster(cluster):
    with pytest.raises(ValueError, match="invalid literal"):
        list(run_all(int, ["x"], scheduler=cluster.scheduler_address))


def test_an_absent_scheduler_is_named():
    with socket.socket() as deaf, dask.config.set({"distributed.comm.timeouts.connect": "200ms"}):
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(ConnectionError, match=f"no Dask scheduler answers at '{address}'"):
            list(run_all(int, ["1"], scheduler=address))


def test_without_dask_a_scheduler_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ImportError, match="pip install"):
        list(run_all(int, ["1"], scheduler="unused"))


@pytest.mark.parametrize("policy", [None, ["load-balancing", lambda seen: seen[:48].clip(-1, 1)]])
def test_a_dataset_with_several_aps_is_the_same_on_a_cluster(cluster, tmp_path, policy):
    make = {"env_id": "DualConn-12x3-v0", "rows": 8, "shard_rows": 4, "policy": policy}
    here = make_dataset(tmp_path / "here", **make)
    there = make_dataset(tmp_path / "there", **make, scheduler=cluster.scheduler_address)
    assert there.manifest["shards"] == here.manifest["shards"]
