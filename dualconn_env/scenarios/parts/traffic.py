"""The users' demands."""

import math
from dataclasses import dataclass

import numpy as np

from dualconn_env.core.streams import lasting_uniforms
from dualconn_env.scenarios.parts.constants import check_within
from dualconn_env.scenarios.parts.draws import Draws
from oracle.runtime.checks import check_integer, check_scalar

# A part of an episode's random numbers that no step reaches.
_PHASE_PART = 2**62 + 101


@dataclass(frozen=True)
class Traffic:
    """Demands that are uniform and independent.

    With a `busy_hour_swing`, they also follow a sine over `day_length` slots, from a random time.
    """

    demand_min: float = 2e6
    demand_max: float = 10e6
    busy_hour_swing: float | None = None
    day_length: int = 96

    def __post_init__(self) -> None:
        least, most = (
            check_scalar(name, getattr(self, name)) for name in ("demand_min", "demand_max")
        )
        if least > most:
            raise ValueError(f"demand_min ({least:g}) is above demand_max ({most:g})")
        if 0 < most < 100:
            raise ValueError(f"demand_max is {most:g} bit/s: for Mbit/s write {most:g}e6")
        check_integer("day_length", self.day_length)
        if self.busy_hour_swing is not None:
            check_within("busy_hour_swing", self.busy_hour_swing, 0, 1)

    def demands(self, draws: Draws, idle: float, within: np.ndarray | None = None) -> np.ndarray:
        """`(n, users)`, before any `factors`. A site may give the range, `(2, n, users)`."""
        least, most = (self.demand_min, self.demand_max) if within is None else within
        silent, demands = draws.sizes(idle)
        demands *= most - least
        demands += least
        return demands if silent is None else np.where(silent, 0.0, demands)

    def factors(self, episodes: np.ndarray, steps: np.ndarray) -> np.ndarray | None:
        """`(n,)`: what multiplies all the demands of each slot, if anything does."""
        if self.busy_hour_swing is None:
            return None
        return self.factors_at(self.time_of_day(episodes, steps))

    def time_of_day(self, episodes: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """From 0 to 1; demands peak at a quarter."""
        return (lasting_uniforms(episodes, _PHASE_PART, 1)[:, 0] + steps / self.day_length) % 1.0

    def factors_at(self, time_of_day: np.ndarray) -> np.ndarray:
        """What multiplies the demands at these times."""
        return 1.0 + (self.busy_hour_swing or 0.0) * np.sin(2 * math.pi * time_of_day)
