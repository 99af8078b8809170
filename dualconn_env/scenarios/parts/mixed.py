"""A different cell in every episode: its size, distances and load."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dualconn_env.scenarios.parts.constants import Constants, check_within
from dualconn_env.scenarios.parts.placement import Site, circle
from dualconn_env.scenarios.parts.propagation import Propagation
from oracle.physics import noise_ap, noise_bs
from oracle.runtime.checks import check_array

_RANGES = ("load", "demand_spread", "ap_distance", "bs_distance", "radius")


@dataclass(frozen=True)
class MixedCells:
    """In place of a `Disc`. Each range is `[least, most]`, or one number, and is drawn uniformly.

    A share `smaller_cells` of the episodes has from one to all of the users; the others are idle
    throughout. The mean demand is `load` times the `fair_rate` of the episode's cell. Several APs
    stand evenly on a circle of `ap_distance`.
    """

    load: float | Sequence[float] = (0.1, 1.0)
    demand_spread: float | Sequence[float] = (0.2, 1.0)
    ap_distance: float | Sequence[float] = (10.0, 80.0)
    bs_distance: float | Sequence[float] = (150.0, 500.0)
    radius: float | Sequence[float] = (5.0, 40.0)
    smaller_cells: float = 0.5
    aps: int | None = None

    def __post_init__(self) -> None:
        check_within("smaller_cells", self.smaller_cells, 0, 1)
        check_within("demand_spread", self._ranges["demand_spread"][1], 0, 1)
        _ = self._directions

    @property
    def choices(self) -> int:
        """As `Disc.choices`."""
        return self.aps or 0

    @cached_property
    def _directions(self) -> np.ndarray:
        return circle(1 if self.aps is None else self.aps)

    @cached_property
    def _ranges(self) -> dict[str, tuple[float, float]]:
        return {name: _range(name, getattr(self, name)) for name in _RANGES}

    def site(self, draws: Any, propagation: Propagation, constants: Constants) -> Site:
        """Draw the cells, and drop the users. A cell has no map, so its places are NaN."""

        def gains(offsets: np.ndarray) -> np.ndarray:
            places = np.stack([offsets.real, offsets.imag])
            return propagation.mean_gains(places, np.zeros((1, 2)), None)[0]

        chances = zip(self._ranges.values(), draws.take_shared(len(_RANGES)), strict=True)
        load, spread, ap, bs, radius = (low + (high - low) * draw for (low, high), draw in chances)
        x, y = radius * draws.points()
        stations = [*(ap * direction for direction in self._directions), -bs]
        mean_gains = np.array([gains(x + 1j * y - station) for station in stations])
        smaller, size = draws.take_shared(2)
        count = np.where(smaller < self.smaller_cells, np.ceil(size * constants.users), np.inf)
        present = draws.take(1)[0].argsort(axis=1, kind="stable") < count
        busy = present.sum(axis=1, keepdims=True) * (1.0 - constants.idle_probability)
        # A typical user is about this far from an AP that may stand within the disc.
        typical = gains(np.hypot(ap, radius / 2.0)), gains(bs)
        mean = load * fair_rate(constants, busy / len(self._directions), *typical) * present
        demand_range = np.array([mean * (1.0 - spread), mean * (1.0 + spread)])
        return Site(np.full((2, *x.shape), np.nan), mean_gains, 0.0 * mean_gains, demand_range)


def fair_rate(
    constants: Constants, busy: np.ndarray, gain_ap: np.ndarray, gain_bs: np.ndarray
) -> np.ndarray:
    """About the most that each of `busy` users of one AP can demand, with these mean gains.

    Without fading it is an equal part of the AP plus the user's own BS link. With fading, a
    small part of the AP covers only the users in a fade, which gives the geometric mean.
    """
    cell, (cap_ap, cap_bs, cap) = constants.cell, constants.caps.mean(axis=0)
    snr_ap = min(cap_ap, cap) * gain_ap / noise_ap(cell)
    snr_bs = min(cap_bs, cap) * gain_bs / noise_bs(cell)
    others = np.maximum(busy - 1.0, 1.0)
    shared = cell.bandwidth_ap * np.log2(1.0 + snr_ap / (1.0 + others * snr_ap))
    own = cell.bandwidth_bs * np.log2(1.0 + snr_bs)
    return np.where(shared > own, shared + own, 2.0 * np.sqrt(shared * own))


def _range(name: str, value: float | Sequence[float]) -> tuple[float, float]:
    ends = check_array(name, value)
    if ends.shape not in ((), (2,)) or ends.flat[0] > ends.flat[-1]:
        raise ValueError(f"{name} must be a number or [least, most], not {value!r}")
    return float(ends.flat[0]), float(ends.flat[-1])
