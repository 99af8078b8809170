"""The episodes that follow from seeds, drawn ahead.

A call to draw and observe costs far more than one slot's share of it, and draws do not depend on
actions. So a narrow batch takes many steps' slots at once.
"""

import warnings
import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np

from dualconn_env.core.streams import first_episode
from dualconn_env.core.task import MAX_BATCH_USERS, BaseTask
from oracle.runtime.checks import check_integer

_BLOCK_USERS = 4096
# Copies that have gone on without a seed of their own, by the episodes that they went on from.
_COPIES: "weakref.WeakValueDictionary[bytes, SeededSource]" = weakref.WeakValueDictionary()


class SeededSource:
    """A `Source` that gives each row an endless run of episodes of its own."""

    def __init__(self, task: BaseTask, width: int) -> None:
        self.width = check_integer("num_envs", width, most=MAX_BATCH_USERS // task.users)
        self._firsts = np.zeros(self.width, np.uint64)
        self._seeded, self._copied, self._episode = False, False, -1
        self.change(task)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _copied=state["_seeded"])

    def change(self, task: BaseTask) -> None:
        self.task = task
        self.stop = self.length = task.episode_length
        # An episode that moves on ends by observing one slot more than it plays.
        self._period = self.length + (self.length > 1 or task.sequential)
        self._deepest = max(_BLOCK_USERS // (self.width * task.users), 1)
        self._start, self._depth = 0, 0
        self._slots = self._observations = np.empty(0)

    def seed(self, generators: Sequence[np.random.Generator | None]) -> bool:
        if self._seeded and not any(generators):
            return False
        self._firsts = self._firsts + np.uint64(self._episode + 1)
        for row, generator in enumerate(generators):
            if generator is not None or not self._seeded:
                self._firsts[row] = first_episode(generator or np.random.default_rng())
        self._seeded, self._episode, self._start, self._depth = True, -1, 0, 0
        self._copied = self._copied and not all(generators)
        return True

    def begin(self, replaced: bool) -> bool:
        if not self._seeded:
            self.seed([None] * self.width)
        self._episode += 1
        if self._copied:
            self._warn_of_twins()
        return True

    def at(self, step: int) -> tuple[np.ndarray, np.ndarray]:
        if step >= self._period:
            slots, observations = self._observed(np.array([self._episode]), np.array([step]))
            return slots[0], observations[0]
        offset = self._episode * self._period + step - self._start
        if not 0 <= offset < self._depth:
            # Blocks grow only while they are used up, so seeding every episode wastes nothing.
            depth = min(max(4 * self._depth, 1), self._deepest) if offset == self._depth else 1
            further, steps = np.divmod(step + np.arange(depth), self._period)
            self._slots, self._observations = self._observed(self._episode + further, steps)
            self._start, self._depth, offset = self._start + offset, depth, 0
        return self._slots[offset], self._observations[offset]

    def rest(self, step: int) -> np.ndarray:
        steps = np.arange(step, self.length)
        return self._draw(np.full(len(steps), self._episode), steps).swapaxes(0, 1)

    def take(self, step: int, slots: np.ndarray, actions: np.ndarray) -> np.ndarray:
        return actions

    def _warn_of_twins(self) -> None:
        self._copied, numbers = False, self._firsts + np.uint64(self._episode)
        if _COPIES.setdefault(numbers.tobytes(), self) is not self:
            warnings.warn(
                "these copies of an environment play the same slots, because it was reset before "
                "it was copied: copy it first, or give each copy a seed of its own",
                stacklevel=4,
            )

    def _draw(self, episodes: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """`(len(steps), width, users)`."""
        numbers = episodes.astype(np.uint64)[:, None] + self._firsts
        slots = self.task.draw(numbers.ravel(), steps.repeat(self.width))
        return slots.reshape(*numbers.shape, self.task.users)

    def _observed(self, episodes: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        slots = self._draw(episodes, steps)
        if self.task.sequential:
            return slots, np.empty((*slots.shape[:2], 0))
        observations = self.task.observe(slots.reshape(-1, self.task.users))
        return slots, observations.reshape(len(steps), self.width, -1)
