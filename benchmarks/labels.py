"""The gap against the number of labels, for cloning and DAgger.

`python -m benchmarks.labels` trains what it has not kept, and draws the leaderboard's plot.
"""

import tempfile
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

import agents
from benchmarks.kept import kept
from benchmarks.report import DOCS
from dualconn_support.storage import atomic

ENV_ID, MODE, RULE, STEPS = "DualConn-Plans-v0", "price", "pacing", 100_000
# Cloning takes whole episodes, of 96 slots.
LABELS, SEEDS = (96, 960, 9600), (0, 1, 2)


def gap(algorithm: str, rows: int, seed: int) -> float:
    """One run's mean gap on the test suite, in all of whose episodes it must be feasible."""
    with tempfile.TemporaryDirectory() as out:
        options = {"steps": STEPS, "rows": rows, "seed": seed, "progress": True}
        result = agents.train(algorithm, ENV_ID, out=out, action_mode=MODE, **options).evaluation
    assert result.feasible_rate == 1 and result.mean_gap is not None
    return result.mean_gap


def publish() -> None:
    """Draw each seed, and their mean."""
    figure = Figure(figsize=(6.5, 4), layout="constrained")
    axes = figure.subplots()
    for colour, algorithm in enumerate(("bc", "dagger")):
        runs = [(algorithm, rows, seed) for rows in LABELS for seed in SEEDS]
        gaps = [kept((ENV_ID, MODE, STEPS, run), partial(gap, *run)) for run in runs]
        means = np.reshape(gaps, (len(LABELS), -1)).mean(axis=1)
        axes.plot(LABELS, means, color=f"C{colour}", label=algorithm)
        axes.plot([rows for _, rows, _ in runs], gaps, ".", color=f"C{colour}")
        print(algorithm, *(f"{n}: {m:.2%}" for n, m in zip(LABELS, means, strict=True)), flush=True)
    axes.axhline(agents.evaluate(RULE, ENV_ID).mean_gap, color="0.4", linestyle="--", label=RULE)
    axes.set(xscale="log", xlabel="labels", ylabel="mean gap", title=f"{ENV_ID}, {MODE} actions")
    axes.set_ylim(bottom=0)
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:g}%"))
    axes.grid(alpha=0.3)
    axes.legend()
    with atomic(DOCS / "results" / "labels.png") as temporary:
        figure.savefig(temporary, dpi=100)


if __name__ == "__main__":
    publish()
