"""Several APs as a task."""

import copy
from types import SimpleNamespace
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from dualconn_env.core.task import BaseTask
from dualconn_env.rules import make_rules
from dualconn_env.scenarios.table import named_keywords, refuse_unknown
from dualconn_env.several_aps import records
from dualconn_env.several_aps.outcome import (
    SeveralApOutcome,
    chosen_aps,
    play_records,
    play_views,
)
from dualconn_env.several_aps.packing import pack
from dualconn_env.several_aps.records import from_views, to_views, views_of
from dualconn_env.several_aps.scenario import SeveralApDrops
from dualconn_env.slot import observations, outcome
from dualconn_env.slot.encoding import encode
from dualconn_env.slot.repair import mend, writable
from dualconn_env.slot.task import repeated
from oracle import MultiApInstance, MultiApSolution, solve
from oracle.instance import USER_FIELDS, cell_of
from oracle.physics import noise_ap
from oracle.runtime.checks import check_integer
from oracle.several_aps.instance import PER_AP

MOST_EXACT_USERS = 14
BRACKET = 2e-3
"""With more users, the expert stops this near its lower bound, and the suites are smaller."""

_ALLOCATION = ("power_ap", "power_bs", "rate_ap", "admitted")


class SeveralApsTask(BaseTask):
    """Each user picks one of several APs, which have a channel each.

    An observation reshapes to `(users, aps, 4)`: the one-AP task's four values, at each AP. An
    action reshapes to `(users, aps + values)`: a score for each AP, of which the highest is chosen,
    and then the one-AP task's values for the `action_mode`.
    """

    problem = "several APs"
    outcome_type = SeveralApOutcome
    problem_fields = USER_FIELDS
    costly_reference = True
    scenario: SeveralApDrops

    def __init__(
        self,
        *,
        aps: int | None = None,
        ap_positions: Any = None,
        ap_radius: float = SeveralApDrops.ap_radius,
        scenario: str = "drops",
        action_mode: str = "ap_power",
        episode_length: int = 1,
        outage_price: float | None = None,
        shortfall_weight: float = 1.0,
        infeasible_penalty: float | None = None,
        **parameters: Any,
    ) -> None:
        if scenario != "drops":
            raise ValueError(f"several APs have only the scenario 'drops', not {scenario!r}")
        refuse_unknown(parameters, SeveralApDrops.keywords() + named_keywords(type(self)))
        self.action_mode, self.keywords = action_mode, {}
        self.episode_length = check_integer("episode_length", episode_length)
        self.scenario = SeveralApDrops(
            aps=aps, ap_positions=ap_positions, ap_radius=ap_radius, **parameters
        )
        self.users, self.aps = self.scenario.users, len(self.scenario.places)
        self.cell, self.slot_type = self.scenario.cell, self.scenario.draft_type
        self._scoring = (action_mode, outage_price, shortfall_weight, infeasible_penalty)
        self.rules = make_rules(self.cell, False, *self._scoring)
        self.always_servable = self.scenario.feasible_only or self.rules.admission
        self.observation_space = observations.observation_space(self.users * self.aps)
        self._values = self.aps + self.rules.values_per_user
        self.action_space = Box(-1.0, 1.0, (self.users * self._values,), np.float32)
        self.tolerance = 1e-6
        if self.users > MOST_EXACT_USERS:
            self.tolerance, self.suite_size, self.validation_size = BRACKET, 1000, 200

    def observe(self, slots: np.ndarray) -> np.ndarray:
        self.check_slots(slots)
        links = records.links_of(slots).reshape(len(slots), self.users * self.aps)
        return observations.observe(links, self.cell)

    def play_records(self, slots: np.ndarray, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return play_records(slots, self._per_user(actions), self.cell, self.rules)

    def instance(self, slots: np.ndarray) -> MultiApInstance:
        return records.instance_of(slots, self.cell)

    def adopt(self, instance: Any, drawn: np.ndarray) -> tuple["SeveralApsTask", np.ndarray]:
        if not isinstance(instance, MultiApInstance):
            kind = type(instance).__name__
            raise TypeError(f"instance must be an oracle.MultiApInstance, not {kind}")
        if (instance.users, instance.aps) != (self.users, self.aps):
            raise ValueError(
                f"the instance has {instance.users} users and {instance.aps} APs, and the "
                f"environment has {self.users} and {self.aps}: make it with "
                f"users={instance.users}, aps={instance.aps}"
            )
        for name in PER_AP:
            if np.ptp(getattr(instance, name)):
                raise ValueError(f"the environment's APs share one {name}; the instance's differ")
        task = copy.copy(self)
        task.cell, task.always_servable = cell_of(instance.at(0)), self.rules.admission
        task.rules = make_rules(task.cell, False, *self._scoring)
        return task, repeated(records.slots_of(instance), len(drawn))

    def servable(self, slots: np.ndarray) -> np.ndarray:
        return np.ones(len(slots), np.bool_) if self.always_servable else self.serving(slots)[1]

    def serving(
        self, slots: np.ndarray, asked: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """`packing.pack`, with the oracle deciding the slots that it cannot pack."""
        ap, served = pack(slots, self.cell, asked)
        if len(rows := np.flatnonzero(~served)):
            found = solve(self.instance(slots[rows]), tolerance=1e6, threads=1)
            ap[rows], served[rows] = found.ap, np.isfinite(found.cost)
        return ap, served

    def solve(self, slots: np.ndarray, method: str = "exact", **options: Any) -> MultiApSolution:
        """Solve each slot to the task's `tolerance`, with admission if the task has it."""
        if self.rules.admission:
            options["outage_price"] = self.rules.outage_price
        return solve(self.instance(slots), method, **{"tolerance": self.tolerance} | options)

    def reward_of_cost(self, cost: np.ndarray, slots: np.ndarray) -> np.ndarray:
        return outcome.reward_of_cost(cost, slots, self.rules)

    def encode(self, slots: np.ndarray, allocation: Any) -> np.ndarray:
        ap = allocation.ap
        parts = {name: to_views(getattr(allocation, name), ap, self.aps) for name in _ALLOCATION}
        values = self._encode_views(views_of(slots, ap), SimpleNamespace(**parts))
        scores = self._scores(np.where(allocation.admitted, ap, -1))
        actions = np.concatenate([scores, from_views(values, ap, self.aps)], axis=2)
        return actions.reshape(len(slots), self.users * self._values)

    def repair(self, slots: np.ndarray, actions: ArrayLike) -> np.ndarray:
        """Move users to other APs only if the chosen ones cannot serve them; then mend each AP."""
        rows = np.flatnonzero(~self.play(slots, actions).feasible)
        repaired = writable(actions)
        asked = chosen_aps(own := self._per_user(repaired[rows]), self.aps)
        ap, possible = asked, np.ones(len(rows), np.bool_)
        if not self.rules.admission:
            ap, possible = self.serving(slots[rows], asked)
        own[ap != asked, : self.aps] = self._scores(ap[ap != asked])
        own[..., self.aps :] = self._mended(views_of(slots[rows], ap), own, ap)
        repaired[rows[possible]] = own.reshape(len(rows), repaired.shape[1])[possible]
        return repaired

    def user_rewards(self, slots: np.ndarray, played: Any) -> np.ndarray:
        return outcome.user_rewards(slots, played, self.cell, self.rules)

    def received(self, slots: np.ndarray, played: SeveralApOutcome) -> np.ndarray:
        present = played.ap[..., None] == np.arange(self.aps)
        totals = (played.power_ap[..., None] * slots["gain_ap"] * present).sum(axis=1)
        return 1.0 + np.take_along_axis(totals, played.ap, axis=1) / noise_ap(self.cell)

    def _per_user(self, actions: np.ndarray) -> np.ndarray:
        return actions.reshape(-1, self.users, self._values)

    def _scores(self, ap: np.ndarray) -> np.ndarray:
        """Scores that choose these APs, on a new last axis."""
        return np.where(ap[..., None] == np.arange(self.aps), np.float32(1), np.float32(-1))

    def _encode_views(self, views: np.ndarray, allocation: Any) -> np.ndarray:
        """`(views, users, values)`, without the scores."""
        values = encode(views, allocation, self.cell, self.rules)
        return values.reshape(*views.shape, self.rules.values_per_user)

    def _mended(self, views: np.ndarray, actions: np.ndarray, ap: np.ndarray) -> np.ndarray:
        """The actions' values after the scores, changed at the APs where some user falls short."""
        scores, sent = play_views(views, actions.astype(float), self.aps, self.cell, self.rules)
        played = SimpleNamespace(feasible=scores["feasible"], **{n: sent[n] for n in _ALLOCATION})
        rows, allocation = mend(views, played, self.cell, self.rules.admission)  # type: ignore[arg-type]
        values = actions[..., self.aps :].repeat(self.aps, axis=0)
        values[rows] = self._encode_views(views[rows], allocation)
        return from_views(values, ap, self.aps)
