"""What simulated scenarios share: users in a disc, path loss, and uniform demands."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dualconn_env.scenarios.base import Scenario
from dualconn_env.scenarios.streams import uniform
from oracle.instance import MAX_USERS, PAPER_CAPS, PAPER_CELL, Cell, Instance, cell_of
from oracle.runtime.checks import check_integer, check_scalar
from oracle.runtime.compiling import inner_kernel


class Layout(NamedTuple):
    """A simulated scenario's geometry and traffic, as the kernels read it."""

    ap_x: float
    ap_y: float
    bs_x: float
    bs_y: float
    centre_x: float
    centre_y: float
    radius: float
    path_loss_exponent: float
    demand_min: float
    demand_max: float


@dataclass(frozen=True)
class Simulated(Scenario):
    """Users in a disc, with path loss, and demands that are uniform and independent."""

    users: int = 8
    demand_min: float = 2e6
    demand_max: float = 10e6
    ap_position: Sequence[float] = (350.0, 0.0)
    bs_position: Sequence[float] = (0.0, 0.0)
    centre: Sequence[float] = (320.0, 0.0)
    radius: float = 20.0
    path_loss_exponent: float = 3.0
    bandwidth_ap: float = PAPER_CELL.bandwidth_ap
    bandwidth_bs: float = PAPER_CELL.bandwidth_bs
    noise_density: float = PAPER_CELL.noise_density
    max_power_ap: float | Sequence[float] = PAPER_CAPS["max_power_ap"]
    max_power_bs: float | Sequence[float] = PAPER_CAPS["max_power_bs"]
    max_power: float | Sequence[float] = PAPER_CAPS["max_power"]
    price_ap: float = PAPER_CELL.price_ap
    price_bs: float = PAPER_CELL.price_bs

    def __post_init__(self) -> None:
        check_integer("users", self.users, most=MAX_USERS)
        layout, _ = self.layout, self._template
        if layout.demand_min > layout.demand_max:
            raise ValueError(
                f"demand_min ({self.demand_min:g}) is above demand_max ({self.demand_max:g})"
            )
        if 0 < layout.demand_max < 100:
            raise ValueError(
                f"demand_max is {self.demand_max:g} bit/s: for Mbit/s write {self.demand_max:g}e6"
            )
        if layout.path_loss_exponent > 10:
            raise ValueError(f"path_loss_exponent is {self.path_loss_exponent}; the limit is 10")

    @cached_property
    def layout(self) -> Layout:
        """The geometry and traffic, validated."""
        points = [_point(name, getattr(self, name)) for name in _POINTS]
        sizes = [
            check_scalar(name, getattr(self, name)) for name in Layout._fields[2 * len(_POINTS) :]
        ]
        return Layout(*(value for point in points for value in point), *sizes)

    @cached_property
    def cell(self) -> Cell:
        """The bandwidths, noise and prices, validated."""
        return cell_of(self._template)

    @cached_property
    def caps(self) -> np.ndarray:
        """`(users, 3)`: the caps on the AP's power, the BS's and their sum."""
        return np.stack([getattr(self._template, name) for name in PAPER_CAPS], axis=1)

    @cached_property
    def _template(self) -> Instance:
        constants = {name: getattr(self, name) for name in (*Cell._fields, *PAPER_CAPS)}
        return Instance(np.ones(self.users), np.ones(self.users), 0.0, **constants)


_POINTS = ("ap_position", "bs_position", "centre")


def _point(name: str, value: Any) -> list[float]:
    try:
        point = np.array(value, dtype=float)
        if point.shape == (2,) and np.isfinite(point).all():
            return point.tolist()
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{name} must be [x, y] in metres, not {value!r}")


@inner_kernel
def point_in_disc(stream: np.ndarray) -> tuple[float, float]:
    """Draw uniformly from the unit disc."""
    while True:
        x, y = 2.0 * uniform(stream) - 1.0, 2.0 * uniform(stream) - 1.0
        if x * x + y * y < 1.0:
            return x, y


@inner_kernel
def _path_gain(dx: float, dy: float, exponent: float) -> float:
    # Within a metre the far-field law would amplify the signal.
    squared = max(dx * dx + dy * dy, 1.0)
    if exponent == 3.0:  # The default: a root is several times quicker than a power.
        return 1.0 / (squared * np.sqrt(squared))
    return max(squared ** (-0.5 * exponent), 1e-20)


@inner_kernel
def path_gains(x: float, y: float, layout: Layout) -> tuple[float, float]:
    """The mean gains from a position to the AP and to the BS."""
    return (
        _path_gain(x - layout.ap_x, y - layout.ap_y, layout.path_loss_exponent),
        _path_gain(x - layout.bs_x, y - layout.bs_y, layout.path_loss_exponent),
    )


@inner_kernel
def draw_demand(stream: np.ndarray, layout: Layout) -> float:
    """Draw one user's demand."""
    return layout.demand_min + (layout.demand_max - layout.demand_min) * uniform(stream)


@inner_kernel
def set_caps(slot: np.ndarray, caps: np.ndarray) -> None:
    """Give each user of a slot its power caps."""
    for index in range(len(slot)):
        user = slot[index]
        user.max_power_ap = caps[index, 0]
        user.max_power_bs = caps[index, 1]
        user.max_power = caps[index, 2]
