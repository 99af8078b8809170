"""The paper's scenario: users dropped at random, with fresh Rayleigh fading in every slot."""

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
from dualconn_env.slots import SLOT_USER
from dualconn_env.streams import exponential, seek
from oracle.feasibility import least_shares
from oracle.instance import Cell
from oracle.jit import kernel

# A scenario is refused if this many slots cannot be found in `_PROBE_DRAWS` draws: under 1%.
_PROBE_SLOTS, _PROBE_DRAWS = 20, 2_000
_DRAWS_PER_SLOT = 100_000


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
        self._draw(probe, np.zeros(_PROBE_SLOTS, np.int64), _PROBE_DRAWS)

    def draw(self, episodes: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Return the slot at each episode number and step."""
        return self._draw(episodes, steps, _DRAWS_PER_SLOT + 1_000 * len(episodes))

    def _draw(self, episodes: np.ndarray, steps: np.ndarray, budget: int) -> np.ndarray:
        slots = np.empty((len(episodes), self.users), SLOT_USER)
        options = (self.layout, self.cell, self.fading, self.feasible_only)
        if not _draw_slots(slots, episodes, steps, self.caps, budget, *options):
            raise ValueError(
                "this scenario is hardly ever feasible (under about 1% of draws): lower the "
                "demands, the number of users or path_loss_exponent, or keep every draw with "
                "feasible_only=False"
            )
        return slots


@kernel
def _draw_slots(
    slots: np.ndarray,
    episodes: np.ndarray,
    steps: np.ndarray,
    caps: np.ndarray,
    budget: int,
    layout: Layout,
    cell: Cell,
    fading: bool,
    feasible_only: bool,
) -> bool:
    """Fill `slots`, unless that takes more than `budget` draws."""
    stream, shares = np.empty(1, np.uint64), np.empty(slots.shape[1])
    for row in range(len(slots)):
        slot = slots[row]
        set_caps(slot, caps)
        # The first slot of an episode settles the positions, so a later one draws it again.
        for step in range(0, steps[row] + 1, max(steps[row], 1)):
            seek(stream, episodes[row], step)
            while True:
                budget -= 1
                if budget < 0:
                    return False
                _draw_users(slot, stream, layout, step == 0, fading)
                if not feasible_only or least_shares(slot, cell, shares) > 0.0:
                    break
    return True


@kernel
def _draw_users(
    slot: np.ndarray, stream: np.ndarray, layout: Layout, place: bool, fading: bool
) -> None:
    for index in range(len(slot)):
        user = slot[index]
        if place:
            x, y = point_in_disc(stream)
            user.x = layout.centre_x + layout.radius * x
            user.y = layout.centre_y + layout.radius * y
        gain_ap, gain_bs = path_gains(user.x, user.y, layout)
        if fading:
            gain_ap *= exponential(stream)
            gain_bs *= exponential(stream)
        user.gain_ap = user.known_gain_ap = gain_ap
        user.gain_bs = user.known_gain_bs = gain_bs
        user.demand = draw_demand(stream, layout)
