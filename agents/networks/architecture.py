"""What fixes a network's shape, and is stored beside its weights."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from dualconn_env.core.layout import Layout
from dualconn_env.core.task import BaseTask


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
    "set-policy": Network(32, 3, layered=False),
}
PLACEMENT_OUTPUTS = ("size", "sharpness", "load", "overfill", "tightness", "loudness", "crowd")
_MEANINGS = {
    "admit": "admission control",
    "ap": "a choice of AP",
    "allowance": "data plans",
    "price_energy": "each user's price of energy",
    "planned_fraction": "the scale of stale channels",
}


@dataclass(frozen=True)
class Architecture:
    """A network's kind and size, and the observations and actions that it is made for.

    Attributes:
        observed, acted: The layouts of its observations and actions.
        stale: Whether it keeps margins for channels that it does not know.
        per_user: Whether it is one user's, who also observes a broadcast.
        guesses_caps: Whether it guesses which proportion of power caps its layer should assume.
        energy: Whether it may be quieter than the caps allow, since energy has a price.
    """

    network: str
    width: int
    depth: int
    action_mode: str
    observed: Layout
    acted: Layout
    stale: bool = False
    per_user: bool = False
    guesses_caps: bool = False
    energy: bool = False

    @classmethod
    def for_task(
        cls, task: BaseTask, network: str, width: int, depth: int, per_user: bool = False
    ) -> "Architecture":
        """The architecture that fits a task's observations and actions."""
        layouts = task.observation_layout, task.action_layout
        stale = bool(task.features & {"delay", "noise"})
        whole = cls(
            network,
            width,
            depth,
            task.action_mode,
            *layouts,
            stale,
            per_user,
            energy="energy" in task.features,
        )
        return whole.resized(1, whole.aps) if per_user else whole

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Architecture":
        """The inverse of `dataclasses.asdict`, after JSON."""
        layouts: Any = {name: Layout.from_dict(stored[name]) for name in ("observed", "acted")}
        return cls(**stored | layouts)

    def resized(self, users: int, aps: int) -> "Architecture":
        """The same for other numbers of users and of APs to choose from."""
        fields = [
            dataclasses.replace(field, shape=(aps,))
            if field.name == "ap" and field.shape
            else field
            for field in self.acted.fields
            if aps or field.name != "ap"
        ]
        observed = Layout((users, aps) if aps else (users,), self.observed.fields)
        return dataclasses.replace(self, observed=observed, acted=Layout((users,), tuple(fields)))

    def misfit(self, other: "Architecture") -> str | None:
        """What it has, for which its weights would misread the layouts of `other`."""
        if self.action_mode != other.action_mode:
            return f"{self.action_mode!r} actions, not {other.action_mode!r}"
        pairs = {
            "actions": (self.acted, other.acted),
            "observations": (self.observed, other.observed),
        }
        for kind, (mine, theirs) in pairs.items():
            for name, meaning in _MEANINGS.items():
                if (name in mine) != (name in theirs):
                    return f"{kind} {'with' if name in mine else 'without'} {meaning}"
        if self.history != other.history:
            return f"observations with history={self.history}, not {other.history}"
        if self.aps != other.aps and not self.layered:
            return f"actions for {self.aps} APs, not {other.aps}"
        if self.users != other.users and self.network == "mlp":
            return f"actions for {self.users} users, not {other.users}"
        alike = self.resized(other.users, other.aps)
        for kind, mine in (("actions", alike.acted), ("observations", alike.observed)):
            if mine.names != (theirs := pairs[kind][1]).names:
                return f"{kind} of {', '.join(mine.names)}, not of {', '.join(theirs.names)}"
        return None

    def check_fits(self, task: BaseTask, who: str) -> None:
        """Raise an error if the task's observations or actions would mean something else."""
        theirs = self.for_task(task, self.network, self.width, self.depth, self.per_user)
        if problem := self.misfit(theirs):
            raise ValueError(f"{who} has {problem}")

    @property
    def users(self) -> int:
        """The users that it decides for at once."""
        return self.observed.axes[0]

    @property
    def aps(self) -> int:
        """How many APs a user chooses from; zero where there is no such choice."""
        return (*self.observed.axes, 0)[1]

    @property
    def history(self) -> int:
        """How many past slots' gains it observes."""
        return self.observed.count("past_snr")

    @property
    def features(self) -> int:
        """The values that it observes of each user."""
        return math.prod(self.observed.axes[1:]) * self.observed.width + self.per_user

    @property
    def layered(self) -> bool:
        """Whether a weightless layer turns its outputs into actions."""
        return NETWORKS[self.network].layered

    @property
    def outputs(self) -> tuple[str, ...]:
        """What the body emits for each user: its layer's inputs, or else the action."""
        if not self.layered:
            return self.acted.names
        passed_on = tuple(name for name in self.acted.names if name in ("level_bs", "admit"))
        if self.network == "set":
            return ("score", "noise") + ("margin",) * self.stale + passed_on
        placing = ("preference",) * self.aps + PLACEMENT_OUTPUTS * bool(self.aps)
        wary = ("margin_bs", "margin_low", "margin_high", "forecast") * self.stale
        return (*placing, "score", "noise", "lift", *wary, *passed_on)
