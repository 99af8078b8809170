"""What the agent knows of the channels."""

import math
from dataclasses import dataclass

import numpy as np

from dualconn_env.scenarios.parts.draws import ByUser
from dualconn_env.scenarios.parts.fading import phasors
from oracle.runtime.checks import check_integer, check_scalar

ERROR_DRAWS = 2
"""A link's error has a size and a phase."""


@dataclass(frozen=True)
class Knowledge:
    """The agent has an estimate of each link's amplitude as it was `delay` slots ago."""

    delay: int = 0
    estimation_noise: float = 0.0

    def __post_init__(self) -> None:
        check_integer("delay", self.delay, least=0, most=2**31)
        if check_scalar("estimation_noise", self.estimation_noise) > 1:
            raise ValueError(
                f"estimation_noise is {self.estimation_noise}: it is the error's part of the "
                "estimate's power, from 0 to 1"
            )

    @property
    def stale(self) -> bool:
        """Whether the known gains differ from the true ones."""
        return bool(self.delay > 0 or self.estimation_noise > 0)

    def estimate(self, amplitudes: np.ndarray, draws: ByUser) -> None:
        """Add errors to `(count, 2, links, n, users)` amplitudes of unit mean power, in place.

        `draws` has `count * n` rows.
        """
        count, _, links, *rest = amplitudes.shape
        size, phase = draws.take(ERROR_DRAWS * links).reshape(links, 2, count, *rest).swapaxes(0, 1)
        errors = phasors(phase)
        errors *= np.sqrt(-self.estimation_noise * np.log(size))
        amplitudes *= math.sqrt(1.0 - self.estimation_noise)
        amplitudes += np.moveaxis(errors, 2, 0)
