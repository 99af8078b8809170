"""The paper's scenario: users dropped at random, with fresh Rayleigh fading in every slot."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dualconn_env.scenario import (
    Layout,
    Simulated,
    draw_demand,
    path_gains,
    point_in_disc,
    set_caps,
)
from dualconn_env.serving import can_be_served
from dualconn_env.simd import CHUNK_USERS
from dualconn_env.slots import SLOT_USER
from dualconn_env.streams import streams_of, uniform
from oracle.instance import Cell
from oracle.jit import kernel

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
            if not isinstance(getattr(self, name), bool):
                raise ValueError(f"{name} must be true or false, not {getattr(self, name)!r}")
        probe = np.arange(_PROBE_SLOTS, dtype=np.uint64)
        self._first_slots(probe, _PROBE_DRAWS)

    def draw(self, episodes: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Return the slot at each episode number and step."""
        budget = _SPARE_DRAWS + _DRAWS_PER_SLOT * len(episodes)
        # The first slot of an episode settles the positions, so a later one draws it again.
        slots = self._first_slots(episodes, budget)
        if len(later := np.flatnonzero(steps)):
            streams = streams_of(episodes[later], steps[later])
            slots[later] = self._fill(slots[later], streams, False, budget)
        return slots

    def _first_slots(self, episodes: np.ndarray, budget: int) -> np.ndarray:
        slots = np.empty((len(episodes), self.users), SLOT_USER)
        streams = streams_of(episodes, np.zeros(len(episodes), np.int64))
        return self._fill(slots, streams, True, budget)

    def _fill(self, slots: np.ndarray, streams: np.ndarray, place: bool, budget: int) -> np.ndarray:
        """Draw each slot from its own stream, again and again until it is accepted."""
        waiting, at_once = np.arange(len(slots)), max(CHUNK_USERS // self.users, 1)
        while len(waiting):
            rows = waiting[-at_once:]
            budget -= len(rows)
            if budget < 0:
                raise ValueError(
                    "this scenario is hardly ever feasible (under about 1% of draws): lower the "
                    "demands, the number of users or path_loss_exponent, or keep every draw with "
                    "feasible_only=False"
                )
            chances = _propose(slots, rows, streams, self.caps, self.layout, place, self.fading)
            # The logarithms are taken between the kernels, where NumPy is much quicker.
            again = _fade(slots, rows, np.log(chances, out=chances), self.cell, self.feasible_only)
            waiting = waiting[: len(waiting) - len(rows) + len(again)]
            waiting[len(waiting) - len(again) :] = again
        return slots


@kernel
def _propose(
    slots: np.ndarray,
    rows: np.ndarray,
    streams: np.ndarray,
    caps: np.ndarray,
    layout: Layout,
    place: bool,
    fading: bool,
) -> np.ndarray:
    """Draw `rows` with their mean gains. Return `exp(-fading)` for each of their links."""
    chances = np.empty((len(rows), slots.shape[1], 2))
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
    return chances


@kernel
def _fade(
    slots: np.ndarray, rows: np.ndarray, logs: np.ndarray, cell: Cell, feasible_only: bool
) -> np.ndarray:
    """Apply the fading to `rows`, and return those that are rejected."""
    scratch, rejected = np.empty(slots.shape[1]), np.zeros(len(rows), np.bool_)
    for at, row in enumerate(rows):
        slot = slots[row]
        for index in range(len(slot)):
            user = slot[index]
            user.gain_ap = user.known_gain_ap = user.gain_ap * -logs[at, index, 0]
            user.gain_bs = user.known_gain_bs = user.gain_bs * -logs[at, index, 1]
        rejected[at] = feasible_only and not can_be_served(slot, cell, scratch)
    return rows[rejected]
