"""How long a new process takes to answer: with a warm kernel cache, and just after installing."""

import compileall
import io
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

from benchmarks.report import Row

ROOT = Path(__file__).parents[1]
RELEASE = "626e8b3"
"""The last commit of version 0.1.0."""

NUMPY = ("-c", "import numpy")
HELP = ("-m", "dualconn_cli", "--help")
SOLVE = ("-m", "dualconn_cli", "solve", "--scenario", "paper-8", "--demand", "5Mbps")
_SEVERAL = """
import numpy, oracle
gains = numpy.random.default_rng(0).uniform(1e-6, 1e-4, (3, 12))
oracle.solve(oracle.MultiApInstance(gains, [1e-7] * 12, numpy.linspace(6e6, 16e6, 12)))
"""
_TRAIN = ("train", "--algorithm", "direct", "--network", "capped-set", "--steps", "100000")
FIRST_RUNS = {
    "a first `dualconn solve`": SOLVE,
    "a first `solve` of 12 users and 3 APs": ("-c", _SEVERAL),
    "the README's first `dualconn train`": ("-m", "dualconn_cli", *_TRAIN),
}


def run(quick: bool) -> list[Row]:
    """Medians of wall time, over rounds in which the commands take turns."""
    with tempfile.TemporaryDirectory() as cache:
        told = "compiling" in _timed(SOLVE, ROOT, cache)[1]
        commands = [(NUMPY, HELP, SOLVE)] * (1 if quick else 7)
        rounds = [[_timed(command, ROOT, cache)[0] for command in each] for each in commands]
    numpy, helping, warm = map(statistics.median, zip(*rounds, strict=True))

    def row(measure: str, seconds: float, limit: int) -> Row:
        result = f"{seconds / numpy:.1f} times: {seconds:.2f} s against {numpy:.3f} s"
        return Row(
            f"{measure}, against importing NumPy",
            result,
            f"at most {limit} times",
            seconds <= limit * numpy,
        )

    return [
        row("`dualconn --help`", helping, 3),
        row("`dualconn solve`, warm cache", warm, 15),
        Row("a cold start says that it is compiling", "yes" if told else "no", "yes", told),
        *([] if quick else _cold_rows()),
    ]


def _cold_rows() -> list[Row]:
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    with tempfile.TemporaryDirectory() as release, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(release, filter="data")
        compileall.compile_dir(release, quiet=1)
        return [_cold_row(name, command, Path(release)) for name, command in FIRST_RUNS.items()]


def _cold_row(name: str, command: tuple[str, ...], release: Path) -> Row:
    turns = range(7 if command is SOLVE else 2)
    rounds = [[_timed(command, code)[0] for code in (ROOT, release)] for _ in turns]
    now, then = map(statistics.median, zip(*rounds, strict=True))
    result = f"{now / then:.2f} of its time: {now:.1f} s against {then:.1f} s"
    return Row(f"{name}, cold cache, against version 0.1.0", result, "half", now <= then / 2)


def _timed(arguments: tuple[str, ...], code: Path, cache: str = "") -> tuple[float, str]:
    with tempfile.TemporaryDirectory() as scratch:
        folders = {"NUMBA_CACHE_DIR": cache or scratch, "DUALCONN_CACHE_DIR": scratch}
        environment = os.environ | folders | {"PYTHONPATH": str(code)}
        command, start = [sys.executable, *arguments], time.perf_counter()
        done = subprocess.run(
            command, cwd=scratch, env=environment, capture_output=True, text=True, check=True
        )
        return time.perf_counter() - start, done.stderr
