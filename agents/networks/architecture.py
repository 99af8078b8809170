"""What fixes a network's shape, and is stored beside its weights."""

from dataclasses import dataclass

from dualconn_env import Task
from dualconn_env.observations import FEATURES

NETWORKS = ("set", "plain-set", "mlp")


@dataclass(frozen=True)
class Architecture:
    """A `"set"` network ends in the budget layer; `"plain-set"` and `"mlp"` emit actions freely."""

    network: str
    width: int
    depth: int
    users: int
    action_mode: str
    admission: bool
    stale: bool
    features: int = len(FEATURES)

    @classmethod
    def for_task(cls, task: Task, network: str, width: int, depth: int) -> "Architecture":
        """The architecture that fits a task's observations and actions."""
        rules = task.rules
        return cls(
            network, width, depth, task.users, task.action_mode, rules.admission, rules.stale
        )

    @property
    def values_per_user(self) -> int:
        """The length of one user's part of an action."""
        return (3 if self.action_mode == "joint" else 1) + self.admission
