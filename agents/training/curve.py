"""The learning curve: measured on the validation suite, and kept as a table and a picture."""

import csv
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, PercentFormatter

from agents.evaluation.adapters.resolve import adapter_of
from agents.evaluation.reports.fonts import make_legible
from agents.evaluation.scoring.scorer import Scorer
from agents.evaluation.scoring.statistics import FIGURES, figures, samples_of
from agents.policy import Policy
from dualconn_env.core.playthrough import Playthrough
from dualconn_env.core.task import BaseTask
from dualconn_env.suites import make_suite
from dualconn_support.storage import atomic

VALIDATION_SLOTS = 2000
COLUMNS = ("step", "seconds", *FIGURES)

Point = dict[str, Any]


class Watcher:
    """Measures a policy that is being trained. It never sees the test suite."""

    def __init__(self, task: BaseTask, policy: Policy, progress: bool) -> None:
        self._task, self._adapter = task, adapter_of(policy)
        self._adapter.check(task)
        size = min(VALIDATION_SLOTS, task.validation_size, task.suite_size)
        count = len(make_suite(task, "validation", size).slots)
        self._scorer = Scorer(task, "validation", count, progress=progress)

    def point(self, step: int, seconds: float) -> Point:
        """The policy's figures now; one that does not exist is `None`."""
        run = Playthrough(self._task, self._scorer.slots, self._adapter.episode_length(self._task))
        self._adapter.play(run, lambda: None)
        measured = figures(*samples_of(self._scorer.score(self._task, run.actions, run.length)))
        values = [float(value) if np.isfinite(value) else None for value in measured]
        return dict(zip(COLUMNS, [step, round(seconds, 1), *values], strict=True))


def note(point: Point) -> str:
    """A few words for a progress bar."""
    gap = "" if point["mean_gap"] is None else f", gap {point['mean_gap']:.2%}"
    return f"(feasible {point['feasible_rate'] or 0:.1%}{gap})"


def write_table(curve: list[Point], path: Path) -> None:
    """Write the points as CSV."""
    with atomic(path) as partial, partial.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, COLUMNS)
        writer.writeheader()
        writer.writerows(curve)


def plot_curve(curve: list[Point], title: str, path: Path) -> None:
    """Plot the gap and the feasible rate against the steps."""
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    steps = [point["step"] for point in curve]
    for axes, key, label in (
        (left, "mean_gap", "mean gap to the optimum, in feasible slots"),
        (right, "feasible_rate", "feasible slots"),
    ):
        axes.plot(steps, np.array([point[key] for point in curve], float), marker=".")
        axes.set(xlabel="steps", title=label)
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.grid(alpha=0.3)
    left.set_ylim(bottom=0)
    right.set_ylim(top=1.005)
    figure.suptitle(f"{title}: validation suite")
    make_legible(figure)
    with atomic(path) as partial:
        figure.savefig(partial, dpi=110)
