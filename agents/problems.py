"""What the learners know of each problem. A user's own gets what works for any task."""

from collections.abc import Callable
from typing import Any, NamedTuple

from dualconn_env.core.task import BaseTask
from dualconn_env.problems.task import Task
from dualconn_env.shifts import MIXED_ID

# Each slot is played with several sampled associations, so fewer slots take as long.
_WITH_SAMPLED_APS = {"steps": 600_000, "batch_size": 64}


class Problem(NamedTuple):
    """One problem's rules, networks and differentiable twin.

    Attributes:
        rivals: The baselines that a run is shown beside, given its task and whether it is one
            user's. The last is the strongest of its kind.
        defaults: The `network`, and any other setting, for a task and an algorithm.
        physics: Whether `direct` and the layered networks, which rest on the physics, apply.
    """

    rivals: Callable[[Any, bool], list[str]]
    defaults: Callable[[Any, str], dict[str, Any]]
    physics: bool


def _rivals(task: Task, per_user: bool) -> list[str]:
    kinds = {
        "stale" if name in ("delay", "noise") else name for name in task.features - {"history"}
    }
    if kinds - {"admission"} == {"energy"}:
        return ["energy-blind", "share-price"]
    if len(kinds) > 1:
        return [
            "stale-oracle" if "stale" in kinds else "plan-blind" if task.plans else "local-search",
            "planner",
        ]
    if task.aps:
        return ["load-balancing", "local-search"]
    if task.plans:
        return ["myopic", "pacing"]
    if task.rules.stale:
        noisy = "noise" in task.features
        return ["stale-margin", "stale-oracle", "noisy-predictor" if noisy else "predictor"]
    if task.rules.admission:
        return ["admission-heuristic", "drop-neediest"]
    return ["greedy", "equal-power", "local-rule" if per_user else "fine-greedy"]


def _defaults(task: Task, algorithm: str) -> dict[str, Any]:
    """The paper's problem keeps `set`, so that a released command trains what it did."""
    levels = task.action_mode == "ap_power"
    if task.assisted:
        return {"network": "set-policy"}
    if task.aps:
        network = "capped-set" if levels and not task.rules.admission else "plain-set"
        return {"network": network} | (_WITH_SAMPLED_APS if algorithm == "direct" else {})
    more = task.history or task.plans or task.energy or task.env_id == MIXED_ID
    return {"network": "capped-set" if levels and more else "set"}


_PROBLEMS: dict[type, Problem] = {
    Task: Problem(_rivals, _defaults, physics=True),
    BaseTask: Problem(lambda *_: ["random"], lambda *_: {"network": "set-policy"}, physics=False),
}


def problem_of(task: BaseTask) -> Problem:
    """The record of a task's problem."""
    return next(problem for kind, problem in _PROBLEMS.items() if isinstance(task, kind))
