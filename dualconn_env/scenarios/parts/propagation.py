"""The mean gain of each link: the paper's power law, or a standard channel model.

`places` are `(2, n, users)` and `stations` `(links, 2)`, in metres. Results are `(links, n,
users)`.
"""

import math
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dualconn_env.scenarios.parts.constants import check_within
from dualconn_env.scenarios.parts.draws import Draws
from dualconn_env.scenarios.parts.path_loss import CHANNEL_MODELS, ChannelModel, Geometry
from oracle.runtime.checks import check_flag, check_integer, check_scalar
from oracle.runtime.compiling import kernel

THERMAL_NOISE_DENSITY = 1.380649e-23 * 290.0
"""W/Hz: Boltzmann's constant times 290 K, which is -174 dBm/Hz."""
_CARRIERS = (0.5e9, 100e9)
_MOST_WALLS, _MOST_NOISE_FIGURE_DB = 20, 50


@dataclass(frozen=True)
class PowerLaw:
    """Gains fall with a power of the distance. The carrier matters only to users who move."""

    path_loss_exponent: float = 3.0
    carrier_frequency: float = 2.4e9

    draws_per_link = 0

    def __post_init__(self) -> None:
        check_scalar("carrier_frequency", self.carrier_frequency, positive=True)
        if check_scalar("path_loss_exponent", self.path_loss_exponent) > 10:
            raise ValueError(f"path_loss_exponent is {self.path_loss_exponent}; the limit is 10")

    def shadows(self, draws: Draws, places: np.ndarray, stations: np.ndarray) -> Any:
        """Draw what lasts an episode on each link: here, nothing."""

    def mean_gains(self, places: np.ndarray, stations: np.ndarray, shadows: Any) -> np.ndarray:
        """The gains without fading. `places` may hold the `n` episodes several times over."""
        return _power_law(places, stations, float(self.path_loss_exponent))

    def k_factors(self, shadows: Any) -> np.ndarray | None:
        """The power of each link's steady path over that of its scatter, if any has such a path."""
        return None

    def carriers(self, links: int) -> np.ndarray:
        """`(links,)`, in Hz."""
        return np.full(links, float(self.carrier_frequency))

    def check_reach(self, reach: np.ndarray) -> None:
        """Raise an error if the model does not hold `(links,)` metres from the stations."""


class _Link(NamedTuple):
    """The keywords of the links to one kind of station, validated."""

    end: str
    model: ChannelModel
    geometry: Geometry
    los_probability: float | None
    k_factor: float
    walls_db: float


