"""The paper's scenario: users dropped at random, with fresh Rayleigh fading in every slot."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dualconn_env.scenarios.records import SLOT_USER
from dualconn_env.scenarios.servable import can_be_served
from dualconn_env.scenarios.simulated import (
    Layout,
    Simulated,
    draw_demand,
    path_gains,
    point_in_disc,
    set_caps,
)
from dualconn_env.scenarios.streams import streams_of, uniform
from oracle.instance import Cell
from oracle.runtime.checks import check_flag
from oracle.runtime.compiling import nonallocating_kernel

# A scenario is refused if this many slots cannot be found in `_PROBE_DRAWS` draws: under 1%.
_PROBE_SLOTS, _PROBE_DRAWS = 20, 2_000
_DRAWS_PER_SLOT, _SPARE_DRAWS = 1_000, 100_000


@dataclass(frozen=True)
class Drops(Simulated):
    """Positions last an episode. With `feasible_only`, infeasible draws are rejected."""

    fading: bool = True
    feasible_only: bool = True
    stale: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("fading", "feasible_only"):
            check_flag(name, getattr(self, name))
        probe = np.arange(_PROBE_SLOTS, dtype=np.uint64)
        self._first_slots(probe, _PROBE_DRAWS)

    def draw(self, episodes: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return self._draw(episodes, steps)[0]

    def rejections(self, episodes: np.ndarray, steps: np.ndarray) -> int:
        firsts = episodes[steps == 0]
        return self._first_slots(firsts, _budget(firsts))[1] + self._draw(episodes, steps)[1]

    def demand_factors(self, episodes: np.ndarray, steps: np.ndarray) -> np.ndarray | None:
        """What multiplies all the demands of each slot, if anything does."""
        return None

    def redraw(self, slots: np.ndarray, streams: np.ndarray, factors: np.ndarray | None) -> None:
        """Give the users of `slots` new fading and demands where they stand, from `streams`."""
        self._fill(slots, streams, factors, False, _budget(streams))

    def _draw(self, episodes: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, int]:
        """The slots, and how many draws were rejected for those that do not begin an episode."""
        # The first slot of an episode settles the positions, so a later one draws it again.
        slots, rejected = self._first_slots(episodes, _budget(episodes))[0], 0
        if len(later := np.flatnonzero(steps)):
            streams = streams_of(episodes[later], steps[later])
            factors, budget = self.demand_factors(episodes[later], steps[later]), _budget(episodes)
            slots[later], rejected = self._fill(slots[later], streams, factors, False, budget)
        return slots, rejected

    def _first_slots(self, episodes: np.ndarray, budget: int) -> tuple[np.ndarray, int]:
        slots = np.empty((len(episodes), self.users), SLOT_USER)
        steps = np.zeros(len(episodes), np.int64)
        factors = self.demand_factors(episodes, steps)
        return self._fill(slots, streams_of(episodes, steps), factors, True, budget)

    def _fill(
        self,
        slots: np.ndarray,
        streams: np.ndarray,
        factors: np.ndarray | None,
        place: bool,
        budget: int,
    ) -> tuple[np.ndarray, int]:
        """Draw each slot from its own stream until it is accepted, and count the rejections."""
        draws = 0
        rows, scratch = np.arange(len(slots)), np.empty(self.users)
        while len(rows):
            draws += len(rows)
            if draws > budget:
                raise ValueError(
                    "this scenario is hardly ever feasible (under about 1% of draws): lower the "
                    "demands, the number of users or path_loss_exponent, or keep every draw with "
                    "feasible_only=False"
                )
            chances = np.empty((len(rows), self.users, 2))
            _propose(slots, rows, streams, self.caps, self.layout, place, self.fading, chances)
            if factors is not None:
                slots["demand"][rows] *= factors[rows, None]
            # The logarithms are taken between the kernels, where NumPy is much quicker.
            logs = np.log(chances, out=chances)
            rows = rows[: _fade(slots, rows, logs, self.cell, self.feasible_only, scratch)]
        return slots, draws - len(slots)


def _budget(episodes: np.ndarray) -> int:
    return _SPARE_DRAWS + _DRAWS_PER_SLOT * len(episodes)


@nonallocating_kernel
def _propose(
    slots: np.ndarray,
    rows: np.ndarray,
    streams: np.ndarray,
    caps: np.ndarray,
    layout: Layout,
    place: bool,
    fading: bool,
    chances: np.ndarray,
) -> None:
    """Draw `rows` with their mean gains, and `exp(-fading)` for each link into `chances`."""
    for at, row in enumerate(rows):
        slot, stream = slots[row], streams[row : row + 1]
        set_caps(slot, caps)
        for index in range(len(slot)):
            user = slot[index]
            if place:
                x, y = point_in_disc(stream)
                user.x = layout.centre_x + layout.radius * x
                user.y = layout.centre_y + layout.radius * y
            user.gain_ap, user.gain_bs = path_gains(user.x, user.y, layout)
            for link in range(2):
                chances[at, index, link] = uniform(stream) if fading else 1.0 / math.e
            user.demand = draw_demand(stream, layout)


@nonallocating_kernel
def _fade(
    slots: np.ndarray,
    rows: np.ndarray,
    logs: np.ndarray,
    cell: Cell,
    feasible_only: bool,
    scratch: np.ndarray,
) -> int:
    """Apply the fading to `rows`; move those that are rejected to its front, and count them."""
    rejected = 0
    for at, row in enumerate(rows):
        slot = slots[row]
        for index in range(len(slot)):
            user = slot[index]
            user.gain_ap = user.known_gain_ap = user.gain_ap * -logs[at, index, 0]
            user.gain_bs = user.known_gain_bs = user.gain_bs * -logs[at, index, 1]
        if feasible_only and not can_be_served(slot, cell, scratch):
            rows[rejected] = row
            rejected += 1
    return rejected
