"""What fixes a network's shape, and is stored beside its weights."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from dualconn_env.core.task import BaseTask
from dualconn_env.plans.task import PLAN_FEATURES
from dualconn_env.slot.observations import FEATURES


class Network(NamedTuple):
    """A kind of network: its default size, and whether a weightless layer makes its actions."""

    width: int
    depth: int
    layered: bool


NETWORKS = {
    "set": Network(48, 4, layered=True),
    "plain-set": Network(48, 4, layered=False),
    "mlp": Network(256, 3, layered=False),
    "capped-set": Network(48, 4, layered=True),
}
PLACEMENT_OUTPUTS = ("size", "sharpness", "load", "overfill", "tightness", "loudness", "crowd")
_VALUES = {
    "ap_power": ("level_ap",),
    "split": ("fraction",),
    "joint": ("fraction", "level_ap", "level_bs"),
}


@dataclass(frozen=True)
class Architecture:
    """A network's kind and size, and the observations and actions that it is made for.

    Attributes:
        features: The values that it observes of each user.
        history: How many past slots' gains are among them.
        plans: Whether the last four are those of data plans.
        aps: How many APs a user chooses from; zero where there is no such choice.
        guesses_caps: Whether it guesses which proportion of power caps its layer should assume.
    """

    network: str
    width: int
    depth: int
    users: int
    action_mode: str
    admission: bool
    stale: bool
    features: int = len(FEATURES)
    history: int = 0
    plans: bool = False
    aps: int = 0
    guesses_caps: bool = False

    @classmethod
    def for_task(cls, task: BaseTask, network: str, width: int, depth: int) -> "Architecture":
        """The architecture that fits a task's observations and actions."""
        if network == "capped-set" and task.action_mode != "ap_power":
            raise ValueError("the network 'capped-set' has 'ap_power' actions only: choose 'set'")
        if task.aps and (network == "set" or (network == "capped-set" and task.rules.admission)):
            raise ValueError(
                f"with {task.aps} APs, choose the network 'mlp' or 'plain-set'; or, without "
                "admission control, 'capped-set'"
            )
        actions = (task.action_mode, task.rules.admission, task.rules.stale)
        return cls(network, width, depth, task.users, *actions, **_observed(task))

    def check_fits(self, task: BaseTask, who: str, per_user: bool = False) -> None:
        """Raise an error if the task's observations or actions would mean something else."""
        observed = _observed(task)
        if self.action_mode != task.action_mode:
            problem = f"{self.action_mode!r} actions, not {task.action_mode!r}"
        elif self.admission != task.rules.admission:
            problem = f"actions {'with' if self.admission else 'without'} admission control"
        elif self.action_mode == "split" and self.stale != task.rules.stale:
            problem = (
                f"'split' actions on the scale of {'stale' if self.stale else 'known'} channels"
            )
        elif self.plans != observed["plans"]:
            problem = f"observations {'with' if self.plans else 'without'} data plans"
        elif self.history != observed["history"]:
            problem = f"observations with history={self.history}, not {observed['history']}"
        elif bool(self.aps) != bool(observed["aps"]):
            problem = f"actions {'with' if self.aps else 'without'} a choice of AP"
        elif self.features != observed["features"] + per_user and not (self.aps and self.layered):
            problem = f"observations of {self.features} values a user, not {observed['features']}"
        elif self.network == "mlp" and not per_user and self.users != task.users:
            problem = f"actions for {self.users} users, not {task.users}"
        else:
            return
        raise ValueError(f"{who} has {problem}")

    @property
    def observed(self) -> int:
        """How many of a user's `features` come before any broadcast."""
        return len(FEATURES) + 2 * self.history + PLAN_FEATURES * self.plans

    @property
    def layered(self) -> bool:
        """Whether a weightless layer turns its outputs into actions."""
        return NETWORKS[self.network].layered

    @property
    def values(self) -> tuple[str, ...]:
        """What each value of one user's part of an action stands for."""
        return ("ap",) * self.aps + _VALUES[self.action_mode] + ("admit",) * self.admission

    @property
    def outputs(self) -> tuple[str, ...]:
        """What the body emits for each user: its layer's inputs, or else the action."""
        if not self.layered:
            return self.values
        passed_on = tuple(name for name in self.values if name in ("level_bs", "admit"))
        if self.aps:
            return ("liking",) * self.aps + PLACEMENT_OUTPUTS + ("score", "noise", "lift")
        if self.network == "capped-set":
            wary = ("margin_bs", "margin_low", "margin_high", "forecast") * self.stale
            return ("score", "noise", "lift", *wary, *passed_on)
        return ("score", "noise") + ("margin",) * self.stale + passed_on


def _observed(task: BaseTask) -> dict[str, Any]:
    return {
        "features": task.observation_space.shape[0] // task.users,
        "history": task.history,
        "plans": task.sequential,
        "aps": task.aps,
    }
