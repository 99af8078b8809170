"""What an evaluation reports."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

import numpy as np

FORMAT_VERSION = 1

Interval = tuple[float, float] | None


@dataclass(frozen=True)
class Evaluation:
    """One policy on one suite. Rates and gaps are fractions; each `_ci` is a 95% interval.

    A figure that does not exist, such as the gap of a policy that is never feasible, is `None`.
    An interval that could not be trusted is `None` or has NaN ends, and `withheld` says why.

    Attributes:
        slots: How many were played.
        unservable_slots: Those that no action can serve. They are left out of every figure.
        idle_slots: Those with no demand. They are left out of every figure too.
        unreferenced_slots: Servable ones where the reference found nothing (Cen or Dis). They are
            left out of the gap and the regret.
        mean_gap, median_gap, p95_gap: `cost / reference cost - 1`, over the feasible slots.
        regret: The reference's reward less the policy's, over feasible and infeasible slots.
        seconds_per_decision: The time to decide the suite on one thread, over its slots.
        gaps: The gap of each feasible slot.
        raw: For a repaired policy, its results without repair.
        split: Which suite was played.
        shift: Its name, if the environment was played as one of the published shifts.
        redrawn_share: The part of all draws that were infeasible, and redrawn, to make the suite.
        slots_per_gap: One, or the length of episodes that are judged whole. Gaps are then by
            episode, and only an episode that is feasible in every slot has one.
        feasible_episode_rate: The part of such episodes that are feasible in every slot.
        mean_bracket, max_bracket: How far the best known allocation is above the reference, which
            is then a lower bound. They are zero where it is the certified optimum.
        block: The intervals take runs of this many slots to be independent.
        failure_regret: The regret that they allow for a failure which the suite did not show.
        withheld: For each figure that has no interval, the reason.
        notes: How the policy was played, what was assumed, and what it used that no agent has.
        per_slot: Arrays with a value for every slot: `episode`, `step`, `servable`, `feasible`,
            `cost`, `optimum`, `gap`, `regret` and `idle`, and the task's `totals`: for ours, the
            `bill` and the `power`. NaN marks a value that does not exist.
            The figures are over the `servable` slots, of which none is idle.
        controls: In an assisted action mode, the results of `random` and `constant` actions in it.
        seed: The policy's training seed, if it is known.
        seeds, spread: For a method of several seeds, their results, which hold the `per_slot`
            arrays, and each figure's standard deviation.
    """

    policy: str
    env_id: str
    keywords: dict[str, Any]
    fingerprint: str
    reference: str
    repaired: bool
    slots: int
    unservable_slots: int
    unreferenced_slots: int
    feasible_rate: float | None
    feasible_rate_ci: Interval
    mean_gap: float | None
    mean_gap_ci: Interval
    median_gap: float | None
    median_gap_ci: Interval
    p95_gap: float | None
    p95_gap_ci: Interval
    regret: float | None
    regret_ci: Interval
    seconds_per_decision: float
    gaps: np.ndarray = field(repr=False, compare=False)
    raw: "Evaluation | None" = field(default=None, repr=False)
    split: str = "test"
    shift: str | None = None
    redrawn_share: float = 0.0
    slots_per_gap: int = 1
    mean_bracket: float = 0.0
    max_bracket: float = 0.0
    block: int = 1
    notes: tuple[str, ...] = ()
    per_slot: dict[str, np.ndarray] = field(default_factory=dict, repr=False, compare=False)
    seeds: tuple["Evaluation", ...] = field(default=(), repr=False)
    spread: dict[str, float] = field(default_factory=dict)
    idle_slots: int = 0
    feasible_episode_rate: float | None = None
    feasible_episode_rate_ci: Interval = None
    failure_regret: float = 0.0
    withheld: dict[str, str] = field(default_factory=dict)
    seed: int | None = None
    controls: tuple["Evaluation", ...] = field(default=(), repr=False)

    @property
    def label(self) -> str:
        """The policy's name, marked if it was repaired or stands for several seeds."""
        seeds = f" ({len(self.seeds)} seed{'s' * (len(self.seeds) > 1)})" if self.seeds else ""
        return self.policy + seeds + (" + repair" if self.repaired else "")

    def to_dict(self) -> dict[str, Any]:
        """Return the figures as JSON values, with a `format_version` and without the arrays."""
        names = [f.name for f in dataclasses.fields(self) if f.repr and f.name != "spread"]
        figures = json_values({name: getattr(self, name) for name in names})
        if self.seeds:
            figures |= {"spread": self.spread, "seeds": [seed.to_dict() for seed in self.seeds]}
        if self.controls:
            figures["controls"] = [control.to_dict() for control in self.controls]
        return figures | ({"raw": self.raw.to_dict()} if self.raw else {})


def json_values(fields: dict[str, Any]) -> dict[str, Any]:
    """A result's fields after a `format_version`. JSON has no NaN: a withheld interval is null."""
    withheld = {f"{name}_ci": None for name in fields["withheld"]}
    return {"format_version": FORMAT_VERSION} | fields | withheld
