"""Scenarios whose mean gains and demand ranges last an episode, with fresh fading in each slot."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dualconn_env.scenarios.records import SLOT_USER
from dualconn_env.scenarios.redrawn import Redrawn
from dualconn_env.scenarios.servable import servable
from dualconn_env.scenarios.streams import uniforms
from oracle.instance import PAPER_CAPS

LINKS = ("ap", "bs")
_LASTING = (
    "mean_gain_ap",
    "mean_gain_bs",
    "k_factor_ap",
    "k_factor_bs",
    "demand_min",
    "demand_max",
)


@dataclass(frozen=True)
class BlockFading(Redrawn):
    """A subclass says what lasts an episode, in `place`."""

    draft_type: ClassVar[np.dtype] = np.dtype(
        SLOT_USER.descr + [(name, np.float64) for name in _LASTING]
    )

    def place(self, drafts: np.ndarray, streams: np.ndarray) -> None:
        """Draw positions, mean gains, K-factors and demand ranges into `(n, users)` drafts."""
        raise NotImplementedError

    def attempt(
        self,
        drafts: np.ndarray,
        rows: np.ndarray,
        streams: np.ndarray,
        factors: np.ndarray | None,
        place: bool,
    ) -> np.ndarray:
        tried, counters = drafts[rows], streams[rows]
        if place:
            self.place(tried, counters)
        self._fade(tried, counters)
        if factors is not None:
            tried["demand"] *= factors[rows, None]
        drafts[rows], streams[rows] = tried, counters
        return rows[~servable(self.slots_of(tried), self.cell)] if self.feasible_only else rows[:0]

    def slots_of(self, drafts: np.ndarray) -> np.ndarray:
        return drafts[list(SLOT_USER.names or ())].astype(SLOT_USER)

    def _fade(self, drafts: np.ndarray, streams: np.ndarray) -> None:
        for name, caps in zip(PAPER_CAPS, self.caps.T, strict=True):
            drafts[name] = caps
        for link in LINKS:
            fading = rician_power(drafts[f"k_factor_{link}"], *uniforms(streams, 2, self.users))
            gain = drafts[f"mean_gain_{link}"] * (fading if self.fading else 1.0)
            drafts[f"gain_{link}"] = drafts[f"known_gain_{link}"] = gain
        busy, size = uniforms(streams, 2, self.users)
        demand = drafts["demand_min"] + (drafts["demand_max"] - drafts["demand_min"]) * size
        drafts["demand"] = np.where(busy < self.idle_probability, 0.0, demand)


def rician_power(k_factor: np.ndarray, size: np.ndarray, angle: np.ndarray) -> np.ndarray:
    """Unit-mean fading from two uniform draws: a steady path, and scatter K times weaker."""
    steady, scatter = np.sqrt(k_factor), np.sqrt(-np.log(size))
    crossed = 4.0 * steady * scatter * np.cos(np.pi * angle) ** 2
    return ((steady - scatter) ** 2 + crossed) / (k_factor + 1.0)


def points_in_disc(streams: np.ndarray, users: int) -> np.ndarray:
    """`(n, users)` complex points, uniform in the unit disc."""
    area, angle = uniforms(streams, 2, users)
    return np.sqrt(area) * np.exp(2j * np.pi * angle)
