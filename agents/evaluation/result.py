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

    Attributes:
        slots: How many were played.
        unservable_slots: Those that no action can serve. They are left out of every figure.
        unreferenced_slots: Servable ones where the reference found nothing (Cen or Dis). They are
            left out of the gap and the regret.
        mean_gap, median_gap, p95_gap: `cost / reference cost - 1`, over the feasible slots.
        regret: The reference's reward less the policy's, over feasible and infeasible slots.
        seconds_per_decision: The time to decide the suite on one thread, over its slots.
        gaps: The gap of each feasible slot.
        raw: For a repaired policy, its results without repair.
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

    def to_dict(self) -> dict[str, Any]:
        """Return the figures as JSON values, with a `format_version` and without `gaps`."""
        names = [f.name for f in dataclasses.fields(self) if f.name not in ("gaps", "raw")]
        figures = {"format_version": FORMAT_VERSION} | {name: getattr(self, name) for name in names}
        return figures | ({"raw": self.raw.to_dict()} if self.raw else {})
