"""What the training loop needs of an algorithm, and the part that plain gradient descent shares."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, NamedTuple

import torch
from torch import Tensor

from agents.networks.actor import Actor
from agents.training.settings import Settings
from dualconn_env.task import BaseTask

_UPDATES_AT_ONCE = 16
# Rare infeasible slots have steep losses; clipping keeps one from undoing the rest.
_GRADIENT_NORM = 0.1


class Setup(NamedTuple):
    """All that a learner is built from. The run has taken `step` steps already."""

    actor: Actor
    settings: Settings
    task: BaseTask
    folder: Path = Path()
    step: int = 0
    progress: bool = False


class Learner(ABC):
    """Improves `actor` a little at a time. It is built from a `Setup`."""

    actor: Actor

    @abstractmethod
    def advance(self, step: int) -> int:
        """Learn for a moment from `step` on, and return the number of steps taken."""

    @abstractmethod
    def state(self) -> dict[str, Any]:
        """Everything that `restore` needs, as tensors and JSON values."""

    @abstractmethod
    def restore(self, state: dict[str, Any]) -> None:
        """Take up a stored state."""


class Descent(Learner):
    """Adam on a loss, one batch after another."""

    def __init__(self, setup: Setup) -> None:
        self.actor, self.settings = setup.actor, setup.settings
        self._optimiser = torch.optim.Adam(self.actor.parameters(), betas=(0.9, 0.99), fused=True)

    @abstractmethod
    def loss(self, step: int) -> Tensor:
        """The loss on the batch that begins at `step`."""

    def advance(self, step: int) -> int:
        size = self.settings.batch_size
        starts = range(step, min(step + _UPDATES_AT_ONCE * size, self.settings.steps), size)
        for start in starts:
            self._optimiser.param_groups[0]["lr"] = self.settings.learning_rate_at(start)
            self._optimiser.zero_grad()
            self.loss(start).backward()
            torch.nn.utils.clip_grad_norm_(self.actor.parameters(), _GRADIENT_NORM, foreach=True)
            self._optimiser.step()
        return len(starts) * size

    def state(self) -> dict[str, Any]:
        return {"actor": self.actor.state_dict(), "optimiser": self._optimiser.state_dict()}

    def restore(self, state: dict[str, Any]) -> None:
        self.actor.load_state_dict(state["actor"])
        self._optimiser.load_state_dict(state["optimiser"])
