"""d3rlpy's algorithms on the named Plans datasets, each beside the policy that played it.

`python -m benchmarks.offline PYTHON` runs `examples/offline_rl.py` by that interpreter, whose
environment has d3rlpy, and rewrites the leaderboard's table.
"""

import argparse
import subprocess
import tempfile
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import torch

import agents
from agents import Evaluation
from agents.baselines import BASELINES
from agents.datasets import make_named
from agents.datasets.named import RECIPES
from agents.datasets.transitions import TRANSITIONS
from benchmarks.kept import folder, kept
from benchmarks.report import DOCS, figures, markdown_table, replace_block
from dualconn_support.progress import progress_bar

EXAMPLE = DOCS.parent / "examples" / "offline_rl.py"
NAMES = [name for name in RECIPES if name.startswith("plans-")]
ALGORITHMS, SEEDS = ("bc", "iql", "td3+bc"), (0, 1, 2)
_WHERE: dict[str, Any] = {"env_id": "DualConn-Plans-v0", "action_mode": "price"}


def learned(python: str, name: str, algorithm: str, seed: int) -> Evaluation:
    """Train in d3rlpy's environment, and measure in ours."""
    if not (arrays := folder() / f"{name}.npz").exists():
        make_named(name, folder() / name, expert=None, resume=True).to_npz(arrays, [*TRANSITIONS])
    with tempfile.TemporaryDirectory() as scratch:
        policy = Path(scratch, "policy.pt")
        command = [python, EXAMPLE, arrays, algorithm, policy, str(seed)]
        if (
            done := subprocess.run(command, capture_output=True, text=True, check=False)
        ).returncode:
            raise RuntimeError(f"{EXAMPLE.name} failed:\n{done.stderr}")
        return agents.evaluate(torch.jit.load(policy), **_WHERE)


def played(baseline: str, noise: float) -> Evaluation:
    """A baseline with a dataset's noise on its actions."""
    if not noise:
        return agents.evaluate(baseline, **_WHERE)
    act, draws = BASELINES[baseline].start(), np.random.default_rng(0)

    def noisy(task: Any, slots: np.ndarray) -> np.ndarray:
        return np.clip(draws.normal(act(task, slots), noise), -1, 1).astype(np.float32)

    with mock.patch.dict(BASELINES, noisy=BASELINES[baseline]._replace(act=noisy, constants={})):
        return agents.evaluate("noisy", **_WHERE)


def _behaviour(name: str) -> str:
    """A mixture's policies play equal numbers of episodes."""
    policies, noise = np.atleast_1d(RECIPES[name]["policy"]).tolist(), RECIPES[name].get("noise", 0)
    results = [kept((_WHERE, each, noise), partial(played, each, noise)) for each in policies]
    mean = agents.across_seeds(results, name) if len(results) > 1 else results[0]
    return figures(mean, spread=False)


def publish(python: str) -> None:
    """Write the table."""
    rows, recipe = [], EXAMPLE.read_text(encoding="utf-8")
    with progress_bar("Training", len(NAMES) * len(ALGORITHMS), True) as advance:
        for name in NAMES:
            rows.append([f"`{name}`", _behaviour(name)])
            for algorithm in ALGORITHMS:
                runs = [(name, algorithm, seed) for seed in SEEDS]
                seeds = [kept((*run, recipe), partial(learned, python, *run)) for run in runs]
                rows[-1].append(figures(agents.across_seeds(seeds)))
                advance()
    head = ("dataset", "its behaviour", *map(str.upper, ALGORITHMS))
    replace_block(DOCS / "leaderboard.md", "offline", markdown_table(head, rows))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.offline", description=__doc__)
    parser.add_argument("python", help="an interpreter that can import d3rlpy")
    publish(parser.parse_args().python)
