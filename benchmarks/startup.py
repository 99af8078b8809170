"""How long a new process takes to answer, beside one that only imports NumPy."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

from benchmarks.report import Row

NUMPY = ("-c", "import numpy")
HELP = ("-m", "dualconn_cli", "--help")
SOLVE = ("-m", "dualconn_cli", "solve", "--scenario", "paper-8", "--demand", "5Mbps")


def run(quick: bool) -> list[Row]:
    """Medians of wall time, over rounds in which the commands take turns."""
    cold, rounds = [], []
    for _ in range(1 if quick else 3):
        with tempfile.TemporaryDirectory() as cache:
            cold.append(_timed(SOLVE, cache))
            for _ in range(1 if quick else 5):
                rounds.append([_timed(command, cache)[0] for command in (NUMPY, HELP, SOLVE)])
    numpy, helping, warm = map(statistics.median, zip(*rounds, strict=True))

    def row(measure: str, seconds: float, limit: int) -> Row:
        result = f"{seconds / numpy:.1f} times: {seconds:.2f} s against {numpy:.3f} s"
        return Row(measure, result, f"at most {limit} times", seconds <= limit * numpy)

    told = all("compiling" in messages for _, messages in cold)
    return [
        row("`dualconn --help`", helping, 3),
        row("a first `dualconn solve`, warm kernel cache", warm, 15),
        row("the same, cold cache", statistics.median(seconds for seconds, _ in cold), 200),
        Row("a cold start says that it is compiling", "yes" if told else "no", "yes", told),
    ]


def _timed(arguments: tuple[str, ...], cache: str) -> tuple[float, str]:
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, *arguments], env=environment, capture_output=True, text=True, check=True
    )
    return time.perf_counter() - start, done.stderr
