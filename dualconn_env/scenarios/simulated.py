"""What simulated scenarios share: users in a disc, path loss, and uniform demands."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dualconn_env.scenarios.constants import Constants
from dualconn_env.scenarios.streams import uniform
from oracle.runtime.checks import check_scalar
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
    idle_probability: float


@dataclass(frozen=True)
class Simulated(Constants):
    """Users in a disc, with path loss, and demands that are uniform and independent."""

    demand_min: float = 2e6
    demand_max: float = 10e6
    ap_position: Sequence[float] = (350.0, 0.0)
    bs_position: Sequence[float] = (0.0, 0.0)
    centre: Sequence[float] = (320.0, 0.0)
    radius: float = 20.0
    path_loss_exponent: float = 3.0

    def __post_init__(self) -> None:
        layout = self.layout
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
        super().__post_init__()

    @cached_property
    def layout(self) -> Layout:
        """The geometry and traffic, validated."""
        points = [_point(name, getattr(self, name)) for name in _POINTS]
        sizes = [
            check_scalar(name, getattr(self, name)) for name in Layout._fields[2 * len(_POINTS) :]
        ]
        return Layout(*(value for point in points for value in point), *sizes)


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
def path_gain(dx: float, dy: float, exponent: float) -> float:
    """The mean gain over an offset. Within a metre the far-field law would amplify the signal."""
    if exponent == 3.0:
        return cubic_path_gain(dx, dy)
    return max(max(dx * dx + dy * dy, 1.0) ** (-0.5 * exponent), 1e-20)


@inner_kernel
def cubic_path_gain(dx: float, dy: float) -> float:
    """`path_gain` at the default exponent, where a root is several times quicker than a power."""
    squared = max(dx * dx + dy * dy, 1.0)
    return 1.0 / (squared * np.sqrt(squared))


@inner_kernel
def path_gains(x: float, y: float, layout: Layout) -> tuple[float, float]:
    """The mean gains from a position to the AP and to the BS."""
    return (
        path_gain(x - layout.ap_x, y - layout.ap_y, layout.path_loss_exponent),
        path_gain(x - layout.bs_x, y - layout.bs_y, layout.path_loss_exponent),
    )


@inner_kernel
def draw_demand(stream: np.ndarray, layout: Layout) -> float:
    """Draw one user's demand."""
    return demand_of(uniform(stream), layout)


@inner_kernel
def demand_of(size: float, layout: Layout) -> float:
    """One uniform draw decides both whether a user is idle and how much it wants."""
    idle = layout.idle_probability
    if idle > 0.0:
        if size < idle:
            return 0.0
        size = (size - idle) / (1.0 - idle)
    return layout.demand_min + (layout.demand_max - layout.demand_min) * size


@inner_kernel
def set_caps(slot: np.ndarray, caps: np.ndarray) -> None:
    """Give each user of a slot its power caps."""
    for index in range(len(slot)):
        user = slot[index]
        user.max_power_ap = caps[index, 0]
        user.max_power_bs = caps[index, 1]
        user.max_power = caps[index, 2]
