"""Scenarios that can reject an infeasible slot and draw it again."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dualconn_env.scenarios.constants import Constants
from dualconn_env.scenarios.records import SLOT_USER
from dualconn_env.scenarios.streams import streams_of
from oracle.runtime.checks import check_flag

# A scenario is refused if this many slots cannot be found in `_PROBE_DRAWS` draws: under 1%.
_PROBE_SLOTS, _PROBE_DRAWS = 20, 2_000
_DRAWS_PER_SLOT, _SPARE_DRAWS = 1_000, 100_000


@dataclass(frozen=True)
class Redrawn(Constants):
    """Each slot is drawn from its own stream until it is accepted.

    What lasts an episode, such as positions, is drawn and rejected with its first slot. A later
    slot keeps that, and redraws only its fading and demands.
    """

    fading: bool = True
    feasible_only: bool = True
    stale: ClassVar[bool] = False
    draft_type: ClassVar[np.dtype] = SLOT_USER
    """One user while it is drawn: its slot's fields, and all that lasts the episode."""

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("fading", "feasible_only"):
            check_flag(name, getattr(self, name))
        self._first_drafts(np.arange(_PROBE_SLOTS, dtype=np.uint64), _PROBE_DRAWS)

    def attempt(
        self,
        drafts: np.ndarray,
        rows: np.ndarray,
        streams: np.ndarray,
        factors: np.ndarray | None,
        place: bool,
    ) -> np.ndarray:
        """Draw `rows` of `drafts` from their `streams`, and return those that are rejected.

        `factors` are `demand_factors`. With `place`, draw what lasts the episode too.
        """
        raise NotImplementedError

    def slots_of(self, drafts: np.ndarray) -> np.ndarray:
        """Return finished drafts as slots."""
        return drafts

    def draw(self, episodes: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return self.slots_of(self._drafts(episodes, steps)[0])

    def rejections(self, episodes: np.ndarray, steps: np.ndarray) -> int:
        firsts = episodes[steps == 0]
        return self._first_drafts(firsts, _budget(firsts))[1] + self._drafts(episodes, steps)[1]

    def demand_factors(self, episodes: np.ndarray, steps: np.ndarray) -> np.ndarray | None:
        """What multiplies all the demands of each slot, if anything does."""
        return None

    def redraw(self, drafts: np.ndarray, streams: np.ndarray, factors: np.ndarray | None) -> None:
        """Give the users of `drafts` new fading and demands where they stand, from `streams`."""
        self._fill(drafts, streams, factors, False, _budget(streams))

    def _drafts(self, episodes: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, int]:
        """The slots, and how many draws were rejected for those that do not begin an episode."""
        budget = _budget(episodes)
        if not len(later := np.flatnonzero(steps)):
            return self._first_drafts(episodes, budget)[0], 0
        numbers, where = np.unique(episodes, return_inverse=True)
        drafts = self._first_drafts(numbers, budget)[0][where]
        streams = streams_of(episodes[later], steps[later])
        factors = self.demand_factors(episodes[later], steps[later])
        drafts[later], rejected = self._fill(drafts[later], streams, factors, False, budget)
        return drafts, rejected

    def _first_drafts(self, episodes: np.ndarray, budget: int) -> tuple[np.ndarray, int]:
        drafts = np.empty((len(episodes), self.users), self.draft_type)
        steps = np.zeros(len(episodes), np.int64)
        factors = self.demand_factors(episodes, steps)
        return self._fill(drafts, streams_of(episodes, steps), factors, True, budget)

    def _fill(
        self,
        drafts: np.ndarray,
        streams: np.ndarray,
        factors: np.ndarray | None,
        place: bool,
        budget: int,
    ) -> tuple[np.ndarray, int]:
        """Draw each slot until it is accepted, and count the rejections."""
        draws, rows = 0, np.arange(len(drafts))
        while len(rows):
            draws += len(rows)
            if draws > budget:
                raise ValueError(
                    "this scenario is hardly ever feasible (under about 1% of draws): lower the "
                    "demands, the number of users or the path loss, or keep every draw with "
                    "feasible_only=False"
                )
            rows = self.attempt(drafts, rows, streams, factors, place)
        return drafts, draws - len(drafts)


def _budget(episodes: np.ndarray) -> int:
    return _SPARE_DRAWS + _DRAWS_PER_SLOT * len(episodes)
