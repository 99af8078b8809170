"""The state behind every environment: a batch of episodes that advance together."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from dualconn_env.feed import Feed
from dualconn_env.outcome import SENT_FIELDS, Outcome, gap_of, outcome_of, play_records
from dualconn_env.slots import SLOT_USER
from dualconn_env.streams import first_episode
from dualconn_env.task import MAX_BATCH_USERS, Task
from oracle import Instance, Solution
from oracle.runtime.checks import check_integer


class Episodes:
    """`width` independent episodes of one task. All have the same length, so they end together."""

    def __init__(self, task: Task, width: int, oracle_info: bool = False) -> None:
        if not isinstance(oracle_info, bool | np.bool_):
            raise ValueError(f"oracle_info must be true or false, not {oracle_info!r}")
        self.task = task
        self.width = check_integer("num_envs", width, most=MAX_BATCH_USERS // task.users)
        self.oracle_info = oracle_info
        _keep_memory(self.width * task.users * SLOT_USER.itemsize)
        # The task of the present slots: another cell's, if the user gave an instance.
        self.present = task
        self._feed = Feed(task, np.zeros(width, np.uint64))
        self._seeded = False
        self._begun = self._step = 0
        self._slots: np.ndarray | None = None
        self._observations = np.empty(0)
        self._solution: Solution | None = None
        self._played: tuple[Task, np.ndarray, np.ndarray, np.ndarray] | None = None

    @property
    def slots(self) -> np.ndarray:
        """The slots that the next actions are for."""
        if self._slots is None:
            raise ResetNeeded("call reset() first: there is no slot yet")
        return self._slots

    @property
    def last(self) -> tuple[Task, np.ndarray, Outcome] | None:
        """The task, slots and outcome of the last step, if there was one since `reset`."""
        if self._played is None:
            return None
        task, slots, scores, sent = self._played
        return task, slots, outcome_of(scores, sent)

    def seed(self, generators: Sequence[np.random.Generator | None]) -> None:
        """Start each row's run of episodes anew from a generator; `None` lets it run on.

        Call `reset` next.
        """
        if self._seeded and not any(generators):
            return
        firsts = self._feed.firsts + np.uint64(self._begun)
        for row, generator in enumerate(generators):
            if generator is not None or not self._seeded:
                firsts[row] = first_episode(generator or np.random.default_rng())
        self._feed, self._begun, self._seeded = Feed(self.task, firsts), 0, True
        self._slots = None

    def reset(self, instance: Instance | None = None, *, keep_last: bool = False) -> np.ndarray:
        """Begin the next episodes, on `instance` if one is given, and return observations.

        A reset within a step sets `keep_last`, so that what was played can still be rendered.
        """
        if not self._seeded:
            self.seed([None] * self.width)
        if instance is None:
            task, (slots, observations) = self.task, self._feed.at(self._begun, 0)
        else:
            task, slots = self.task._adopt(instance)
            if len(slots) not in (1, self.width):
                raise ValueError(
                    f"the instance is a batch of {len(slots)}, for {self.width} environment(s)"
                )
            slots = np.repeat(slots, self.width // len(slots), axis=0)
            observations = task.observe(slots)
        self._begun, self._step = self._begun + 1, 0
        if not keep_last:
            self._played = None
        self.present, self._slots, self._solution = task, slots, None
        self._observations = observations
        return observations.copy()

    def step(self, actions: ArrayLike) -> tuple[np.ndarray, np.ndarray, bool, bool, dict[str, Any]]:
        """Return observations, rewards, whether all terminated or were truncated, and infos."""
        task, slots = self.present, self.slots
        scores, sent = self._play(task._checked(actions, (self.width, task._action_size)))
        infos = outcome_of(scores, sent)._asdict()
        rewards = infos.pop("reward")
        infos["servable"] = task.servable(slots)
        if self.oracle_info:
            infos |= self._oracle_infos(scores)
        terminated, truncated = self._advance()
        return self._observations.copy(), rewards, terminated, truncated, infos

    def step_one(self, action: ArrayLike) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """`step` for a width of one, without the batch's axis or the time spent on it."""
        task, slots = self.present, self.slots
        scores, sent = self._play(task._checked(action, (task._action_size,)))
        reward, cost, shortfall, feasible = scores.item()
        info, users = {"cost": cost, "shortfall": shortfall, "feasible": feasible}, sent[0]
        for name in SENT_FIELDS:
            info[name] = users[name]
        info["servable"] = task.always_servable or task.servable(slots).item()
        if self.oracle_info:
            info |= {key: rows.item() for key, rows in self._oracle_infos(scores).items()}
        terminated, truncated = self._advance()
        return self._observations[0].copy(), reward, terminated, truncated, info

    def solution(self) -> Solution:
        """The optimum of the present slots, solved once."""
        if self._solution is None:
            self._solution = self.present.solve(self.slots)
        return self._solution

    def expert_actions(self) -> np.ndarray:
        """The optimum of the present slots, as actions."""
        return self.present.encode(self.slots, self.solution())

    def _play(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        task, slots = self.present, self.slots
        per_user = actions.reshape(self.width, task.users, -1)
        scores, sent = play_records(slots, per_user, task.cell, task.rules)
        self._played = (task, slots, scores, sent)
        return scores, sent

    def _oracle_infos(self, scores: np.ndarray) -> dict[str, np.ndarray]:
        optimal = self.solution().cost.copy()
        measured = scores["feasible"] & np.isfinite(optimal)
        gaps = np.where(measured, gap_of(scores["cost"], optimal), np.nan)
        return {"optimal_cost": optimal, "gap": gaps}

    def _advance(self) -> tuple[bool, bool]:
        """Move to the next slots, if episodes have any; return `terminated` and `truncated`."""
        if self.task.episode_length == 1:
            return True, False
        self._slots, self._observations = self._feed.at(self._begun - 1, self._step + 1)
        self.present, self._solution, self._step = self.task, None, self._step + 1
        return False, self._step >= self.task.episode_length


def _keep_memory(batch_bytes: int) -> None:
    """Stop glibc from returning a step's arrays to the system, and faulting them in for the next.

    It keeps twice the size of the largest block that was freed, up to 32 MiB (see `mallopt`).
    """
    np.empty(min(4 * batch_bytes, 31 * 2**20), np.uint8)


def instance_option(options: dict[str, Any] | None) -> Instance | None:
    """Return the instance among `reset`'s options, and refuse any other option."""
    if not options:
        return None
    if unknown := [name for name in options if name != "instance"]:
        raise ValueError(f"reset has no option {unknown[0]!r}: its only option is 'instance'")
    return options["instance"]
