"""The exact solver when it is cut short, starved or copied. Each trial runs in its own process."""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.report import Row
from oracle import Instance
from oracle.exact.driver import MAX_TREE_BYTES
from oracle.instance import MAX_USERS

ROOT = Path(__file__).parent.parent
_PRELUDE = """
import json, time, tracemalloc
from benchmarks.stress_limits import endless
from oracle import solve
solve(endless(), node_limit=1)
"""
_FORK_AND_SPAWN = """
import json, multiprocessing
from benchmarks.solver_draws import wide_batch
from oracle import solve
batch = wide_batch(0, 400, users=4)
costs = solve(batch, threads=2).cost
same = {}
for method in ("fork", "spawn"):
    with multiprocessing.get_context(method).Pool(2) as pool:
        solutions = pool.map(solve, [batch, batch], chunksize=1)
    same[method] = all((solution.cost == costs).all() for solution in solutions)
print(json.dumps(same))
"""


def run() -> list[Row]:
    """Run every trial."""
    trials = [interrupt, time_limit, memory, too_many_users, no_writable_cache, workers]
    return [trial() for trial in trials]


def endless(count: int = 1) -> Instance:
    """Problems that no search finishes: 64 users whose share intervals nest, and nearly tie."""
    spread = np.sqrt(np.arange(64) / 64) * 1e-5
    least, full = 0.005 - spread, 0.03 + spread
    demand, needed = (-20e6 * np.log2(1 - share) for share in (full, least))
    gain_bs = 5e-9 / 0.25 * (2 ** ((demand - needed) / 5e6) - 1)
    shape = (count, 64)
    return Instance(np.full(shape, 1e-2), np.broadcast_to(gain_bs, shape), demand, max_power=1.0)


def interrupt(setup: str = "batch = endless(16)") -> Row:
    """Send Ctrl-C to a solve on two threads, of the `batch` that the code in `setup` makes."""
    script = f"{setup}\nprint(flush=True)\nsolve(batch, node_limit=10**12, threads=2)"
    command = [sys.executable, "-c", _PRELUDE + script]
    with subprocess.Popen(
        command,
        cwd=ROOT,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A shell's background jobs ignore Ctrl-C, and a child would inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        try:
            assert child.stdout
            child.stdout.readline()
            time.sleep(0.5)
            child.send_signal(signal.SIGINT)
            start = time.perf_counter()
            errors = child.communicate(timeout=60)[1]
        finally:
            child.kill()
    result = f"the process ends {time.perf_counter() - start:.2f} s later"
    return Row("Ctrl-C in an endless solve", result, "it stops", "KeyboardInterrupt" in errors)


def time_limit() -> Row:
    """Give an endless batch half a second."""
    seconds, causes = _python(
        _PRELUDE + "start = time.perf_counter()\n"
        "solution = solve(endless(16), node_limit=10**12, time_limit=0.5)\n"
        "print(json.dumps([time.perf_counter() - start, list(solution.stats['stopped_by'])]))"
    )
    met = set(causes) == {"time_limit"} and seconds < 1
    return Row("A time limit of 0.5 s", f"returns after {seconds:.2f} s", "it is honoured", met)


def memory() -> Row:
    """Let an endless solve run with no node limit."""
    cause, nodes, peak = _python(
        _PRELUDE + "tracemalloc.start()\n"
        "stats = solve(endless()[0], node_limit=10**12).stats\n"
        "peak = tracemalloc.get_traced_memory()[1]\n"
        "print(json.dumps([stats['stopped_by'], stats['nodes'], peak]))"
    )
    megabytes = peak / 2**20
    allowed = 3 * MAX_TREE_BYTES / 2**20
    return Row(
        "An endless solve with no limit on nodes or time",
        f"stopped by {cause} after {nodes:,} nodes, with {megabytes:.0f} MiB allocated at the peak",
        f"at most {allowed:.0f} MiB",
        cause == "memory" and megabytes <= allowed,
    )


def too_many_users() -> Row:
    """Ask for a million users."""
    gains, message = np.full(10**6, 1e-6), "accepted"
    start = time.perf_counter()
    try:
        Instance(gains, gains, 1e6)
    except ValueError as error:
        message = str(error)
    result = f"{message} ({(time.perf_counter() - start) * 1e3:.0f} ms)"
    return Row("A million users", result, "refused", f"limit is {MAX_USERS:,}" in message)


def no_writable_cache() -> Row:
    """Run a kernel from a copy of the package in which no cache folder can be made."""
    with tempfile.TemporaryDirectory() as folder:
        package = Path(folder) / "oracle"
        shutil.copytree(ROOT / "oracle", package, ignore=shutil.ignore_patterns("__pycache__"))
        # A file in a folder's place stops even root, which permissions do not.
        for inner in package.rglob("__init__.py"):
            (inner.parent / "__pycache__").touch()
        blocked = str(package / "__pycache__")
        before = sorted(Path(folder).rglob("*"))
        script = (
            "import json, oracle.feasibility\n"
            "instance = oracle.Instance([1e-5] * 8, [3e-8] * 8, 6e6)\n"
            "print(json.dumps([oracle.__file__, oracle.feasibility.is_feasible(instance)]))"
        )
        source, feasible = _python(
            script, folder, HOME=blocked, XDG_CACHE_HOME="", NUMBA_CACHE_DIR=""
        )
        met = Path(source).samefile(package / "__init__.py") and feasible
        met &= sorted(Path(folder).rglob("*")) == before
    result = "it runs, and writes nothing" if met else "it fails"
    return Row("A kernel with no writable cache folder", result, "it works", met)


def workers() -> Row:
    """Solve in child processes after the parent has solved a batch on two threads."""
    same = _python(_FORK_AND_SPAWN)
    result = ", ".join(f"{name}: {'same' if ok else 'other'} costs" for name, ok in same.items())
    return Row("Forked and spawned workers", result, "they work", all(same.values()))


def _python(script: str, folder: Path | str = ROOT, **variables: str) -> Any:
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=folder,
        env=os.environ | variables,
        stdout=subprocess.PIPE,
        timeout=600,
        check=True,
    )
    return json.loads(done.stdout)
