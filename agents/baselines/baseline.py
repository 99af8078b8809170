"""What a baseline is."""

from collections.abc import Callable, Mapping
from functools import partial
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from dualconn_env.core.task import BaseTask

Act = Callable[[Any, np.ndarray], np.ndarray]
"""From a task and a batch of its slots, one row an episode, to their actions."""


class Baseline(NamedTuple):
    """A policy that needs no training, and reads slots in place of observations.

    Attributes:
        act: An `Act`; or, for a rule with memory, a class whose instances are one.
        action_mode: That of its actions; `None` is whichever the task has.
        history: How many past slots' gains it reads, if any.
        plays: The kinds of task that it can play.
        constants: Keywords for `act`, which were fitted on validation slots.
        batch: How many episodes to give it at once.
        blind: It reads no slot, so its actions for a whole suite are drawn beforehand.
        hindsight: It is the task's expert, who may know what no agent can; it needs no `act`.
    """

    act: Any = None
    action_mode: str | None = "ap_power"
    history: int = 0
    plays: tuple[type[BaseTask], ...] = (BaseTask,)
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

    def check(self, task: BaseTask) -> None:
        """Raise an error if it is not made for the task's problem."""
        if not isinstance(task, self.plays):
            problems = " or ".join(kind.problem for kind in self.plays)
            raise ValueError(f"it is a baseline for {problems}, not for {task.problem}")
