"""Policies that need no training. All but `oracle` act only on what the agent knows."""

from agents.baselines import plans, slot
from agents.baselines.baseline import Baseline
from dualconn_env.task import BaseTask

BASELINES: dict[str, Baseline] = {**slot.BASELINES, **plans.BASELINES}


def rivals_of(task: BaseTask) -> list[str]:
    """The baselines that a training run is shown beside."""
    if task.sequential:
        return ["pacing", "myopic"]
    if task.rules.stale:
        return ["stale-margin", "stale-oracle"]
    return ["admission-heuristic"] if task.rules.admission else ["greedy", "equal-power"]
