"""The paper's scenario: users dropped at random, with fresh Rayleigh fading in every slot."""

import math
from dataclasses import dataclass

import numpy as np

from dualconn_env.scenarios.redrawn import Redrawn
from dualconn_env.scenarios.servable import can_be_served
from dualconn_env.scenarios.simulated import (
    Layout,
    Simulated,
    draw_demand,
    path_gains,
    point_in_disc,
    set_caps,
)
from dualconn_env.scenarios.streams import uniform
from oracle.instance import Cell
from oracle.runtime.compiling import nonallocating_kernel


@dataclass(frozen=True)
class Drops(Redrawn, Simulated):
    """Positions last an episode. With `feasible_only`, infeasible draws are rejected."""

    def attempt(
        self,
        drafts: np.ndarray,
        rows: np.ndarray,
        streams: np.ndarray,
        factors: np.ndarray | None,
        place: bool,
    ) -> np.ndarray:
        chances, scratch = np.empty((len(rows), self.users, 2)), np.empty(self.users)
        _propose(drafts, rows, streams, self.caps, self.layout, place, self.fading, chances)
        if factors is not None:
            drafts["demand"][rows] *= factors[rows, None]
        # The logarithms are taken between the kernels, where NumPy is much quicker.
        logs = np.log(chances, out=chances)
        return rows[: _fade(drafts, rows, logs, self.cell, self.feasible_only, scratch)]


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
