"""The learning curve: measured on the validation suite, and kept as a table and a picture."""

import csv
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, PercentFormatter

from agents.evaluation.adapters.resolve import adapter_of
from agents.evaluation.reports.fonts import make_legible
from agents.evaluation.scoring.figures import BY_EPISODE, figure_of, samples_of
from agents.evaluation.scoring.scorer import Scorer
from agents.policy import Policy
from dualconn_env.core.playthrough import Playthrough
from dualconn_env.core.task import BaseTask
from dualconn_env.suites import make_suite
from dualconn_support.storage import atomic

VALIDATION_SLOTS = 2000

Point = dict[str, Any]


def validation_slots(task: BaseTask) -> int:
    """How many slots of the validation suite a run is watched on."""
    size = min(VALIDATION_SLOTS, task.validation_size, task.suite_size)
    return len(make_suite(task, "validation", size).slots)


class Watcher:
    """Measures a policy that is being trained. It never sees the test suite."""

    def __init__(self, task: BaseTask, policy: Policy, progress: bool) -> None:
        self._task, self._adapter = task, adapter_of(policy)
        self._adapter.check(task)
        self._scorer = Scorer(task, "validation", validation_slots(task), progress=progress)

    def point(self, step: int, seconds: float) -> Point:
        """The policy's figures now; one that does not exist is `None`."""
        run = Playthrough(self._task, self._scorer.slots, self._adapter.episode_length(self._task))
        self._adapter.play(run, lambda: None)
        samples = samples_of(self._scorer.score(run), self._task.span)
        figures = {name: figure_of(name, sample) for name, sample in samples.items()}
        return {"step": step, "seconds": round(seconds, 1)} | figures


def note(point: Point) -> str:
    """A few words for a progress bar."""
    words = {"feasible_rate": "feasible {:.1%}", BY_EPISODE: "episodes {:.0%}"}
    words["mean_gap"] = "gap {:.2%}"
    known = [text.format(point[key]) for key, text in words.items() if point.get(key) is not None]
    return f"(validation: {', '.join(known)})"


def write_table(curve: list[Point], path: Path) -> None:
    """Write the points as CSV."""
    with atomic(path) as partial, partial.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(curve[-1]))
        writer.writeheader()
        writer.writerows(curve)


def plot_curve(curve: list[Point], title: str, path: Path) -> None:
    """Plot the gap and the feasible rate against the steps."""
    unit = "episodes" if BY_EPISODE in curve[-1] else "slots"
    labels = {"mean_gap": f"mean gap, in feasible {unit}", "feasible_rate": "feasible slots"}
    labels |= {BY_EPISODE: "feasible episodes"} if BY_EPISODE in curve[-1] else {}
    figure = Figure(figsize=(4.5 * len(labels), 3.6), layout="constrained")
    steps = [point["step"] for point in curve]
    for axes, (key, label) in zip(figure.subplots(1, len(labels)), labels.items(), strict=True):
        axes.plot(steps, np.array([point.get(key) for point in curve], float), marker=".")
        axes.set_ylim((0, None) if key == "mean_gap" else (None, 1.005))
        axes.set(xlabel="steps", title=label)
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.grid(alpha=0.3)
    figure.suptitle(f"{title}: validation suite")
    make_legible(figure)
    with atomic(path) as partial:
        figure.savefig(partial, dpi=110)
