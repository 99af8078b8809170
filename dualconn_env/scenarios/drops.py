"""Simulated scenarios in which users stand still, with fresh fading and demands in every slot."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dualconn_env.core.streams import streams_of
from dualconn_env.scenarios.base import PROBE_DRAWS, PROBE_SLOTS, Scenario
from dualconn_env.scenarios.parts.constants import Constants
from dualconn_env.scenarios.parts.draws import ByKind, ByUser, Draws
from dualconn_env.scenarios.parts.fading import BlockFading
from dualconn_env.scenarios.parts.knowledge import Knowledge
from dualconn_env.scenarios.parts.mixed import MixedCells
from dualconn_env.scenarios.parts.placement import Disc, Site
from dualconn_env.scenarios.parts.propagation import Propagation
from dualconn_env.scenarios.parts.traffic import Traffic
from dualconn_env.slots.records import table_of, write_slots
from oracle.runtime.checks import check_flag


@dataclass(eq=False)
class Simulated(Scenario):
    """The parts that every simulated scenario has."""

    constants: Constants
    placement: Disc | MixedCells
    propagation: Propagation
    traffic: Traffic
    knowledge: Knowledge

    def __post_init__(self) -> None:
        self.users, self.cell = self.constants.users, self.constants.cell
        self.aps, self.links = self.placement.choices, max(self.placement.choices, 1) + 1
        self.day = None if self.traffic.busy_hour_swing is None else self.traffic
        if isinstance(self.placement, Disc):
            self.disc = self.placement
            self.propagation.check_reach(self.disc.reach)

    def mean_demand(self) -> float:
        if self.disc is None:  # Each cell has demands of its own.
            return super().mean_demand()
        return (self.traffic.demand_min + self.traffic.demand_max) / 2


@dataclass(eq=False)
class Drops(Simulated):
    """Each slot is drawn from its own stream; with `feasible_only`, until it can be served.

    The site is drawn and rejected with an episode's first slot. Any other slot keeps it.
    """

    block_fading: BlockFading
    feasible_only: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._kept: tuple[np.ndarray, np.ndarray, Site] | None = None
        check_flag("feasible_only", self.feasible_only)
        self._paper_cell = self.disc is not None and not self.propagation.draws_per_link
        self._firsts(np.arange(PROBE_SLOTS, dtype=np.uint64), PROBE_DRAWS)

    def true_slots(self, episodes: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return self._slots(episodes, steps)[0] if steps.any() else self._firsts(episodes)[0]

    def rejections(self, episodes: np.ndarray, steps: np.ndarray) -> int:
        return self._firsts(episodes[steps == 0])[1] + self._slots(episodes, steps)[1]

    def mean_gains(self, episodes: np.ndarray) -> np.ndarray:
        numbers, where = np.unique(episodes, return_inverse=True)
        return self._beginnings(numbers)[1].mean_gains[:, where]

    def foresee(
        self, slot: np.ndarray, streams: np.ndarray, factors: np.ndarray | None
    ) -> np.ndarray | None:
        if self.disc is None or not self._paper_cell or np.isnan(slot["x"]).any():
            return None
        places = np.stack([slot["x"], slot["y"]])[:, None]
        site = Site(places, self.propagation.mean_gains(places, self.disc.stations, None))
        return self._fill(streams, factors, lambda _, rows: site.of_rows(0 * rows), False)[0]

    def _firsts(self, episodes: np.ndarray, budget: int = 0) -> tuple[np.ndarray, int, np.ndarray]:
        steps = np.zeros(len(episodes), np.int64)
        streams, factors = streams_of(episodes, steps), self.traffic.factors(episodes, steps)
        return self._fill(streams, factors, lambda draws, _: self._site(draws), True, budget)

    def _beginnings(self, episodes: np.ndarray) -> tuple[np.ndarray, Site]:
        """The first slots and the sites. The last are kept, as a batch asks at every step."""
        if (kept := self._kept) is None or not np.array_equal(kept[0], episodes):
            firsts, _, accepted = self._firsts(episodes)
            kept = self._kept = episodes, firsts, self._site(self._draws(accepted, True))
        return kept[1:]

    def _slots(self, episodes: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, int]:
        """The slots, and how many draws were rejected for those that do not begin an episode."""
        numbers, where = np.unique(episodes, return_inverse=True)
        (firsts, sites), later = self._beginnings(numbers), steps != 0
        slots = firsts[where]
        when, of_episode = (episodes[later], steps[later]), where[later]
        slots[later], rejected, _ = self._fill(
            streams_of(*when),
            self.traffic.factors(*when),
            lambda _, rows: sites.of_rows(of_episode[rows]),
            False,
        )
        return slots, rejected

    def _fill(
        self,
        streams: np.ndarray,
        factors: np.ndarray | None,
        site_of: Callable[[Draws, np.ndarray], Site],
        placed: bool,
        budget: int = 0,
    ) -> tuple[np.ndarray, int, np.ndarray]:
        """A slot for each stream, the rejections, and where each stream's accepted draw began."""
        began = streams.copy()

        def propose(slots: np.ndarray, rows: np.ndarray) -> None:
            began[rows] = counters = streams[rows]
            draws = self._draws(counters, placed)
            site = site_of(draws, rows)
            gains = self.block_fading.gains(draws, site.mean_gains, site.k_factors)
            demands = self.traffic.demands(
                draws, self.constants.idle_probability, site.demand_range
            )
            if factors is not None:
                demands *= factors[rows, None]
            write_slots(table_of(slots), rows, site.places, gains, demands, self.constants.caps)
            streams[rows] = counters

        return *self.accepted(len(streams), propose, budget), began

    def _site(self, draws: Draws) -> Site:
        return self.placement.site(draws, self.propagation, self.constants)

    def _draws(self, streams: np.ndarray, placed: bool) -> Draws:
        order = ByUser if self._paper_cell else ByKind
        return order(streams, self.users, placed, self.links * self.block_fading.fading + 1)
