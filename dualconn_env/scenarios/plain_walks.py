"""The known gains to the AP of walking users, one path at a time with the C library's functions.

`mobility.py` gives the same values to rounding, several times quicker, and is tested against these.
The `random` baseline takes its seeds from their very bits, so no operation here may change.
"""

import cmath
import math

import numpy as np

from dualconn_env.scenarios.mobility import SPEED_OF_LIGHT, Walks
from dualconn_env.scenarios.simulated import Layout, path_gains, point_in_disc
from dualconn_env.scenarios.streams import exponential, seek, uniform
from oracle.runtime.compiling import inner_kernel, kernel

_PATHS = 16


def known_gains_ap(walks: Walks, episode: int, step: int) -> np.ndarray:
    """`(users,)`, at one step of one episode."""
    motion, gains = walks.motion, np.empty(walks.users)
    radians = 2 * math.pi * motion.metres_per_slot * float(walks.carrier_frequency) / SPEED_OF_LIGHT
    known = (step - motion.delay, motion.metres_per_slot, radians, motion.estimation_noise)
    _fill(gains, np.uint64(episode), step, walks.layout, *known)
    return gains


@kernel
def _fill(
    gains: np.ndarray,
    episode: np.uint64,
    step: int,
    layout: Layout,
    time: int,
    metres: float,
    radians: float,
    noise: float,
) -> None:
    lasting, fresh = np.empty(1, np.uint64), np.empty(1, np.uint64)
    seek(lasting, episode, 0)
    seek(fresh, episode, 1 + step)
    for index in range(len(gains)):
        x, y = point_in_disc(lasting)
        heading = cmath.rect(1.0, 2 * math.pi * uniform(lasting))
        place = _position(complex(x, y), heading, time * metres, layout)
        gains[index] = path_gains(place.real, place.imag, layout)[0]
        gains[index] *= _fading(lasting, fresh, time, radians, noise)
        _fading(lasting, fresh, time, radians, noise)  # The BS's link.
        uniform(fresh)  # The demand.


@inner_kernel
def _position(start: complex, heading: complex, metres: float, layout: Layout) -> complex:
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
    lasting: np.ndarray, fresh: np.ndarray, time: int, radians: float, noise: float
) -> float:
    known = 0j
    for path in range(_PATHS):
        amplitude = math.sqrt(exponential(lasting) / _PATHS)
        doppler = radians * math.cos(math.pi * (path + uniform(lasting)) / _PATHS)
        phase = 2 * math.pi * uniform(lasting)
        known += cmath.rect(amplitude, phase + doppler * time)
    error = cmath.rect(math.sqrt(exponential(fresh)), 2 * math.pi * uniform(fresh))
    return abs(math.sqrt(1.0 - noise) * known + math.sqrt(noise) * error) ** 2
