"""Where the users and the stations are, and how users move."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dualconn_env.scenarios.parts.constants import Constants
from dualconn_env.scenarios.parts.draws import Draws
from dualconn_env.scenarios.parts.propagation import Propagation
from oracle.runtime.checks import check_integer, check_scalar
from oracle.runtime.compiling import kernel
from oracle.several_aps.instance import MAX_APS


class Site(NamedTuple):
    """What lasts an episode in which users stand still. Each array is `(..., n, users)`."""

    places: np.ndarray  # (2, ...): x and y in metres
    mean_gains: np.ndarray  # (links, ...)
    k_factors: np.ndarray | None = None  # (links, ...), if any link has a steady path
    demand_range: np.ndarray | None = None  # (2, ...), if the site sets it

    def of_rows(self, rows: np.ndarray) -> "Site":
        """The sites of some of the `n` episodes."""
        return Site(*(each if each is None else each.take(rows, axis=1) for each in self))  # type: ignore[arg-type]


@dataclass(frozen=True)
class Disc:
    """Users are uniform in a disc. Several APs stand on a circle about it, or at `ap_positions`."""

    centre: Sequence[float] = (320.0, 0.0)
    radius: float = 20.0
    bs_position: Sequence[float] = (0.0, 0.0)
    ap_position: Sequence[float] = (350.0, 0.0)
    aps: int | None = None
    ap_radius: float = 30.0
    ap_positions: Sequence[Sequence[float]] | None = None

    def __post_init__(self) -> None:
        check_scalar("radius", self.radius)
        _ = self.stations, self.middle

    @property
    def choices(self) -> int:
        """How many APs a user chooses from; zero where there is no such choice."""
        return 0 if self.aps is None and self.ap_positions is None else len(self.stations) - 1

    @cached_property
    def middle(self) -> np.ndarray:
        """`(2,)`: the `centre`."""
        return _points("centre", self.centre, 1)

    @cached_property
    def stations(self) -> np.ndarray:
        """`(links, 2)`: where the APs are, and last the BS, in metres."""
        if self.ap_positions is not None:
            aps = _points("ap_positions", self.ap_positions, 2)
            count = check_integer("the number of ap_positions", len(aps), most=MAX_APS)
            if self.aps not in (None, count):
                raise ValueError(
                    f"there are {count} ap_positions, but aps is {self.aps!r}: set aps={count} too"
                )
        elif self.aps is not None:
            away = check_scalar("ap_radius", self.ap_radius) * circle(self.aps)
            aps = self.middle + np.column_stack([away.real, away.imag])
        else:
            aps = _points("ap_position", self.ap_position, 1)
        return np.vstack([aps, _points("bs_position", self.bs_position, 1)])

    @property
    def reach(self) -> np.ndarray:
        """`(links,)`: how far from each station a user can be."""
        return np.hypot(*(self.stations - self.middle).T) + self.radius

    def places(self, points: np.ndarray) -> np.ndarray:
        """Turn `(2, n, users)` points of the unit disc into metres, in place."""
        points *= self.radius
        points += self.middle[:, None, None]
        return points

    def site(self, draws: Draws, propagation: Propagation, constants: Constants) -> Site:
        """Drop the users."""
        places = self.places(draws.points())
        shadows = propagation.shadows(draws, places, self.stations)
        mean_gains = propagation.mean_gains(places, self.stations, shadows)
        return Site(places, mean_gains, propagation.k_factors(shadows))


@dataclass(frozen=True)
class Walking:
    """Each user paces a random chord of the disc."""

    speed: float = 1.4
    slot_duration: float = 0.005

    def __post_init__(self) -> None:
        check_scalar("speed", self.speed)
        check_scalar("slot_duration", self.slot_duration, positive=True)

    @property
    def metres_per_slot(self) -> float:
        """How far a user walks in one slot."""
        return float(self.speed * self.slot_duration)

    def points(
        self, starts: np.ndarray, headings: np.ndarray, times: np.ndarray, radius: float
    ) -> np.ndarray:
        """`(2, count * n, users)`: users' places in the unit disc at `(count, n)` times, in slots.

        `starts` are `(2, n, users)` points, and `headings` the cosines and sines of their chords.
        """
        walked = times * (self.metres_per_slot / radius if radius else 0.0)
        return _along_chords(starts, headings, walked).reshape(2, times.size, starts.shape[2])


def circle(aps: Any) -> np.ndarray:
    """`(aps,)` complex points evenly on the unit circle, the first at 1."""
    return np.exp(2j * np.pi * np.arange(check_integer("aps", aps, most=MAX_APS)) / aps)


def _points(name: str, value: Any, axes: int) -> np.ndarray:
    try:
        points = np.array(value, dtype=float)
        if points.ndim == axes and points.shape[-1] == 2 and np.isfinite(points).all():
            return points
    except (TypeError, ValueError):
        pass
    form = "[x, y]" if axes == 1 else "a list of [x, y]"
    raise ValueError(f"{name} must be {form} in metres, not {value!r:.80}")


@kernel
def _along_chords(starts: np.ndarray, headings: np.ndarray, walked: np.ndarray) -> np.ndarray:
    """A user turns at each edge of the disc."""
    points = np.empty((2, len(walked), *starts.shape[1:]))
    for row in range(starts.shape[1]):
        for index in range(starts.shape[2]):
            x, y = starts[0, row, index], starts[1, row, index]
            cosine, sine = headings[0, row, index], headings[1, row, index]
            first, across = x * cosine + y * sine, y * cosine - x * sine
            half = math.sqrt(1.0 - across * across)
            for at in range(len(walked)):
                far = first + half + walked[at, row]
                along = half - abs(far - 4.0 * half * np.floor(far / (4.0 * half)) - 2.0 * half)
                points[0, at, row, index] = along * cosine - across * sine
                points[1, at, row, index] = along * sine + across * cosine
    return points
