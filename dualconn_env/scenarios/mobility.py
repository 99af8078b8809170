"""Walking users, fading that is correlated in time, and an agent that learns of it late."""

import cmath
import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from dualconn_env.scenarios.records import SLOT_USER
from dualconn_env.scenarios.simulated import (
    Layout,
    Simulated,
    draw_demand,
    path_gains,
    point_in_disc,
    set_caps,
)
from dualconn_env.scenarios.streams import exponential, seek, uniform
from oracle.runtime.checks import check_integer, check_scalar
from oracle.runtime.compiling import inner_kernel, kernel

SPEED_OF_LIGHT = 299_792_458.0
_PATHS = 16


class Motion(NamedTuple):
    """Movement and knowledge as the kernels read them, with time counted in slots."""

    metres_per_slot: float
    radians_per_slot: float
    delay: int
    estimation_noise: float


@dataclass(frozen=True)
class Walks(Simulated):
    """Each user paces a random chord of the disc. No draw is rejected."""

    speed: float = 1.4
    carrier_frequency: float = 2.4e9
    slot_duration: float = 0.005
    delay: int = 1
    estimation_noise: float = 0.0
    feasible_only: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.motion.estimation_noise > 1:
            raise ValueError(
                f"estimation_noise is {self.estimation_noise}: it is the error's part of the "
                "estimate's power, from 0 to 1"
            )

    @property
    def stale(self) -> bool:
        """Whether the known gains differ from the true ones."""
        return self.delay > 0 or self.estimation_noise > 0

    @cached_property
    def motion(self) -> Motion:
        """The movement and knowledge parameters, validated."""
        duration = check_scalar("slot_duration", self.slot_duration, positive=True)
        carrier = check_scalar("carrier_frequency", self.carrier_frequency, positive=True)
        metres = check_scalar("speed", self.speed) * duration
        return Motion(
            metres_per_slot=metres,
            radians_per_slot=2 * math.pi * metres * carrier / SPEED_OF_LIGHT,
            delay=check_integer("delay", self.delay, least=0),
            estimation_noise=check_scalar("estimation_noise", self.estimation_noise),
        )

    def draw(self, episodes: np.ndarray, steps: np.ndarray) -> np.ndarray:
        slots = np.empty((len(episodes), self.users), SLOT_USER)
        _draw_slots(slots, episodes, steps, self.caps, self.layout, self.motion)
        return slots


@kernel
def _draw_slots(
    slots: np.ndarray,
    episodes: np.ndarray,
    steps: np.ndarray,
    caps: np.ndarray,
    layout: Layout,
    motion: Motion,
) -> None:
    lasting, fresh = np.empty(1, np.uint64), np.empty(1, np.uint64)
    for row in range(len(slots)):
        slot, now = slots[row], steps[row]
        seek(lasting, episodes[row], 0)
        seek(fresh, episodes[row], 1 + now)
        set_caps(slot, caps)
        for index in range(len(slot)):
            user = slot[index]
            x, y = point_in_disc(lasting)
            start, heading = complex(x, y), cmath.rect(1.0, 2 * math.pi * uniform(lasting))
            here = _position(start, heading, now * motion.metres_per_slot, layout)
            before = _position(
                start, heading, (now - motion.delay) * motion.metres_per_slot, layout
            )
            user.x, user.y = here.real, here.imag
            user.gain_ap, user.gain_bs = path_gains(here.real, here.imag, layout)
            user.known_gain_ap, user.known_gain_bs = path_gains(before.real, before.imag, layout)
            true, known = _fading(lasting, fresh, now, motion)
            user.gain_ap *= true
            user.known_gain_ap *= known
            true, known = _fading(lasting, fresh, now, motion)
            user.gain_bs *= true
            user.known_gain_bs *= known
            user.demand = draw_demand(fresh, layout)


@inner_kernel
def _position(start: complex, heading: complex, metres: float, layout: Layout) -> complex:
    """Where a user is after walking from `start`, in the unit disc, and turning at each edge."""
    centre = complex(layout.centre_x, layout.centre_y)
    if layout.radius == 0.0:
        return centre
    turned = start / heading
    half_chord = math.sqrt(1.0 - turned.imag**2)
    lap = (turned.real + half_chord + metres / layout.radius) % (4.0 * half_chord)
    along = half_chord - abs(lap - 2.0 * half_chord)
    return centre + layout.radius * complex(along, turned.imag) * heading


@inner_kernel
def _fading(
    lasting: np.ndarray, fresh: np.ndarray, now: int, motion: Motion
) -> tuple[float, float]:
    """One link's fading power, now and as the agent knows it, by Clarke's model.

    Gaussian path weights make the fading exactly Rayleigh, and uniform angles make its
    autocorrelation exactly J0 at every lag. One angle in each sector keeps every episode near it.
    """
    true = known = 0j
    for path in range(_PATHS):
        amplitude = math.sqrt(exponential(lasting) / _PATHS)
        doppler = motion.radians_per_slot * math.cos(math.pi * (path + uniform(lasting)) / _PATHS)
        phase = 2 * math.pi * uniform(lasting)
        true += cmath.rect(amplitude, phase + doppler * now)
        known += cmath.rect(amplitude, phase + doppler * (now - motion.delay))
    error = cmath.rect(math.sqrt(exponential(fresh)), 2 * math.pi * uniform(fresh))
    noise = motion.estimation_noise
    return abs(true) ** 2, abs(math.sqrt(1.0 - noise) * known + math.sqrt(noise) * error) ** 2
