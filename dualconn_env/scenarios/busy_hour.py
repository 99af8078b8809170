"""Demands that rise and fall over a day."""

import math
from dataclasses import dataclass

import numpy as np

from dualconn_env.scenarios.drops import Drops
from dualconn_env.scenarios.streams import lasting_uniforms
from oracle.runtime.checks import check_integer, check_scalar

# A part of an episode's random numbers that no step reaches.
_PHASE_PART = 2**62 + 101


@dataclass(frozen=True)
class BusyHour(Drops):
    """Drops whose demands follow a sine over `day_length` slots, from a random time of day."""

    busy_hour_swing: float = 0.3
    day_length: int = 96

    def __post_init__(self) -> None:
        check_integer("day_length", self.day_length)
        if check_scalar("busy_hour_swing", self.busy_hour_swing) > 1:
            raise ValueError(f"busy_hour_swing must be from 0 to 1, not {self.busy_hour_swing}")
        super().__post_init__()

    def time_of_day(self, episodes: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """From 0 to 1; demands peak at a quarter."""
        return (lasting_uniforms(episodes, _PHASE_PART, 1)[:, 0] + steps / self.day_length) % 1.0

    def factors_at(self, time_of_day: np.ndarray) -> np.ndarray:
        """What multiplies the demands at these times."""
        return 1.0 + self.busy_hour_swing * np.sin(2 * math.pi * time_of_day)

    def demand_factors(self, episodes: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return self.factors_at(self.time_of_day(episodes, steps))
