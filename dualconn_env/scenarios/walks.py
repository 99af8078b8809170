"""Simulated scenarios in which users walk, and fading is correlated in time."""

from dataclasses import dataclass

import numpy as np

from dualconn_env.core.streams import streams_of
from dualconn_env.scenarios.drops import Simulated
from dualconn_env.scenarios.parts.draws import ByUser
from dualconn_env.scenarios.parts.fading import (
    SCATTER_DRAWS,
    STEADY_DRAWS,
    clarke_amplitudes,
    phasors,
)
from dualconn_env.scenarios.parts.knowledge import ERROR_DRAWS
from dualconn_env.scenarios.parts.placement import Disc, Walking
from dualconn_env.slots.records import slot_type_of, table_of, write_slots

SPEED_OF_LIGHT = 299_792_458.0
# This many links' paths stay in the processor's cache.
_CHUNK = 4096


@dataclass(eq=False)
class Walks(Simulated):
    """No draw is rejected. Part 0 of an episode's numbers lasts it, and part `1 + step` a slot."""

    placement: Disc
    walking: Walking

    def __post_init__(self) -> None:
        super().__post_init__()
        self.slot_duration = self.walking.slot_duration
        carriers = self.propagation.carriers(self.links)
        self._doppler = self.walking.metres_per_slot * carriers / SPEED_OF_LIGHT

    def true_slots(self, episodes: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return self.recall(episodes, steps[:, None])[0]

    def recall(self, episodes: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        slots = np.empty((len(episodes), self.users), slot_type_of(self.aps))
        known = np.empty((steps.shape[1], self.links, *slots.shape))
        rows = max(_CHUNK // (self.users * self.links), 1)
        for start in range(0, len(slots), rows):
            part = slice(start, start + rows)
            known[:, :, part] = self._fill(slots[part], episodes[part], steps[part])
        return slots, known.transpose(2, 3, 0, 1)

    def _fill(self, slots: np.ndarray, episodes: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Write the slots of `steps[:, 0]`; return the known gains, `(count, links, n, users)`."""
        disc, model, now = self.placement, self.propagation, steps[:, 0]
        # The true channel's time, and then that of the channel that is known at each step.
        times = np.vstack([now, steps.T - self.knowledge.delay]).astype(float, order="C")
        shadowed = model.draws_per_link and model.draws_per_link + STEADY_DRAWS
        rest = 1 + self.links * (SCATTER_DRAWS + shadowed)
        draws = ByUser(streams_of(episodes, 0 * now), self.users, True, rest)
        starts, headings = draws.points(), phasors(draws.take(1)[0])
        places = disc.places(self.walking.points(starts, headings, times, disc.radius))
        shadows = model.shadows(draws, disc.places(starts), disc.stations)
        means = model.mean_gains(places, disc.stations, shadows)
        amplitudes = clarke_amplitudes(draws, times, self._doppler, model.k_factors(shadows))
        if self.knowledge.estimation_noise:
            recalled = np.tile(episodes, steps.shape[1]), steps.T.ravel()
            self.knowledge.estimate(amplitudes[1:], self._draws_of_slots(*recalled))
        amplitudes *= amplitudes
        gains = amplitudes[:, 0] + amplitudes[:, 1]
        gains *= means.reshape(self.links, len(times), *slots.shape).swapaxes(0, 1)

        draws = self._draws_of_slots(episodes, now)
        draws.lend(1, ERROR_DRAWS * self.links)
        demands = self.traffic.demands(draws, self.constants.idle_probability)
        if (factors := self.traffic.factors(episodes, now)) is not None:
            demands *= factors[:, None]
        here, rows = places[:, : len(slots)].copy(), np.arange(len(slots))
        write_slots(table_of(slots), rows, here, gains[0], demands, self.constants.caps)
        return gains[1:]

    def _draws_of_slots(self, episodes: np.ndarray, steps: np.ndarray) -> ByUser:
        """In each slot a user draws each link's error, and then its demand."""
        streams = streams_of(episodes, 1 + steps)
        return ByUser(streams, self.users, False, ERROR_DRAWS * self.links + 1)
