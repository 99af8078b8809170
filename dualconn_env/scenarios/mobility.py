"""Walking users, fading that is correlated in time, and an agent that learns of it late."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from dualconn_env.scenarios.clarke import DRAWS_PER_LINK, amplitudes, phasor
from dualconn_env.scenarios.records import SLOT_USER
from dualconn_env.scenarios.simulated import (
    Layout,
    Simulated,
    draw_demand,
    path_gains,
    point_in_disc,
    set_caps,
)
from dualconn_env.scenarios.streams import exponential, seek, skip, uniform
from oracle.runtime.checks import check_integer, check_scalar
from oracle.runtime.compiling import inner_kernel, kernel, nonallocating_kernel

SPEED_OF_LIGHT = 299_792_458.0
# This many users' paths stay in the processor's cache.
_CHUNK = 2048
# In each slot a user draws the size and the phase of each link's error, and then its demand.
_ERROR_DRAWS = 4
_WALKER = np.dtype([(name, np.complex128) for name in ("start", "heading")])
"""A walk in the unit disc. `start` is in the frame in which the user heads along the real axis."""


class Motion(NamedTuple):
    """Movement and knowledge as the kernels read them, with time counted in slots."""

    metres_per_slot: float
    turns_per_slot: float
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
            turns_per_slot=metres * carrier / SPEED_OF_LIGHT,
            delay=check_integer("delay", self.delay, least=0),
            estimation_noise=check_scalar("estimation_noise", self.estimation_noise),
        )

    def draw(self, episodes: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return self.draw_with_past(episodes, steps, np.empty((len(steps), 0), np.int64))[0]

    def draw_with_past(
        self, episodes: np.ndarray, steps: np.ndarray, past_steps: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        slots = np.empty((len(episodes), self.users), SLOT_USER)
        known_steps = np.column_stack([steps, past_steps])
        known = np.empty((*slots.shape, known_steps.shape[1], 2))
        rows = max(_CHUNK // self.users, 1)
        for start in range(0, len(slots), rows):
            part = slice(start, start + rows)
            self._fill(slots[part], known[part], episodes[part], known_steps[part])
        return slots, known[:, :, 1:]

    def _fill(
        self, slots: np.ndarray, known: np.ndarray, episodes: np.ndarray, steps: np.ndarray
    ) -> None:
        """Write the slots of `steps[:, 0]`, and the `known` gains of all `(n, count)` steps."""
        motion = self.motion
        # The true channel's time, and then the time of the channel that is known at each step.
        times = np.vstack([steps[:, 0], steps.T - motion.delay]).astype(float, order="C")
        walkers, counters = _place(episodes, self.users)
        fading = amplitudes(counters, times.repeat(2 * self.users, axis=1), motion.turns_per_slot)
        if motion.estimation_noise:
            _add_errors(fading[1:], episodes, steps, motion.estimation_noise)
        _set_gains(slots, known, walkers, fading, times * motion.metres_per_slot, self.layout)
        _set_demands(slots, episodes, steps, self.caps, self.layout)


@kernel
def _place(episodes: np.ndarray, users: int) -> tuple[np.ndarray, np.ndarray]:
    """`(n, users)` walks, and where the paths of each of the `n * users * 2` links are drawn."""
    walkers = np.empty((len(episodes), users), _WALKER)
    counters, stream = np.empty((len(episodes), users, 2), np.uint64), np.empty(1, np.uint64)
    for row in range(len(episodes)):
        seek(stream, episodes[row], 0)
        for index in range(users):
            walker = walkers[row, index]
            x, y = point_in_disc(stream)
            cosine, sine = phasor(uniform(stream))
            walker.heading = complex(cosine, sine)
            walker.start = complex(x, y) * complex(cosine, -sine)
            for link in range(2):
                counters[row, index, link] = stream[0]
                skip(stream, DRAWS_PER_LINK)
    return walkers, counters.reshape(-1)


@kernel
def _add_errors(fading: np.ndarray, episodes: np.ndarray, steps: np.ndarray, noise: float) -> None:
    """Turn amplitudes into estimates. An error belongs to its step, whenever that is recalled."""
    stream, kept = np.empty(1, np.uint64), math.sqrt(1.0 - noise)
    links = fading.shape[2] // len(episodes)
    for row in range(len(episodes)):
        for at in range(steps.shape[1]):
            seek(stream, episodes[row], 1 + steps[row, at])
            for link in range(row * links, (row + 1) * links):
                size = math.sqrt(noise * exponential(stream))
                cosine, sine = phasor(uniform(stream))
                fading[at, 0, link] = kept * fading[at, 0, link] + size * cosine
                fading[at, 1, link] = kept * fading[at, 1, link] + size * sine
                skip(stream, link % 2)  # The user's demand.


@nonallocating_kernel
def _set_gains(
    slots: np.ndarray,
    known: np.ndarray,
    walkers: np.ndarray,
    fading: np.ndarray,
    metres: np.ndarray,
    layout: Layout,
) -> None:
    """Multiply path gains by fading. `fading` and `metres` have a row for each time."""
    for row in range(len(slots)):
        for index in range(slots.shape[1]):
            user, link = slots[row, index], 2 * (row * slots.shape[1] + index)
            for at in range(len(metres)):
                here = _position(walkers[row, index], metres[at, row], layout)
                ap, bs = path_gains(here.real, here.imag, layout)
                ap *= fading[at, 0, link] ** 2 + fading[at, 1, link] ** 2
                bs *= fading[at, 0, link + 1] ** 2 + fading[at, 1, link + 1] ** 2
                if at == 0:
                    user.x, user.y, user.gain_ap, user.gain_bs = here.real, here.imag, ap, bs
                else:
                    known[row, index, at - 1, 0], known[row, index, at - 1, 1] = ap, bs
            user.known_gain_ap, user.known_gain_bs = (
                known[row, index, 0, 0],
                known[row, index, 0, 1],
            )


@kernel
def _set_demands(
    slots: np.ndarray, episodes: np.ndarray, steps: np.ndarray, caps: np.ndarray, layout: Layout
) -> None:
    stream = np.empty(1, np.uint64)
    for row in range(len(slots)):
        seek(stream, episodes[row], 1 + steps[row, 0])
        set_caps(slots[row], caps)
        for index in range(slots.shape[1]):
            skip(stream, _ERROR_DRAWS)
            slots[row, index].demand = draw_demand(stream, layout)


@inner_kernel
def _position(walker: Any, metres: float, layout: Layout) -> complex:
    """Where a user is after walking so far, and turning at each edge of the disc."""
    centre = complex(layout.centre_x, layout.centre_y)
    if layout.radius == 0.0:
        return centre
    half_chord = math.sqrt(1.0 - walker.start.imag**2)
    walked = walker.start.real + half_chord + metres / layout.radius
    lap = walked - 4.0 * half_chord * np.floor(walked / (4.0 * half_chord))
    along = half_chord - abs(lap - 2.0 * half_chord)
    return centre + layout.radius * complex(along, walker.start.imag) * walker.heading
