"""What fixes a network's shape, and is stored beside its weights."""

from dataclasses import dataclass

from dualconn_env.slot.observations import FEATURES
from dualconn_env.task import BaseTask

NETWORKS = ("set", "plain-set", "mlp")
_VALUES = {
    "ap_power": ("level_ap",),
    "split": ("fraction",),
    "joint": ("fraction", "level_ap", "level_bs"),
}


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
    def for_task(cls, task: BaseTask, network: str, width: int, depth: int) -> "Architecture":
        """The architecture that fits a task's observations and actions."""
        rules = task.rules
        return cls(
            network, width, depth, task.users, task.action_mode, rules.admission, rules.stale
        )

    def check_fits(self, task: BaseTask, who: str) -> None:
        """Raise an error if the task would read this architecture's actions in another way."""
        if self.action_mode != task.action_mode:
            problem = f"{self.action_mode!r} actions, not {task.action_mode!r}"
        elif self.admission != task.rules.admission:
            problem = f"actions {'with' if self.admission else 'without'} admission control"
        elif self.action_mode == "split" and self.stale != task.rules.stale:
            problem = (
                f"'split' actions on the scale of {'stale' if self.stale else 'known'} channels"
            )
        elif self.network == "mlp" and self.features == len(FEATURES) and self.users != task.users:
            problem = f"actions for {self.users} users, not {task.users}"
        else:
            return
        raise ValueError(f"{who} has {problem}")

    @property
    def values(self) -> tuple[str, ...]:
        """What each value of one user's part of an action stands for."""
        return _VALUES[self.action_mode] + ("admit",) * self.admission

    @property
    def outputs(self) -> tuple[str, ...]:
        """What the body emits for each user: the budget layer's inputs, or else the action."""
        if self.network != "set":
            return self.values
        passed_on = tuple(name for name in self.values if name in ("level_bs", "admit"))
        return ("score", "noise") + ("margin",) * self.stale + passed_on
