"""Peak memory and speed of writing and streaming a dataset, which is deleted afterwards."""

import contextlib
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from agents.datasets import make_dataset
from benchmarks.report import Row

ROWS, QUICK_ROWS = 10_000_000, 100_000
LIMIT_BYTES = 1e9
_DISK_BYTES_A_ROW = 800
_SECONDS_BETWEEN_SAMPLES = 0.05
_STREAM = """
import sys
from agents.datasets import load_dataset
dataset = load_dataset(sys.argv[1])
streamed = sum(len(batch["observation"]) for batch in dataset.batches(1024, seed=0))
sys.exit(streamed != len(dataset))
"""


class Usage(NamedTuple):
    """The largest sampled sum of resident memory over a process tree, and its wall time."""

    peak_bytes: int
    seconds: float


def run(quick: bool) -> list[Row]:
    """Measure a tenth of the rows and then all of them, to show that memory stays flat."""
    rows = QUICK_ROWS if quick else ROWS
    played = [row for part in (50, 10) for row in measure(rows // part, 1, "random", "ppo-8")]
    return [_two_workers(rows // 10), *measure(rows // 10), *measure(rows), *played]


def measure(rows: int, workers: int = 2, *policies: str) -> list[Row]:
    """Write `rows` rows of the default environment, then stream them shuffled to torch."""
    with tempfile.TemporaryDirectory() as scratch:
        writing = _writing(scratch, rows, workers, policies)
        played = f", played by {' and '.join(policies)}" * bool(policies)
        found = [_row(f"write {rows:,} rows on {workers} worker(s){played}", rows, writing)]
        if workers > 1:
            streaming = _usage("-c", _STREAM, str(Path(scratch, "dataset")))
            found.append(_row(f"stream {rows:,} shuffled rows to torch", rows, streaming))
        return found


def _two_workers(rows: int) -> Row:
    def seconds(cores: int) -> float:
        with tempfile.TemporaryDirectory() as scratch:
            return _writing(scratch, rows, cores, cores=cores).seconds

    one, two = np.median([[seconds(1), seconds(2)] for _ in range(5)], axis=0)
    return Row(
        f"Dataset: write {rows:,} rows on two workers and cores, against one of each",
        f"{one / two:.2f} times the rate: {two:.1f} s against {one:.1f} s, with start-up",
        "1.6 times",
        bool(one >= 1.6 * two),
    )


def _writing(
    scratch: str, rows: int, workers: int, policies: tuple[str, ...] = (), cores: int | None = None
) -> Usage:
    if shutil.disk_usage(scratch).free < rows * _DISK_BYTES_A_ROW:
        raise OSError(
            f"{rows:,} rows need {rows * _DISK_BYTES_A_ROW / 1e9:.1f} GB free in {scratch}: "
            "set TMPDIR to a larger disk"
        )
    make_dataset(Path(scratch, "warm"), rows=1)  # Compiling is no part of any figure.
    options = [f"--rows={rows}", f"--workers={workers}", *(f"--policy={p}" for p in policies)]
    return _usage("-m", "dualconn_cli", "dataset", f"{scratch}/dataset", *options, cores=cores)


def _row(what: str, rows: int, usage: Usage) -> Row:
    row = Row(
        f"Dataset: {what}; peak memory of all processes",
        f"{usage.peak_bytes / 1e6:,.0f} MB, at {rows / usage.seconds:,.0f} rows/s with start-up",
    )
    if rows < ROWS:
        return row
    return row._replace(target="under 1 GB", met=usage.peak_bytes < LIMIT_BYTES)


def _usage(*arguments: str, cores: int | None = None) -> Usage:
    """Pages that processes share count once for each, so the sum errs on the high side."""
    command, peak, began = [sys.executable, *arguments], 0, time.perf_counter()
    with psutil.Popen(command, cwd=Path(__file__).parent.parent, stdout=subprocess.DEVNULL) as root:
        if cores:
            root.cpu_affinity(root.cpu_affinity()[:cores])
        while root.poll() is None:
            with contextlib.suppress(psutil.NoSuchProcess):
                tree = [root, *root.children(recursive=True)]
                peak = max(peak, sum(process.memory_info().rss for process in tree))
            time.sleep(_SECONDS_BETWEEN_SAMPLES)
    if root.returncode:
        raise subprocess.CalledProcessError(root.returncode, command)
    return Usage(peak, time.perf_counter() - began)
