"""Data plans as a task: the paper's slots, linked by what is left of each allowance."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from dualconn_env.core.task import CERTIFIED, Reference
from dualconn_env.plans.billing import rescore
from dualconn_env.plans.hindsight import Hindsight, plan_episode
from dualconn_env.rules import SHORTFALL_TOLERANCE
from dualconn_env.scenarios.base import Scenario
from dualconn_env.scenarios.busy_hour import BusyHour
from dualconn_env.scenarios.replay import Replay
from dualconn_env.scenarios.simulated import Simulated
from dualconn_env.scenarios.streams import TEST_EPISODES, lasting_uniforms
from dualconn_env.scenarios.table import SCENARIOS
from dualconn_env.slot.outcome import Outcome
from dualconn_env.slot.task import Task
from oracle import Instance, Solution
from oracle.physics import GIGABIT
from oracle.plans.driver import check_plan_size
from oracle.runtime.checks import check_array, check_scalar

STATE_FIELDS = ("allowance", "slots_left", "time_of_day")
"""What a slot gains: the bits that are left, the slots from this one on, and a time from 0 to 1."""
PLAN_FEATURES = 4
MOST_OBSERVED_ALLOWANCE = 4.0
_SUITE_EPISODES = 200
# A part of an episode's random numbers that no step reaches.
_ALLOWANCE_PART = 2**62 + 102


class PlansTask(Task):
    """BS traffic is free up to each user's allowance for the episode, and billed beyond it.

    Attributes:
        mean_demand: A user's usual demand in bit/s, which scales the observations and rewards.
        usual_traffic: The bits that it comes to in an episode.
    """

    problem = "data plans"
    sequential = True
    costly_reference = True
    expert_stats = ("price", "bill", "bill_bound")

    def __init__(
        self,
        *,
        allowance: float | Sequence[float] | None = None,
        allowance_rate_min: float = 0.2e6,
        allowance_rate_max: float = 3.6e6,
        slot_duration: float | None = None,
        episode_length: int = 96,
        **keywords: Any,
    ) -> None:
        if keywords.get("outage_price") is not None:
            raise ValueError("data plans have no admission control: leave out outage_price")
        kind = SCENARIOS.get(str(keywords.get("scenario")))
        if slot_duration is not None and kind and "slot_duration" in kind.keywords():
            keywords["slot_duration"] = slot_duration
        super().__init__(episode_length=episode_length, **keywords)
        check_plan_size(self.episode_length, self.users)
        usual = getattr(self.scenario, "slot_duration", 1.0)
        given = usual if slot_duration is None else slot_duration
        self.slot_duration = check_scalar("slot_duration", given, positive=True)
        self._least, self._most = self._range(allowance, allowance_rate_min, allowance_rate_max)
        self.mean_demand = _mean_demand(self.scenario) or 1.0
        self.usual_traffic = self.mean_demand * self.slot_duration * self.episode_length
        self.suite_size = _SUITE_EPISODES * self.episode_length
        self.slot_type = np.dtype(self.slot_type.descr + [(name, "f8") for name in STATE_FIELDS])
        self.problem_fields = (*self.problem_fields, "allowance", "slots_left")
        self.problem_constants = () if self.slot_duration == 1 else (self.slot_duration,)
        space = self.observation_space
        low = self._appended(space.low[None], [0, 0, -1, -1])[0]
        high = self._appended(space.high[None], [MOST_OBSERVED_ALLOWANCE, 1, 1, 1])[0]
        self.observation_space = Box(low, high, dtype=np.float32)

    def draw(self, episodes: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Return slots with their episode's whole allowances, as if nothing had been used."""
        return self._with_state(super().draw(episodes, steps), episodes, steps)

    def from_trace(self, rows: np.ndarray) -> np.ndarray:
        if not (count := len(rows) // self.episode_length * self.episode_length):
            raise ValueError(
                f"this split of the file has {len(rows):,} slots, and one episode has "
                f"{self.episode_length:,}: lower episode_length, or change test_fraction"
            )
        episodes, steps = self.consecutive(TEST_EPISODES, count)
        return self._with_state(super().from_trace(rows[:count]), episodes, steps)

    def observe(self, slots: np.ndarray) -> np.ndarray:
        angle = 2 * math.pi * slots["time_of_day"][:, :1]
        left = np.minimum(slots["allowance"] / self.usual_traffic, MOST_OBSERVED_ALLOWANCE)
        extra = [left, slots["slots_left"] / self.episode_length, np.sin(angle), np.cos(angle)]
        return self._appended(super().observe(slots), extra)

    def play_records(self, slots: np.ndarray, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        scores, sent = super().play_records(slots, actions)
        terms = (self.cell, self.rules, self.slot_duration, self.mean_demand * self.users)
        rescore(slots, sent, self.servable(slots), *terms, scores)
        return scores, sent

    def carry(self, slots: np.ndarray, sent: Any, following: np.ndarray) -> np.ndarray:
        used = sent["rate_bs"] * self.slot_duration * self.servable(slots)[:, None]
        following = following.copy()
        following["allowance"] = np.maximum(slots["allowance"] - used, 0.0)
        return following

    def adopt(self, instance: Instance, drawn: np.ndarray) -> tuple[Task, np.ndarray]:
        task, given = super().adopt(instance, drawn)
        if task.cell != self.cell:
            raise ValueError(
                "under data plans an instance must have the environment's bandwidths, noise and "
                "prices: pass them as keywords"
            )
        slots = drawn.copy()
        for name in set(given.dtype.names or ()) - set(STATE_FIELDS):
            slots[name] = given[name]
        return task, slots

    def solve_ahead(
        self, slots: np.ndarray, later: Callable[[], np.ndarray], memory: dict[str, Any], **how: Any
    ) -> Solution:
        _check_method(how.pop("method", "exact"))
        if "hindsight" not in memory:
            terms = (self.episode_length, self.cell, self.slot_duration)
            memory["hindsight"] = Hindsight((len(slots), self.users), *terms)
        return memory["hindsight"].solve(slots, later, self.servable, **how)

    def reference(self, slots: np.ndarray, method: str = "exact", **options: Any) -> Reference:
        _check_method(method)
        plans = [
            plan_episode(episode, self.servable(episode), self.cell, self.slot_duration, **options)
            for episode in slots.reshape(-1, self.episode_length, self.users)
        ]
        ends = np.array([(plan.lower_bound, plan.cost) for plan in plans]) / self.slot_duration
        lower, upper = ends.T
        cost = np.where(upper <= lower * (1 + CERTIFIED), upper, lower)
        return Reference(cost, upper, self.reward_of_cost(cost, slots))

    def reward_of_cost(self, cost: np.ndarray, slots: np.ndarray) -> np.ndarray:
        return -cost * GIGABIT / (self.rules.reference_price * self.mean_demand * self.users)

    def user_rewards(self, slots: np.ndarray, played: Outcome) -> np.ndarray:
        rules, demand = self.rules, slots["demand"]
        free = slots["allowance"] / self.slot_duration * self.servable(slots)[:, None]
        bill = self.cell.price_ap * played.rate_ap + rules.shortfall_price * played.unserved
        bill += self.cell.price_bs * np.maximum(played.rate_bs - free, 0.0)
        short = played.unserved > SHORTFALL_TOLERANCE * demand
        penalty = (
            rules.shortfall_weight * played.unserved + rules.infeasible_penalty * short * demand
        )
        return -(bill / rules.reference_price + penalty) / self.mean_demand

    def _range(self, allowance: Any, least: float, most: float) -> tuple[np.ndarray, np.ndarray]:
        """The ends, `(users,)` in bits, between which each allowance is uniform."""
        if allowance is None:
            rates = (
                check_scalar("allowance_rate_min", least),
                check_scalar("allowance_rate_max", most),
            )
            if rates[0] > rates[1]:
                raise ValueError(
                    f"allowance_rate_min ({least:g}) is above allowance_rate_max ({most:g})"
                )
            seconds = self.episode_length * self.slot_duration
            return np.full(self.users, rates[0] * seconds), np.full(self.users, rates[1] * seconds)
        bits = check_array("allowance", allowance)
        if bits.shape not in ((), (self.users,)):
            raise ValueError(
                f"allowance has shape {bits.shape}: give one number of bits, or one for each of "
                f"the {self.users} users"
            )
        return np.full(self.users, bits), np.full(self.users, bits)

    def _with_state(self, drawn: np.ndarray, episodes: np.ndarray, steps: np.ndarray) -> np.ndarray:
        slots = np.empty(drawn.shape, self.slot_type)
        for name in drawn.dtype.names or ():
            slots[name] = drawn[name]
        parts = lasting_uniforms(episodes, _ALLOWANCE_PART, self.users)
        slots["allowance"] = self._least + (self._most - self._least) * parts
        slots["slots_left"] = np.maximum(self.episode_length - steps, 0)[:, None]
        if isinstance(self.scenario, BusyHour):
            slots["time_of_day"] = self.scenario.time_of_day(episodes, steps)[:, None]
        else:
            slots["time_of_day"] = (steps / self.episode_length % 1.0)[:, None]
        return slots

    def _appended(self, observations: np.ndarray, extra: Sequence[Any]) -> np.ndarray:
        """Put `extra` values after each user's own."""
        size = observations.shape[1] // self.users
        joined = np.empty((len(observations), self.users, size + len(extra)), np.float32)
        joined[..., :size] = observations.reshape(len(observations), self.users, size)
        for position, values in enumerate(extra, size):
            joined[..., position] = values
        return joined.reshape(len(observations), self.users * (size + len(extra)))


def _mean_demand(scenario: Scenario) -> float:
    """It must not depend on the episode, or it would tell of the slots to come."""
    if isinstance(scenario, Simulated):
        return (scenario.demand_min + scenario.demand_max) / 2
    if isinstance(scenario, Replay):
        return float(
            scenario.rows("validation" if scenario.first_test_row else "test")["demand"].mean()
        )
    numbers = np.arange(64)
    return float(scenario.draw(numbers.astype(np.uint64), 0 * numbers)["demand"].mean())


def _check_method(method: str) -> None:
    if method != "exact":
        raise ValueError(f"data plans are solved by the exact method only, not {method!r}")
