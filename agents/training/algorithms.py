"""The learning algorithms. To add one, write a `Learner` and list it here."""

import importlib
from typing import Any, NamedTuple


class Algorithm(NamedTuple):
    """Where an algorithm's `Learner` is, as `module:class`, and its default settings."""

    learner: str
    steps: int
    batch_size: int
    learning_rate: float
    explores: bool = False
    """Whether it is reinforcement learning."""
    imitates: bool = False
    """Whether it learns from labels."""

    def load(self) -> Any:
        """Import the learner's class."""
        module, _, name = self.learner.partition(":")
        return getattr(importlib.import_module(module), name)


_SB3 = "agents.training.reinforcement:Reinforcement"
ALGORITHMS = {
    "ppo": Algorithm(_SB3, 4_000_000, 512, 3e-3, explores=True),
    "sac": Algorithm(_SB3, 500_000, 256, 1e-3, explores=True),
    "td3": Algorithm(_SB3, 500_000, 256, 1e-3, explores=True),
    "bc": Algorithm("agents.training.cloning:Cloning", 8_000_000, 256, 3e-3, imitates=True),
    "dagger": Algorithm("agents.training.dagger:Dagger", 1_000_000, 256, 6e-3, imitates=True),
    "direct": Algorithm("agents.training.direct:Direct", 8_000_000, 256, 3e-3),
}
