"""Play a fixed run of slots, such as a suite: each slot once, and each episode in order."""

import time
import uuid
import weakref
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from dualconn_env.core.episodes import Episodes
from dualconn_env.core.task import SCORE, BaseTask

_RUNNING: "weakref.WeakValueDictionary[str, Playthrough]" = weakref.WeakValueDictionary()


class Playthrough:
    """Deals `slots` out as episodes of `length`, and keeps the action taken in each.

    Any number of `Episodes` may draw on it. Once all is dealt they get episodes that do not count,
    because a vector environment resets whether or not anything is left.

    Attributes:
        actions: `(slots, size)`, as they were played: repaired, with `repair`.
        seconds: The time from the first episode's start to the last action so far.
        repair_seconds: The time that repair took.
        privileged: `Episodes.privileged`, of all that have played it.
    """

    def __init__(
        self, task: BaseTask, slots: np.ndarray, length: int | None = None, repair: bool = False
    ) -> None:
        self.task, self.slots, self.length = task, slots, length or task.episode_length
        self.episodes = -(-len(slots) // self.length)
        self.actions = np.zeros((len(slots), *task.action_space.shape))
        self.played, self.seconds, self.repair_seconds, self._began = 0, 0.0, 0.0, 0.0
        self.privileged: set[str] = set()
        self._repair, self._dealt = repair, 0
        self._taken = np.zeros(len(slots), np.bool_)
        self._token = uuid.uuid4().hex
        _RUNNING[self._token] = self

    def __reduce__(self) -> tuple[Any, ...]:
        # SuperSuit, for one, copies an environment by pickling it. The copies play this same run.
        return _running, (self._token,)

    @property
    def finished(self) -> bool:
        """Whether every slot has been played."""
        return self.played == len(self.slots)

    def waiting(self) -> np.ndarray:
        """The next slot of each episode that is under way; if none is, of the next episode."""
        unplayed = np.flatnonzero(~self._taken)
        episodes, firsts = np.unique(unplayed // self.length, return_index=True)
        found = unplayed[firsts[: max((episodes < self._dealt).sum(), 1)]]
        return found if len(found) else np.array([len(self.slots) - 1])

    def batch(self, width: int, **options: bool) -> Episodes:
        """Return `width` rows that draw their episodes from here; `options` are `Episodes`'s."""
        episodes = Episodes(_FixedSource(self, width), **options)
        episodes.privileged = self.privileged
        return episodes

    def batches(self, most: int) -> Iterator[Episodes]:
        """Yield batches of at most `most` rows, to play once each, in which every row counts."""
        whole, rest = divmod(len(self.slots), self.length)
        full = self.batch(most) if whole >= most else None
        for first in range(0, whole, most):
            yield full if full and whole - first >= most else self.batch(whole - first)
        if rest:
            yield self.batch(1)

    def deal(self, count: int) -> range:
        """Take up to `count` episodes that nobody has had."""
        self._began = self._began or time.perf_counter()
        dealt = range(self._dealt, min(self._dealt + count, self.episodes))
        self._dealt = dealt.stop
        return dealt

    def record(self, positions: np.ndarray, slots: np.ndarray, actions: np.ndarray) -> np.ndarray:
        """Keep the first rows' actions as those of `positions`, and return what to play."""
        if self._taken[positions].any():
            raise ResetNeeded(
                "a suite's slot is played only once: call reset() when an episode ends"
            )
        if self._repair:
            start = time.perf_counter()
            actions = self.task.repair(slots, actions)
            self.repair_seconds += time.perf_counter() - start
        self._taken[positions], self.actions[positions] = True, actions[: len(positions)]
        if len(positions):
            self.played += len(positions)
            self.seconds = time.perf_counter() - self._began
        return actions


def in_lockstep(task: BaseTask, slots: np.ndarray) -> Iterator[tuple[Episodes, slice]]:
    """Set out all of `slots` at once, one row a `span`, for an actor that has no memory.

    For each step this yields the episodes, which the caller must step, and which slots they are at.
    """
    episodes = Playthrough(task, slots, task.span).batch(len(slots) // task.span)
    episodes.reset()
    for step in range(task.span):
        yield episodes, slice(step, None, task.span)


def scores_of(task: BaseTask, slots: np.ndarray, actions: np.ndarray) -> dict[str, np.ndarray]:
    """Play the actions again, and return each slot's fields of `SCORE` and the task's `totals`."""
    columns: dict[str, np.ndarray] = {}
    for episodes, rows in in_lockstep(task, slots):
        episodes.step(actions[rows])
        assert episodes.last is not None
        _, present, played = episodes.last
        scores = {name: getattr(played, name) for name in SCORE.names or ()}
        for name, values in (scores | task.totals(present, played)).items():
            columns.setdefault(name, np.empty(len(slots), values.dtype))[rows] = values
    return columns


def _running(token: str) -> Playthrough:
    if token not in _RUNNING:
        raise ValueError("a suite is played in one process: its environment cannot go to another")
    return _RUNNING[token]


class _FixedSource:
    """A `Source` of a playthrough's episodes. Seeds change nothing."""

    def __init__(self, run: Playthrough, width: int) -> None:
        self.task, self.width, self.length, self.stop = run.task, width, run.length, 0
        self._run, self._counted, self._next_step = run, 0, 0
        self._firsts = self._lengths = np.zeros(width, np.int64)

    def seed(self, generators: Sequence[np.random.Generator | None]) -> bool:
        return False

    def begin(self, replaced: bool) -> bool:
        if replaced:
            raise ValueError("a suite's slots cannot be replaced: reset takes no instance here")
        # An early reset, by a time limit for one, must not skip slots or give a second try at any.
        if self._counted and self._next_step < self.stop:
            return False
        dealt = self._run.deal(self.width)
        numbers = np.full(self.width, dealt.start if dealt else 0)
        numbers[: len(dealt)] = dealt
        self._firsts, self._counted, self._next_step = numbers * self.length, len(dealt), 0
        self._lengths = np.minimum(len(self._run.slots) - self._firsts, self.length)
        self.stop = int(self._lengths[0])
        return True

    def at(self, step: int) -> tuple[np.ndarray, np.ndarray]:
        # An episode's closing observation repeats its last slot: what follows is another episode.
        slots = self._run.slots[self._firsts + np.minimum(step, self._lengths - 1)]
        return slots, self.task.observe(slots)

    def rest(self, step: int) -> np.ndarray:
        return self._run.slots[self._firsts[:, None] + np.arange(step, self.stop)]

    def take(self, step: int, slots: np.ndarray, actions: np.ndarray) -> np.ndarray:
        if step >= self.stop:
            raise ResetNeeded("call reset() first: the episode has ended")
        positions = (self._firsts + step)[: self._counted]
        self._next_step = step + 1
        within = positions[positions < len(self._run.slots)]
        return self._run.record(within, slots, actions)
