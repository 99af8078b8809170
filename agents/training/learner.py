"""What the training loop needs of an algorithm, and the part that plain gradient descent shares."""

import re
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, NamedTuple

import torch
from torch import Tensor

from agents.networks.actor import BaseActor
from agents.training.settings import Settings
from dualconn_env.core.task import BaseTask

_UPDATES_AT_ONCE = 16
# Rare infeasible slots have steep losses; clipping keeps one from undoing the rest.
_GRADIENT_NORM = 0.1
_HIDDEN_MATRIX = re.compile(r"(power\.)?body\.(?!last).*\.weight")


class Setup(NamedTuple):
    """All that a learner is built from. The run has taken `step` steps already."""

    actor: BaseActor
    settings: Settings
    task: BaseTask
    folder: Path = Path()
    step: int = 0
    progress: bool = False


class Learner(ABC):
    """Improves `actor` a little at a time. It is built from a `Setup`."""

    actor: Any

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
        # Muon learns the precise orderings that the capped layer rewards far sooner than Adam.
        inner = self.actor.architecture.network == "capped-set"
        named = dict(self.actor.named_parameters())
        hidden = [named.pop(n) for n in list(named) if inner and _HIDDEN_MATRIX.fullmatch(n)]
        adam = torch.optim.Adam(named.values(), betas=(0.9, 0.99), fused=True)
        self._optimisers: dict[str, torch.optim.Optimizer] = {"optimiser": adam}
        if hidden:
            self._optimisers["muon"] = torch.optim.Muon(
                hidden, weight_decay=0.01, adjust_lr_fn="match_rms_adamw"
            )

    @abstractmethod
    def loss(self, step: int) -> Tensor:
        """The loss on the batch that begins at `step`."""

    def advance(self, step: int) -> int:
        done = step
        while done < min(step + _UPDATES_AT_ONCE * self.settings.batch_size, self.settings.steps):
            self.actor.zero_grad()
            self.loss(done).backward()
            torch.nn.utils.clip_grad_norm_(self.actor.parameters(), _GRADIENT_NORM, foreach=True)
            for optimiser in self._optimisers.values():
                optimiser.param_groups[0]["lr"] = self.settings.learning_rate_at(done)
                optimiser.step()
            done += self.batch_steps(done)
        return done - step

    def batch_steps(self, step: int) -> int:
        """How many steps the batch that begins at `step` counts for."""
        return self.settings.batch_size

    def state(self) -> dict[str, Any]:
        optimisers = {name: each.state_dict() for name, each in self._optimisers.items()}
        return {"actor": self.actor.state_dict(), **optimisers}

    def restore(self, state: dict[str, Any]) -> None:
        self.actor.load_state_dict(state["actor"])
        for name, optimiser in self._optimisers.items():
            optimiser.load_state_dict(state[name])