@dataclass(frozen=True)
class StandardModels:
    """Line of sight (LOS) and shadowing last an episode. `None` means the model's value.

    The methods are those of `PowerLaw`.
    """

    channel_ap: str = "umi"
    channel_bs: str = "uma"
    carrier_ap: float = 5e9
    carrier_bs: float = 3.5e9
    height_ap: float | None = None
    height_bs: float | None = None
    user_height: float = 1.5
    los_probability_ap: float | None = None
    los_probability_bs: float | None = None
    k_factor_ap: float | None = None
    k_factor_bs: float | None = None
    walls_ap: int = 0
    walls_bs: int = 0
    shadowing: bool = True
    noise_figure_db: float = 7.0

    draws_per_link = 3

    def __post_init__(self) -> None:
        check_flag("shadowing", self.shadowing)
        _ = self._ends

    @property
    def noise_density(self) -> float:
        """Thermal noise, and the receiver's own."""
        figure = check_within("noise_figure_db", self.noise_figure_db, 0, _MOST_NOISE_FIGURE_DB)
        return THERMAL_NOISE_DENSITY * 10 ** (figure / 10)

    def shadows(self, draws: Draws, places: np.ndarray, stations: np.ndarray) -> Any:
        """For each link, whether it has LOS and its shadowing in dB: `(n, users)` each."""
        shadows = []
        for link, ground in zip(self._links(len(stations)), _ground(places, stations), strict=True):
            sight, size, angle = draws.take(self.draws_per_link)
            chance = link.los_probability
            los = sight < (link.model.los_probability(ground) if chance is None else chance)
            normal = np.sqrt(-2.0 * np.log(size)) * np.cos(2.0 * np.pi * angle)
            shadows.append((los, np.where(los, *link.model.shadowing_db) * normal * self.shadowing))
        return shadows

    def mean_gains(self, places: np.ndarray, stations: np.ndarray, shadows: Any) -> np.ndarray:
        losses = _ground(places, stations)
        for link, values, (los, shadow) in zip(
            self._links(len(losses)), losses, shadows, strict=True
        ):
            ground = values.reshape(len(values) // max(len(los), 1), *los.shape)
            ground[:] = (
                np.where(los, *link.model.losses(ground, link.geometry)) + link.walls_db + shadow
            )
        return 10.0 ** (-losses / 10.0)

    def k_factors(self, shadows: Any) -> np.ndarray | None:
        links = self._links(len(shadows))
        return np.array(
            [link.k_factor * los for link, (los, _) in zip(links, shadows, strict=True)]
        )

    def carriers(self, links: int) -> np.ndarray:
        return np.array([link.geometry.carrier for link in self._links(links)])

    def check_reach(self, reach: np.ndarray) -> None:
        for (end, model, *_), metres in zip(self._links(len(reach)), reach, strict=True):
            if metres > model.farthest:
                raise ValueError(
                    f"users are up to {metres:g} m from {end}_position, and channel_{end}="
                    f"{getattr(self, f'channel_{end}')!r} holds up to {model.farthest:g} m"
                )

    def _links(self, count: int) -> list[_Link]:
        return self._ends[:1] * (count - 1) + self._ends[1:]

    @cached_property
    def _ends(self) -> list[_Link]:
        return [self._link("ap"), self._link("bs")]

    def _link(self, end: str) -> _Link:
        def given(keyword: str, least: float, most: float, default: Any = math.nan) -> Any:
            value = getattr(self, f"{keyword}_{end}")
            unset = value is None and default is not math.nan
            return default if unset else check_within(f"{keyword}_{end}", value, least, most)

        name = getattr(self, f"channel_{end}")
        if not isinstance(name, str) or name not in CHANNEL_MODELS:
            raise ValueError(
                f"channel_{end} must be one of {', '.join(CHANNEL_MODELS)}, not {name!r}"
            )
        model = CHANNEL_MODELS[name]
        walls = check_integer(f"walls_{end}", getattr(self, f"walls_{end}"), 0, _MOST_WALLS)
        if walls and model.wall_db is None:
            raise ValueError(f"walls_{end} is for the TGax models, not for {name!r}")
        height = given("height", model.user_heights[0], 150.0, model.station_height)
        if model.fixed_mast and height != model.station_height:
            warnings.warn(
                f"height_{end} is {height:g} m, and TR 38.901 gives {name!r} for a mast of "
                f"{model.station_height:g} m only: these path losses are an extrapolation",
                stacklevel=2,
            )
        user_height = check_within("user_height", self.user_height, *model.user_heights)
        return _Link(
            end,
            model,
            Geometry(given("carrier", *_CARRIERS), height, user_height),
            given("los_probability", 0, 1, None),
            given("k_factor", 0, math.inf, model.k_factor),
            walls * (model.wall_db or 0.0),
        )


Propagation = PowerLaw | StandardModels


def _ground(places: np.ndarray, stations: np.ndarray) -> np.ndarray:
    return np.hypot(*(places[:, None] - stations.T[..., None, None]))


@kernel
def _power_law(places: np.ndarray, stations: np.ndarray, exponent: float) -> np.ndarray:
    """Within a metre the far-field law would amplify the signal."""
    gains = np.empty((len(stations), *places.shape[1:]))
    x, y = places[0].ravel(), places[1].ravel()
    for link in range(len(stations)):
        out, station_x, station_y = gains[link].ravel(), stations[link, 0], stations[link, 1]
        for user in range(len(out)):
            out[user] = max((x[user] - station_x) ** 2 + (y[user] - station_y) ** 2, 1.0)
        if exponent == 3.0:  # A root is several times quicker than a power.
            for user in range(len(out)):
                out[user] = 1.0 / (out[user] * np.sqrt(out[user]))
        else:
            for user in range(len(out)):
                out[user] = max(out[user] ** (-0.5 * exponent), 1e-20)
    return gains
