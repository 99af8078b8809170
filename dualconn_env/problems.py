"""The problems, and which of them an environment's keywords ask for."""

from typing import Any

from dualconn_env.core.task import BaseTask
from dualconn_env.plans.task import PlansTask
from dualconn_env.scenarios.table import SCENARIOS, named_keywords
from dualconn_env.several_aps.task import SeveralApsTask
from dualconn_env.slot.task import Task

PROBLEMS: list[tuple[type[BaseTask], set[str]]] = [
    (SeveralApsTask, {"aps", "ap_positions"}),
    (PlansTask, {"allowance", "allowance_rate_min", "allowance_rate_max"}),
]
"""Each problem beyond the paper's, with the keywords of which any one selects it."""


def build_task(**arguments: Any) -> BaseTask:
    """Return the task that these keywords describe."""
    chosen = [kind for kind, marks in PROBLEMS if marks & arguments.keys()]
    task = (chosen[0] if chosen else Task)(**arguments)
    task.arguments = arguments
    return task


def all_keywords() -> set[str]:
    """The keywords that some task or scenario takes."""
    tasks = [named_keywords(Task), *(named_keywords(kind) for kind, _ in PROBLEMS)]
    return set().union(*tasks, *(kind.keywords() for kind in SCENARIOS.values()))
