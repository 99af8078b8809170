"""The state behind every environment: a batch of episodes that advance together."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from dualconn_env.outcome import Outcome, gap_of
from dualconn_env.streams import first_episode
from dualconn_env.task import MAX_BATCH_USERS, Task
from oracle import Instance, Solution
from oracle.instance import whole

_ONE = np.uint64(1)


class Episodes:
    """`width` independent episodes of one task. All have the same length, so they end together."""

    def __init__(self, task: Task, width: int, oracle_info: bool = False) -> None:
        self.task = task
        self.width = whole("num_envs", width, most=MAX_BATCH_USERS // task.users)
        self.oracle_info = oracle_info
        # The task of the present slots: another cell's, if the user gave an instance.
        self.present = task
        self.last: tuple[Task, np.ndarray, Outcome] | None = None
        self._upcoming = np.zeros(width, np.uint64)
        self._seeded = False
        self._numbers = self._upcoming
        self._first_steps = np.zeros(width, np.int64)
        self._step = 0
        self._slots: np.ndarray | None = None
        self._observations = np.empty(0)
        self._solution: Solution | None = None

    @property
    def slots(self) -> np.ndarray:
        """The slots that the next actions are for."""
        if self._slots is None:
            raise ResetNeeded("call reset() first: there is no slot yet")
        return self._slots

    def seed(self, generators: list[np.random.Generator | None]) -> None:
        """Start each row's run of episodes anew from a generator; `None` lets it run on."""
        for row, generator in enumerate(generators):
            if generator is not None or not self._seeded:
                self._upcoming[row] = first_episode(generator or np.random.default_rng())
        self._seeded = True

    def reset(self, instance: Instance | None = None) -> np.ndarray:
        """Begin the next episodes, on `instance` if one is given, and return observations."""
        if not self._seeded:
            self.seed([None] * self.width)
        if instance is None:
            task, slots = self.task, self.task.scenario.draw(self._upcoming, self._first_steps)
        else:
            task, slots = self.task._adopt(instance)
            if len(slots) not in (1, self.width):
                raise ValueError(
                    f"the instance is a batch of {len(slots)}, for {self.width} environment(s)"
                )
            slots = np.repeat(slots, self.width // len(slots), axis=0)
        self._numbers, self._upcoming = self._upcoming, self._upcoming + _ONE
        self._step, self.last = 0, None
        return self._enter(task, slots)

    def step(self, actions: ArrayLike) -> tuple[np.ndarray, np.ndarray, bool, bool, dict[str, Any]]:
        """Return observations, rewards, whether all terminated or were truncated, and infos."""
        task, slots = self.present, self.slots
        outcome = task.play(slots, actions)
        self.last = (task, slots, outcome)
        infos = outcome._asdict()
        rewards = infos.pop("reward")
        infos["servable"] = task.servable(slots)
        if self.oracle_info:
            infos["optimal_cost"] = optimal = self.solution().cost.copy()
            measured = outcome.feasible & np.isfinite(optimal)
            infos["gap"] = np.where(measured, gap_of(outcome.cost, optimal), np.nan)
        if task.episode_length == 1:
            return self._observations.copy(), rewards, True, False, infos
        self._step += 1
        following = self.task.scenario.draw(self._numbers, self._first_steps + self._step)
        observations = self._enter(self.task, following)
        return observations, rewards, False, self._step >= task.episode_length, infos

    def solution(self) -> Solution:
        """The optimum of the present slots, solved once."""
        if self._solution is None:
            self._solution = self.present.solve(self.slots)
        return self._solution

    def expert_actions(self) -> np.ndarray:
        """The optimum of the present slots, as actions."""
        return self.present.encode(self.slots, self.solution())

    def _enter(self, task: Task, slots: np.ndarray) -> np.ndarray:
        self.present, self._slots, self._solution = task, slots, None
        self._observations = task.observe(slots)
        return self._observations.copy()


def instance_option(options: dict[str, Any] | None) -> Instance | None:
    """Return the instance among `reset`'s options, and refuse any other option."""
    if not options:
        return None
    if unknown := [name for name in options if name != "instance"]:
        raise ValueError(f"reset has no option {unknown[0]!r}: its only option is 'instance'")
    return options["instance"]
