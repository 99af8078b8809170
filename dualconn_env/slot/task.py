"""The paper's problem as a task."""

import copy
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from dualconn_env.core.task import BaseTask
from dualconn_env.rules import make_rules
from dualconn_env.scenarios.records import as_known, instance_of, known_gains, slots_of
from dualconn_env.scenarios.servable import servable
from dualconn_env.scenarios.table import make_scenario
from dualconn_env.slot import observations, outcome
from dualconn_env.slot.encoding import encode
from dualconn_env.slot.history import MAX_HISTORY, past_steps, slot_type_with, with_past
from dualconn_env.slot.outcome import Outcome
from dualconn_env.slot.repair import mend, writable
from oracle import Instance, Solution, solve
from oracle.instance import USER_FIELDS, cell_of
from oracle.physics import noise_ap
from oracle.runtime.checks import check_integer


class Task(BaseTask):
    """One AP and one BS, in slots that actions do not link; see `make_task`."""

    problem = "one AP"
    outcome_type = Outcome
    problem_fields: tuple[str, ...] = (*USER_FIELDS, "known_gain_ap", "known_gain_bs")

    def __init__(
        self,
        *,
        scenario: str = "drops",
        action_mode: str = "ap_power",
        episode_length: int = 1,
        outage_price: float | None = None,
        shortfall_weight: float = 1.0,
        infeasible_penalty: float | None = None,
        history: int = 0,
        **parameters: Any,
    ) -> None:
        self.action_mode, self.keywords = action_mode, {}
        self.episode_length = check_integer("episode_length", episode_length)
        self.history = check_integer("history", history, least=0, most=MAX_HISTORY)
        self.slot_type = slot_type_with(self.history)
        self.scenario = make_scenario(scenario, parameters, type(self))
        self.users, self.cell = self.scenario.users, self.scenario.cell
        self._scoring = (action_mode, outage_price, shortfall_weight, infeasible_penalty)
        self.rules = make_rules(self.cell, self.scenario.stale, *self._scoring)
        self.always_servable = self.scenario.feasible_only or self.rules.admission
        self.observation_space = observations.observation_space(self.users, self.history)
        self.action_space = Box(-1.0, 1.0, (self.users * self.rules.values_per_user,), np.float32)

    def draw(self, episodes: np.ndarray, steps: np.ndarray) -> np.ndarray:
        if not self.history:
            return self.scenario.draw(episodes, steps)
        recalled = past_steps(steps, self.history)
        return with_past(*self.scenario.draw_with_past(episodes, steps, recalled))

    def from_trace(self, rows: np.ndarray) -> np.ndarray:
        return self._recalling(rows, self.episode_length)

    def observe(self, slots: np.ndarray) -> np.ndarray:
        self.check_slots(slots)
        return observations.observe(slots, self.cell, self.history)

    def play_records(self, slots: np.ndarray, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        per_user = actions.reshape(len(slots), self.users, self.rules.values_per_user)
        return outcome.play_records(slots, per_user, self.cell, self.rules)

    def instance(self, slots: np.ndarray) -> Instance:
        return instance_of(slots, self.cell)

    def adopt(self, instance: Instance, drawn: np.ndarray) -> tuple["Task", np.ndarray]:
        if not isinstance(instance, Instance):
            raise TypeError(f"instance must be an oracle.Instance, not {type(instance).__name__}")
        if instance.users != self.users:
            raise ValueError(
                f"the instance has {instance.users} users and the environment has {self.users}: "
                f"make it with users={instance.users}"
            )
        task = copy.copy(self)
        task.cell, task.always_servable = cell_of(instance), self.rules.admission
        task.rules = make_rules(task.cell, self.rules.stale, *self._scoring)
        return task, repeated(self._recalling(slots_of(instance), 1), len(drawn))

    def servable(self, slots: np.ndarray) -> np.ndarray:
        return np.ones(len(slots), np.bool_) if self.always_servable else servable(slots, self.cell)

    def solve(self, slots: np.ndarray, method: str = "exact", **options: Any) -> Solution:
        """Solve each slot on its true channels, with admission if the task has it."""
        if self.rules.admission:
            if method != "exact":
                raise ValueError(f"{method} has no admission control: only the exact method has")
            options["outage_price"] = self.rules.outage_price
        return solve(self.instance(slots), method, **options)

    def reward_of_cost(self, cost: np.ndarray, slots: np.ndarray) -> np.ndarray:
        return outcome.reward_of_cost(cost, slots, self.rules)

    def encode(self, slots: np.ndarray, allocation: Solution | Outcome | np.recarray) -> np.ndarray:
        return encode(slots, allocation, self.cell, self.rules)

    def repair(self, slots: np.ndarray, actions: ArrayLike) -> np.ndarray:
        known = as_known(slots)
        rows, allocation = mend(known, self.play(known, actions), self.cell, self.rules.admission)
        repaired = writable(actions)
        repaired[rows] = self.encode(known[rows], allocation)
        return repaired

    def user_rewards(self, slots: np.ndarray, played: Outcome) -> np.ndarray:
        return outcome.user_rewards(slots, played, self.cell, self.rules)

    def received(self, slots: np.ndarray, played: Outcome) -> np.ndarray:
        total = (played.power_ap * slots["gain_ap"]).sum(axis=1, keepdims=True)
        return np.broadcast_to(1.0 + total / noise_ap(self.cell), slots.shape)

    def _recalling(self, rows: np.ndarray, length: int) -> np.ndarray:
        """A copy of consecutive slots in episodes of `length`, with their past gains."""
        positions = np.arange(len(rows))
        steps = positions % length
        recalled = (positions - steps)[:, None] + past_steps(steps, self.history)
        return with_past(rows, known_gains(rows)[recalled].swapaxes(1, 2))


def repeated(slots: np.ndarray, width: int) -> np.ndarray:
    """A user's slots, one for each of `width` environments."""
    if len(slots) not in (1, width):
        raise ValueError(f"the instance is a batch of {len(slots)}, for {width} environment(s)")
    return np.repeat(slots, width // len(slots), axis=0)
