"""The slots of a batch of episodes, drawn ahead.

A call to draw and observe costs far more than one slot's share of it, and slots do not depend on
actions. So a narrow batch takes many steps' slots at once.
"""

import numpy as np

from dualconn_env.task import Task

_BLOCK_USERS = 4096


class Feed:
    """For each row, the run of episodes that starts with its number in `firsts`."""

    def __init__(self, task: Task, firsts: np.ndarray) -> None:
        self.task, self.firsts = task, firsts
        # A truncated episode ends by observing one slot more than it plays.
        self._period = task.episode_length + (task.episode_length > 1)
        self._deepest = max(_BLOCK_USERS // (len(firsts) * task.users), 1)
        self._start = self._depth = 0
        self._slots = self._observations = np.empty(0)

    def at(self, episode: int, step: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the slots and observations at a step of each row's `episode`-th episode."""
        if step >= self._period:
            slots, observations = self._draw(np.array([episode]), np.array([step]))
            return slots[0], observations[0]
        offset = episode * self._period + step - self._start
        if not 0 <= offset < self._depth:
            # Blocks grow only while they are used up, so seeding every episode wastes nothing.
            depth = min(max(4 * self._depth, 1), self._deepest) if offset == self._depth else 1
            further, steps = np.divmod(step + np.arange(depth), self._period)
            self._slots, self._observations = self._draw(episode + further, steps)
            self._start, self._depth, offset = self._start + offset, depth, 0
        return self._slots[offset], self._observations[offset]

    def _draw(self, episodes: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        numbers = episodes.astype(np.uint64)[:, None] + self.firsts
        slots = self.task.scenario.draw(numbers.ravel(), steps.repeat(len(self.firsts)))
        shape = (*numbers.shape, -1)
        return slots.reshape(shape), self.task.observe(slots).reshape(shape)
