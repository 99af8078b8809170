"""Policies that need no training. All but `oracle` act only on what the agent knows."""

from agents.baselines import plans, several_aps, slot, stale
from agents.baselines.baseline import Baseline
from dualconn_env.core.task import BaseTask
from dualconn_env.several_aps.task import SeveralApsTask

BASELINES: dict[str, Baseline] = {
    **slot.BASELINES,
    **stale.BASELINES,
    **plans.BASELINES,
    **several_aps.BASELINES,
}


def rivals_of(task: BaseTask, per_user: bool = False) -> list[str]:
    """The baselines that a training run is shown beside. The last is the strongest of its kind."""
    if isinstance(task, SeveralApsTask):
        return ["load-balancing", "local-search"]
    if task.sequential:
        return ["myopic", "pacing"]
    if task.rules.stale:
        noisy = getattr(task.scenario, "estimation_noise", 0) > 0
        return ["stale-margin", "stale-oracle", "noisy-predictor" if noisy else "predictor"]
    if task.rules.admission:
        return ["admission-heuristic", "drop-neediest"]
    return ["greedy", "equal-power", "local-rule" if per_user else "fine-greedy"]
