"""Users in a disc, with a standard channel model on each link and thermal noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dualconn_env.scenarios.block_fading import LINKS, BlockFading, points_in_disc
from dualconn_env.scenarios.path_loss import CHANNEL_MODELS, ChannelModel, Geometry
from dualconn_env.scenarios.simulated import Simulated
from dualconn_env.scenarios.streams import uniforms
from oracle.runtime.checks import check_flag, check_integer, check_scalar

THERMAL_NOISE_DENSITY = 1.380649e-23 * 290.0
"""W/Hz: Boltzmann's constant times 290 K, which is -174 dBm/Hz."""
_CARRIERS = (0.5e9, 100e9)
_MOST_WALLS, _MOST_NOISE_FIGURE_DB = 20, 50


class Link(NamedTuple):
    """The keywords of the links to one station, validated."""

    model: ChannelModel
    geometry: Geometry
    station: complex
    los_probability: float | None
    k_factor: float
    walls_db: float


@dataclass(frozen=True)
class Standard(BlockFading, Simulated):
    """Positions, line of sight and shadowing last an episode. `None` means the model's value."""

    ap_position: Sequence[float] = (300.0, 0.0)
    centre: Sequence[float] = (250.0, 0.0)
    radius: float = 40.0
    max_power_ap: float | Sequence[float] = 0.1
    max_power_bs: float | Sequence[float] = 0.2
    max_power: float | Sequence[float] = 0.2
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
    noise_density: float = field(init=False, default=THERMAL_NOISE_DENSITY)
    path_loss_exponent: float = field(init=False, default=0.0)

    def __post_init__(self) -> None:
        figure = _within("noise_figure_db", self.noise_figure_db, 0, _MOST_NOISE_FIGURE_DB)
        object.__setattr__(self, "noise_density", THERMAL_NOISE_DENSITY * 10 ** (figure / 10))
        check_flag("shadowing", self.shadowing)
        super().__post_init__()

    @cached_property
    def links(self) -> dict[str, Link]:
        """The AP's and the BS's."""
        return {name: self._link(name) for name in LINKS}

    def place(self, drafts: np.ndarray, streams: np.ndarray) -> None:
        layout = self.layout
        centre = complex(layout.centre_x, layout.centre_y)
        places = centre + layout.radius * points_in_disc(streams, self.users)
        drafts["x"], drafts["y"] = places.real, places.imag
        drafts["demand_min"], drafts["demand_max"] = layout.demand_min, layout.demand_max
        for name, link in self.links.items():
            model, ground = link.model, abs(places - link.station)
            sight, size, angle = uniforms(streams, 3, self.users)
            chance = link.los_probability
            los = sight < (model.los_probability(ground) if chance is None else chance)
            loss = np.where(los, *model.losses(ground, link.geometry)) + link.walls_db
            if self.shadowing:
                normal = np.sqrt(-2.0 * np.log(size)) * np.cos(2.0 * np.pi * angle)
                loss += np.where(los, *model.shadowing_db) * normal
            drafts[f"mean_gain_{name}"] = 10.0 ** (-loss / 10.0)
            drafts[f"k_factor_{name}"] = link.k_factor * los

    def _link(self, end: str) -> Link:
        def given(keyword: str, least: float, most: float, default: float = math.nan) -> float:
            value = getattr(self, f"{keyword}_{end}")
            unset = value is None and not math.isnan(default)
            return default if unset else _within(f"{keyword}_{end}", value, least, most)

        name, layout = getattr(self, f"channel_{end}"), self.layout
        if not isinstance(name, str) or name not in CHANNEL_MODELS:
            raise ValueError(
                f"channel_{end} must be one of {', '.join(CHANNEL_MODELS)}, not {name!r}"
            )
        model = CHANNEL_MODELS[name]
        station = complex(getattr(layout, f"{end}_x"), getattr(layout, f"{end}_y"))
        reach = abs(complex(layout.centre_x, layout.centre_y) - station) + layout.radius
        if reach > model.farthest:
            raise ValueError(
                f"users are up to {reach:g} m from {end}_position, and channel_{end}={name!r} "
                f"holds up to {model.farthest:g} m"
            )
        walls = check_integer(f"walls_{end}", getattr(self, f"walls_{end}"), 0, _MOST_WALLS)
        if walls and model.wall_db is None:
            raise ValueError(f"walls_{end} is for the TGax models, not for {name!r}")
        geometry = Geometry(
            given("carrier", *_CARRIERS),
            given("height", model.user_heights[0], 150.0, model.station_height),
            _within("user_height", self.user_height, *model.user_heights),
        )
        fixed = getattr(self, f"los_probability_{end}") is not None
        chance = given("los_probability", 0, 1) if fixed else None
        k_factor = given("k_factor", 0, math.inf, model.k_factor)
        return Link(model, geometry, station, chance, k_factor, walls * (model.wall_db or 0.0))


def _within(name: str, value: float, least: float, most: float) -> float:
    if not least <= (number := check_scalar(name, value)) <= most:
        raise ValueError(f"{name} must be from {least:g} to {most:g}, not {number:g}")
    return number
