"""What a baseline is."""

from collections.abc import Callable, Mapping
from functools import partial
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from dualconn_env.core.task import BaseTask
from dualconn_env.problems.task import Task

Act = Callable[[Any, np.ndarray], np.ndarray]
"""From a task and a batch of its slots, one row an episode, to their actions."""


class Baseline(NamedTuple):
    """A policy that needs no training, and reads slots in place of observations.

    Attributes:
        act: An `Act`; or, for a rule with memory, a class whose instances are one.
        action_mode: That of its actions; `None` is whichever the task has.
        history: How many past slots' gains it reads, if any.
        problem: The kind of task that it can play.
        needs, lacks: A feature that the task must have, and one that it must not.
        constants: Keywords for `act`, which were fitted on validation slots.
        batch: How many episodes to give it at once.
        blind: It reads no slot, so its actions for a whole suite are drawn beforehand.
        hindsight: It is the task's expert, who may know what no agent can; it needs no `act`.
    """

    act: Any = None
    action_mode: str | None = "ap_power"
    history: int = 0
    problem: Any = Task
    needs: str | None = None
    lacks: str | None = None
    constants: Mapping[str, Any] = MappingProxyType({})
    batch: int = 1000
    blind: bool = False
    hindsight: bool = False

    @property
    def interface(self) -> dict[str, Any]:
        """The keywords of the environment that it needs."""
        own = {"action_mode": self.action_mode, "history": self.history}
        return {name: value for name, value in own.items() if value}

    def start(self) -> Act:
        """Return the function that plays one batch of episodes."""
        if isinstance(self.act, type):
            return self.act(**self.constants)
        return partial(self.act, **self.constants) if self.constants else self.act

    def misfit(self, task: BaseTask) -> str | None:
        """Why it cannot play the task, if it cannot."""
        if not isinstance(task, self.problem):
            return f"it is a baseline for {self.problem.problem}, not for {task.problem}"
        if self.needs and self.needs not in task.features:
            return f"it is a baseline for {self.needs}, which this environment lacks"
        if self.lacks in task.features:
            return f"it is not a baseline for {self.lacks}: 'planner' plays any mixture"
        return None
