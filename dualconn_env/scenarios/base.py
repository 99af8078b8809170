"""What every source of slots provides, and what the agent knows of them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dualconn_env.core.streams import streams_of
from dualconn_env.core.task import Trace
from dualconn_env.scenarios.parts.draws import ByUser
from dualconn_env.scenarios.parts.knowledge import ERROR_DRAWS, Knowledge
from dualconn_env.scenarios.parts.placement import Disc
from dualconn_env.scenarios.parts.traffic import Traffic
from dualconn_env.slots.packing import pack
from dualconn_env.slots.records import (
    PAST_GAINS,
    aps_of,
    extended,
    gains_of,
    set_gains,
    slot_type_of,
)
from dualconn_env.slots.servable import servable
from oracle.instance import Cell

# The parts of an episode's random numbers from here on are for errors. No step reaches them.
_ERROR_PARTS = 2**61
# A scenario is refused if this many slots cannot be found in `_PROBE_DRAWS` draws: under 1%.
PROBE_SLOTS, PROBE_DRAWS = 20, 2_000
_DRAWS_PER_SLOT, _SPARE_DRAWS = 1_000, 100_000


class Scenario:
    """A source of slots. A subclass writes `true_slots`, and `presets.py` names it.

    Attributes:
        aps: How many APs a user chooses from; zero where there is no such choice.
        feasible_only: Whether some action serves every user in every slot.
        values: Its keywords, with their defaults filled in.
        disc: Its map, if it has one.
        day: Its traffic, if that rises and falls over a day.
        price_energy: Each user's, `(users,)`, if it is the scenario that says so.
    """

    users: int
    aps: int
    cell: Cell
    knowledge: Knowledge
    values: dict[str, Any]
    feasible_only = False
    slot_duration = 1.0
    disc: Disc | None = None
    day: Traffic | None = None
    trace: Trace | None = None
    price_energy: np.ndarray | None = None

    @property
    def stale(self) -> bool:
        """Whether the known gains differ from the true ones."""
        return self.knowledge.stale

    def true_slots(self, episodes: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """The slot at each episode number (uint64) and step (int64), whatever the `knowledge`.

        It is a pure function. Negative steps, down to minus the delay, come before the episode.
        """
        raise NotImplementedError

    def draw(self, episodes: np.ndarray, steps: np.ndarray, history: int = 0) -> np.ndarray:
        """Those slots with what the agent knows, and knew in the `history` slots before."""
        if not (history or self.knowledge.stale):
            return self.true_slots(episodes, steps)
        # The first slot stands in for those before it.
        slots, known = self.recall(episodes, np.maximum(steps[:, None] - np.arange(1 + history), 0))
        set_gains(slots, known[:, :, 0], "known_")
        if history:
            slots = extended(slots, slot_type_of(self.aps, history))
            slots[PAST_GAINS] = known[:, :, 1:]
        return slots

    def recall(self, episodes: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The true slots of `steps[:, 0]`, and the gains that are known at all `(n, count)` steps.

        Those are `(n, users, count, links)`. An error belongs to its step, whenever that is
        recalled.
        """
        delay = self.knowledge.delay
        wanted = np.column_stack([steps[:, 0] + delay, steps])
        numbers, ranks = np.unique(episodes, return_inverse=True)
        period = wanted.max(initial=0) + 1
        keys, where = np.unique(ranks[:, None] * period + wanted, return_inverse=True)
        slots = self.true_slots(numbers[keys // period], keys % period - delay)
        where = where.reshape(wanted.shape)
        known = gains_of(slots, "known_")[where[:, 1:]].swapaxes(1, 2)
        if self.knowledge.estimation_noise:
            known = self._estimates(known, episodes, steps)
        return slots[where[:, 0]], known

    def _estimates(self, gains: np.ndarray, episodes: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """An error's phase is uniform, so the amplitude's own does not matter."""
        gains, means = gains.transpose(2, 3, 0, 1), self.mean_gains(episodes)
        means = gains if means is None else means
        amplitudes = np.zeros((len(gains), 2, *gains.shape[1:]))
        np.divide(np.sqrt(gains), np.sqrt(means), out=amplitudes[:, 0], where=means > 0)
        streams = streams_of(np.tile(episodes, len(gains)), _ERROR_PARTS + steps.T.ravel())
        draws = ByUser(streams, self.users, False, ERROR_DRAWS * gains.shape[1])
        self.knowledge.estimate(amplitudes, draws)
        return ((amplitudes**2).sum(axis=1) * means).transpose(2, 3, 0, 1)

    def mean_gains(self, episodes: np.ndarray) -> np.ndarray | None:
        """`(links, n, users)`: the gains without fading, if it knows them."""
        return None

    def mean_demand(self) -> float:
        """A user's usual demand. It must not depend on the episode, or it would tell of that."""
        numbers = np.arange(64)
        return float(self.true_slots(numbers.astype(np.uint64), 0 * numbers)["demand"].mean())

    def rejections(self, episodes: np.ndarray, steps: np.ndarray) -> int:
        """How many infeasible draws were thrown away to find these slots."""
        return 0

    def foresee(
        self, slot: np.ndarray, streams: np.ndarray, factors: np.ndarray | None
    ) -> np.ndarray | None:
        """A possible later slot for each stream, if the `(users,)` `slot` says all that lasts."""
        return None

    def accepted(
        self, count: int, propose: Callable[[np.ndarray, np.ndarray], None], budget: int = 0
    ) -> tuple[np.ndarray, int]:
        """Have `propose(slots, rows)` write slots until all are kept, and count the rejections."""
        slots = np.empty((count, self.users), slot_type_of(self.aps))
        draws, rows = 0, np.arange(count)
        while len(rows):
            draws += len(rows)
            if draws > (budget or _SPARE_DRAWS + _DRAWS_PER_SLOT * count):
                raise ValueError(
                    "this scenario is hardly ever feasible (under about 1% of draws): lower the "
                    "demands, the number of users or the path loss, or keep every draw with "
                    "feasible_only=False"
                )
            propose(slots, rows)
            rows = (
                rows[~_plainly_servable(slots, rows, self.cell)] if self.feasible_only else rows[:0]
            )
        return slots, draws - count


def _plainly_servable(slots: np.ndarray, rows: np.ndarray, cell: Cell) -> np.ndarray:
    """So that a step never waits for a search, several APs must serve a slot by a quick packing."""
    if not aps_of(slots):
        return servable(slots, rows, cell)
    return pack(slots if len(rows) == len(slots) else slots[rows], cell)[1]
