"""The paper's random drops, with several APs and Rayleigh fading on every link."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dualconn_env.scenarios.redrawn import Redrawn
from dualconn_env.scenarios.simulated import (
    Layout,
    Simulated,
    draw_demand,
    path_gain,
    point_in_disc,
    set_caps,
)
from dualconn_env.scenarios.streams import uniform
from dualconn_env.several_aps.packing import pack
from dualconn_env.several_aps.records import slot_type_of
from oracle.runtime.checks import check_integer, check_scalar
from oracle.runtime.compiling import nonallocating_kernel
from oracle.several_aps.instance import MAX_AP_USERS, MAX_APS, PER_AP


@dataclass(frozen=True)
class SeveralApDrops(Redrawn, Simulated):
    """`aps` APs stand at `ap_positions`, or else evenly on a circle of `ap_radius` about `centre`.

    With `feasible_only`, a draw is kept only if `packing.pack` finds a way to serve it.
    """

    aps: int | None = None
    ap_positions: Sequence[Sequence[float]] | None = None
    ap_radius: float = 30.0

    def __post_init__(self) -> None:
        check_integer("users, with several APs,", self.users, most=MAX_AP_USERS)
        for name in PER_AP:
            if np.ndim(getattr(self, name)):
                raise ValueError(f"the environment's APs share one {name}: give a single number")
        super().__post_init__()

    @classmethod
    def keywords(cls) -> list[str]:
        return [name for name in super().keywords() if name != "ap_position"]

    @cached_property
    def places(self) -> np.ndarray:
        """`(aps, 2)`: where the APs are, in metres."""
        if self.ap_positions is not None:
            return _checked_places(self.ap_positions, self.aps)
        aps, layout = check_integer("aps", self.aps, most=MAX_APS), self.layout
        away = check_scalar("ap_radius", self.ap_radius) * np.exp(2j * np.pi * np.arange(aps) / aps)
        return np.column_stack([layout.centre_x + away.real, layout.centre_y + away.imag])

    @property
    def draft_type(self) -> np.dtype:  # type: ignore[override]
        return slot_type_of(len(self.places))

    def attempt(
        self,
        drafts: np.ndarray,
        rows: np.ndarray,
        streams: np.ndarray,
        factors: np.ndarray | None,
        place: bool,
    ) -> np.ndarray:
        chances = np.empty((len(rows), self.users, len(self.places) + 1))
        _propose(drafts, rows, streams, self.caps, self.layout, place, self.fading, chances)
        _fade(drafts, rows, np.log(chances, out=chances), self.layout, self.places)
        if not self.feasible_only:
            return rows[:0]
        return rows[~pack(drafts if len(rows) == len(drafts) else drafts[rows], self.cell)[1]]


def _checked_places(positions: Sequence[Sequence[float]], aps: int | None) -> np.ndarray:
    try:
        places = np.array(positions, dtype=float)
    except (TypeError, ValueError):
        places = np.empty(0)
    if places.ndim != 2 or places.shape[1] != 2 or not np.isfinite(places).all():
        raise ValueError(f"ap_positions must be a list of [x, y] in metres, not {positions!r:.80}")
    count = check_integer("the number of ap_positions", len(places), most=MAX_APS)
    if aps not in (None, count):
        raise ValueError(f"there are {count} ap_positions, but aps is {aps!r}: set aps={count} too")
    return places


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
    """Draw the users of `rows`, and `exp(-fading)` for each link into `chances`, the BS's last."""
    for at, row in enumerate(rows):
        slot, stream = slots[row], streams[row : row + 1]
        set_caps(slot, caps)
        for index in range(len(slot)):
            user = slot[index]
            if place:
                x, y = point_in_disc(stream)
                user.x = layout.centre_x + layout.radius * x
                user.y = layout.centre_y + layout.radius * y
            for link in range(chances.shape[2]):
                chances[at, index, link] = uniform(stream) if fading else 1.0 / math.e
            user.demand = draw_demand(stream, layout)


@nonallocating_kernel
def _fade(
    slots: np.ndarray, rows: np.ndarray, logs: np.ndarray, layout: Layout, places: np.ndarray
) -> None:
    """Set the gains of `rows`, from their users' positions and the logarithms of `chances`."""
    exponent = layout.path_loss_exponent
    for at, row in enumerate(rows):
        for index in range(slots.shape[1]):
            user = slots[row, index]
            for ap in range(len(places)):
                mean = path_gain(user.x - places[ap, 0], user.y - places[ap, 1], exponent)
                user.gain_ap[ap] = user.known_gain_ap[ap] = mean * -logs[at, index, ap]
            mean = path_gain(user.x - layout.bs_x, user.y - layout.bs_y, exponent)
            user.gain_bs = user.known_gain_bs = mean * -logs[at, index, -1]
