"""Standard large-scale channel models: 3GPP TR 38.901 (Tables 7.4.1-1, 7.4.2-1, 7.5-6) and TGax.

Distances and heights are in metres, carriers in Hz and losses in dB. `ground` is the distance along
the ground between a user and a station, an array of any shape.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

# The report defines its breakpoint with this rounded speed of light.
_LIGHT = 3.0e8
_ENVIRONMENT_HEIGHT = 1.0


class Geometry(NamedTuple):
    """All that a link's path loss depends on, beside the ground distance."""

    carrier: float
    station_height: float
    user_height: float

    def distance(self, ground: np.ndarray) -> np.ndarray:
        """The distance between the antennas, at least 1 m."""
        return np.maximum(np.hypot(ground, self.station_height - self.user_height), 1.0)


class ChannelModel(NamedTuple):
    """One model. Pairs are for a link with line of sight (LOS), and for one without."""

    losses: Callable[[np.ndarray, Geometry], tuple[np.ndarray, np.ndarray]]
    los_probability: Callable[[np.ndarray], np.ndarray]
    shadowing_db: tuple[float, float]
    k_factor: float
    """Of a LOS link, linear: the report's mean in dB."""
    station_height: float
    wall_db: float | None = None
    farthest: float = np.inf
    user_heights: tuple[float, float] = (0.0, np.inf)
    fixed_mast: bool = False
    """Whether the standard gives its losses for `station_height` alone."""


def _law(
    distance: np.ndarray, link: Geometry, at_1m: float, slope: float, rise: float
) -> np.ndarray:
    """`slope` is the dB for each decade of distance, and `rise` for each decade of GHz."""
    return at_1m + slope * np.log10(distance) + rise * np.log10(link.carrier / 1e9)


def _street_los(distance: np.ndarray, link: Geometry, at_1m: float, slope: float) -> np.ndarray:
    """Beyond the breakpoint, where the ground's reflection sets in, the slope is 40 dB a decade."""
    above = (link.station_height - _ENVIRONMENT_HEIGHT) * (link.user_height - _ENVIRONMENT_HEIGHT)
    knee = link.distance(np.array(4.0 * above * link.carrier / _LIGHT))
    steeper = (40.0 - slope) * np.log10(np.maximum(distance / knee, 1.0))
    return _law(distance, link, at_1m, slope, 20.0) + steeper


def _uma(ground: np.ndarray, link: Geometry) -> tuple[np.ndarray, np.ndarray]:
    distance = link.distance(np.maximum(ground, 10.0))
    los = _street_los(distance, link, 28.0, 22.0)
    nlos = _law(distance, link, 13.54, 39.08, 20.0) - 0.6 * (link.user_height - 1.5)
    return los, np.maximum(los, nlos)


def _umi(ground: np.ndarray, link: Geometry) -> tuple[np.ndarray, np.ndarray]:
    distance = link.distance(np.maximum(ground, 10.0))
    los = _street_los(distance, link, 32.4, 21.0)
    nlos = _law(distance, link, 22.4, 35.3, 21.3) - 0.3 * (link.user_height - 1.5)
    return los, np.maximum(los, nlos)


def _inh(ground: np.ndarray, link: Geometry) -> tuple[np.ndarray, np.ndarray]:
    distance = link.distance(ground)
    los = _law(distance, link, 32.4, 17.3, 20.0)
    return los, np.maximum(los, _law(distance, link, 17.3, 38.3, 24.9))


def _tgax(knee: float, ground: np.ndarray, link: Geometry) -> tuple[np.ndarray, np.ndarray]:
    distance = link.distance(ground)
    free_space = 40.05 + 20.0 * np.log10(np.minimum(distance, knee) * link.carrier / 2.4e9)
    loss = free_space + 35.0 * np.log10(np.maximum(distance / knee, 1.0))
    return loss, loss


def _street_chance(reach: float, ground: np.ndarray) -> np.ndarray:
    near = 18.0 / np.maximum(ground, 18.0)
    return near + np.exp(-ground / reach) * (1.0 - near)


def _mixed_office_chance(ground: np.ndarray) -> np.ndarray:
    near = np.exp(-np.maximum(ground - 1.2, 0.0) / 4.7)
    return np.where(ground < 6.5, near, 0.32 * np.exp(-(ground - 6.5) / 32.6))


def _open_office_chance(ground: np.ndarray) -> np.ndarray:
    near = np.exp(-np.maximum(ground - 5.0, 0.0) / 70.8)
    return np.where(ground <= 49.0, near, 0.54 * np.exp(-(ground - 49.0) / 211.7))


def _street(
    losses: Callable, reach: float, nlos_shadowing: float, height: float, highest_user: float
) -> ChannelModel:
    chance, heights = partial(_street_chance, reach), (1.5, highest_user)
    spread = (4.0, nlos_shadowing)
    return ChannelModel(
        losses, chance, spread, 10**0.9, height, None, 5e3, heights, fixed_mast=True
    )


CHANNEL_MODELS = {
    # Above 13 m, UMa's LOS probability and breakpoint take further terms.
    "uma": _street(_uma, reach=63.0, nlos_shadowing=6.0, height=25.0, highest_user=13.0),
    "umi": _street(_umi, reach=36.0, nlos_shadowing=7.82, height=10.0, highest_user=22.5),
    "inh-mixed": ChannelModel(_inh, _mixed_office_chance, (3.0, 8.03), 10**0.7, 3.0, farthest=150),
    "inh-open": ChannelModel(_inh, _open_office_chance, (3.0, 8.03), 10**0.7, 3.0, farthest=150),
    # TGax has one law for all links, so all count as LOS, and fade by Rayleigh's law by default.
    "tgax-office": ChannelModel(partial(_tgax, 10.0), np.ones_like, (5.0, 5.0), 0.0, 3.0, 7.0),
    "tgax-home": ChannelModel(partial(_tgax, 5.0), np.ones_like, (5.0, 5.0), 0.0, 1.5, 5.0),
}
