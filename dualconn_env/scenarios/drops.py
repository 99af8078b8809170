"""The paper's scenario: users dropped at random, with fresh Rayleigh fading in every slot.

The kernels fill plain arrays over all the `count` users of a batch, and so compile to vector code.
"""

from dataclasses import dataclass

import numpy as np

from dualconn_env.scenarios.redrawn import Redrawn
from dualconn_env.scenarios.servable import can_be_served
from dualconn_env.scenarios.simulated import (
    Layout,
    Simulated,
    cubic_path_gain,
    demand_of,
    path_gain,
    set_caps,
)
from dualconn_env.scenarios.streams import advanced, uniform_ahead
from oracle.instance import Cell
from oracle.runtime.compiling import inner_kernel, kernel, nonallocating_kernel

_POINT_DRAWS = 2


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
        # A user's draws: its position, the fading of each link, and its demand.
        point, fades = _POINT_DRAWS if place else 0, 2 if self.fading else 0
        starts = _locate(streams, rows, self.users, point, fades + 1).reshape(-1)
        if place:
            places = _places(starts, self.layout)
        else:
            places = np.stack([drafts[axis][rows] for axis in "xy"]).reshape(2, -1)
        gains = _mean_gains(places, self.layout)
        if self.fading:
            chances = _chances(starts, point)
            gains *= np.negative(np.log(chances, out=chances), out=chances)
        demands = _demands(starts, point + fades, self.layout)
        if factors is not None:
            demands *= factors[rows].repeat(self.users)
        drawn = (places, gains, demands, self.caps)
        return rows[
            : _keep(drafts, rows, *drawn, self.cell, self.feasible_only, np.empty(self.users))
        ]


@kernel
def _locate(streams: np.ndarray, rows: np.ndarray, users: int, point: int, rest: int) -> np.ndarray:
    """`(len(rows), users)`: where each user's draws begin. The streams move past them all.

    A user takes `point` draws, until they fall in the disc, and then `rest` more.
    """
    starts, counters = np.empty((len(rows), users), np.uint64), streams[rows]
    for index in range(users):
        if point:
            _pass_misses(counters)
        for at in range(len(rows)):
            starts[at, index], counters[at] = counters[at], advanced(counters[at], point + rest)
    for at, row in enumerate(rows):
        streams[row] = counters[at]
    return starts


@kernel
def _pass_misses(counters: np.ndarray) -> None:
    """Move each stream on to its next point in the disc.

    All the streams try in each round, so that the processor need not guess which will miss.
    """
    count, trying, missed = len(counters), counters.copy(), np.arange(len(counters))
    outside = np.empty(count, np.bool_)
    while count:
        for at in range(count):
            x, y = _point_at(trying[at])
            outside[at] = x * x + y * y >= 1.0
        tried, count = count, 0
        for at in range(tried):
            missed[count], trying[count] = missed[at], advanced(trying[at], _POINT_DRAWS)
            count += outside[at]
        for at in range(count):
            counters[missed[at]] = trying[at]


@inner_kernel
def _point_at(counter: np.uint64) -> tuple[float, float]:
    return 2.0 * uniform_ahead(counter, 0) - 1.0, 2.0 * uniform_ahead(counter, 1) - 1.0


@kernel
def _places(starts: np.ndarray, layout: Layout) -> np.ndarray:
    """`(2, len(starts))`: each user's position."""
    places = np.empty((2, len(starts)))
    for user in range(len(starts)):
        x, y = _point_at(starts[user])
        places[0, user] = layout.centre_x + layout.radius * x
        places[1, user] = layout.centre_y + layout.radius * y
    return places


@kernel
def _mean_gains(places: np.ndarray, layout: Layout) -> np.ndarray:
    """`(2, count)`: to the AP, and to the BS."""
    gains, exponent = np.empty(places.shape), layout.path_loss_exponent
    for link, (x, y) in enumerate(((layout.ap_x, layout.ap_y), (layout.bs_x, layout.bs_y))):
        # Within one loop, vector code would work out the slow general power and throw it away.
        if exponent == 3.0:
            for user in range(places.shape[1]):
                gains[link, user] = cubic_path_gain(places[0, user] - x, places[1, user] - y)
        else:
            for user in range(places.shape[1]):
                gains[link, user] = path_gain(places[0, user] - x, places[1, user] - y, exponent)
    return gains


@kernel
def _chances(starts: np.ndarray, skipped: int) -> np.ndarray:
    """`(2, count)`: `exp(-fading)` on each link."""
    chances = np.empty((2, len(starts)))
    for link in range(2):
        for user in range(len(starts)):
            chances[link, user] = uniform_ahead(starts[user], skipped + link)
    return chances


@kernel
def _demands(starts: np.ndarray, skipped: int, layout: Layout) -> np.ndarray:
    demands = np.empty(len(starts))
    for user in range(len(starts)):
        demands[user] = demand_of(uniform_ahead(starts[user], skipped), layout)
    return demands


@nonallocating_kernel
def _keep(
    slots: np.ndarray,
    rows: np.ndarray,
    places: np.ndarray,
    gains: np.ndarray,
    demands: np.ndarray,
    caps: np.ndarray,
    cell: Cell,
    feasible_only: bool,
    scratch: np.ndarray,
) -> int:
    """Write `rows` of `slots`; move those that are rejected to its front, and count them."""
    rejected = 0
    for at, row in enumerate(rows):
        slot = slots[row]
        set_caps(slot, caps)
        for index in range(len(slot)):
            user, drawn = slot[index], at * len(slot) + index
            user.x, user.y, user.demand = places[0, drawn], places[1, drawn], demands[drawn]
            user.gain_ap = user.known_gain_ap = gains[0, drawn]
            user.gain_bs = user.known_gain_bs = gains[1, drawn]
        if feasible_only and not can_be_served(slot, cell, scratch):
            rows[rejected] = row
            rejected += 1
    return rejected
