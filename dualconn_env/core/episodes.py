"""The one way to play: a batch of episodes that advance together, one row an episode."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from dualconn_env.core.seeded import SeededSource
from dualconn_env.core.task import BaseTask, Reference, gap_of
from oracle import Solution
from oracle.runtime.checks import check_flag

_ORACLE_KEYS = ("optimal_cost", "gap", "lower_bound")


class Source(Protocol):
    """Hands out episodes, `width` at a time: those of seeds, or those of a suite."""

    task: BaseTask
    width: int
    length: int
    """The slots in a whole episode."""
    stop: int
    """The slots in the present episodes: fewer, if a suite ends within them."""

    def seed(self, generators: Sequence[np.random.Generator | None]) -> bool:
        """Start anew each row that has a generator; return whether anything changed."""

    def begin(self, replaced: bool) -> bool:
        """Move to the next episodes, or return false if the present ones must go on.

        `replaced` says that the user gives the first slots.
        """

    def at(self, step: int) -> tuple[np.ndarray, np.ndarray]:
        """The slots at a step of the present episodes, as drawn, and their observations.

        Those of a sequential task are not used, as its slots change once they are drawn.
        """

    def rest(self, step: int) -> np.ndarray:
        """`(width, steps, users)`: the slots of the present episodes from `step` on."""

    def take(self, step: int, slots: np.ndarray, actions: np.ndarray) -> np.ndarray:
        """Take note of the actions that were chosen, and return those to play."""


class Episodes:
    """The state behind every environment, evaluation and dataset.

    All the episodes have the same length, so they end together.

    Attributes:
        present: The task of the present slots: another cell's, if the user gave an instance.
        next_task: The task of the episodes to come. Only seeded episodes can take another.
        past: With `keep_past`, the slots that a sequential task has played in these episodes.
        privileged: What was used that no agent has: any of `"expert"`, `"instance"`, `"repair"`
            and `"oracle_info"`. An evaluation's result names them.
    """

    def __init__(self, source: Source, oracle_info: bool = False, keep_past: bool = False) -> None:
        self.source, self.task, self.width = source, source.task, source.width
        self.oracle_info = check_flag("oracle_info", oracle_info)
        self.present = self.next_task = self.task
        self.past: list[np.ndarray] = []
        self.privileged: set[str] = set()
        _keep_memory(self.width * self.task.users * self.task.slot_type.itemsize)
        self._keep_past = self.task.sequential and (keep_past or oracle_info)
        self._shape = (self.width, *self.task.action_space.shape)
        self._step = 0
        self._slots: np.ndarray | None = None
        self._observations = np.empty(0)
        self._solution: Solution | None = None
        self._memory: dict[str, Any] = {}
        self._played: tuple[BaseTask, np.ndarray, np.ndarray, np.ndarray] | None = None

    @property
    def slots(self) -> np.ndarray:
        """The slots that the next actions are for."""
        if self._slots is None:
            raise ResetNeeded("call reset() first: there is no slot yet")
        return self._slots

    @property
    def observations(self) -> np.ndarray:
        """What the agent sees of them."""
        return self._observations.copy()

    @property
    def last(self) -> tuple[BaseTask, np.ndarray, Any] | None:
        """The task, slots and outcome of the last step, if there was one since `reset`."""
        if self._played is None:
            return None
        task, slots, scores, sent = self._played
        return task, slots, task.outcome_of(scores, sent)

    def seed(self, generators: Sequence[np.random.Generator | None]) -> None:
        """Start each row's run of episodes anew from a generator; `None` lets it run on.

        Call `reset` next.
        """
        if self.source.seed(generators):
            self._slots = None

    def reset(self, instance: Any = None, *, keep_last: bool = False) -> np.ndarray:
        """Begin the next episodes, on `instance` if one is given, and return observations.

        A reset within a step sets `keep_last`, so that what was played can still be rendered.
        """
        if instance is not None:
            # A bad instance must not use up an episode.
            blank = np.zeros((self.width, self.task.users), self.next_task.slot_type)
            self.next_task.adopt(instance, blank)
        if self.next_task is not self.task:
            assert isinstance(self.source, SeededSource)
            self.task = self.next_task
            self.source.change(self.task)
        if self.source.begin(instance is not None):
            self.present, self._step, self._solution, self._memory = self.task, 0, None, {}
            self._slots, self._observations = self.source.at(0)
            if instance is not None:
                self.present, self._slots = self.task.adopt(instance, self._slots)
            if instance is not None or self.task.sequential:
                self._observations = self.present.observe(self._slots)
            if not keep_last:
                self._played = None
        return self._observations.copy()

    def step(self, actions: ArrayLike) -> tuple[np.ndarray, np.ndarray, bool, bool, dict[str, Any]]:
        """Return observations, rewards, whether all terminated or were truncated, and infos."""
        task, slots = self.present, self.slots
        scores, sent = self._play(task.check_actions(actions, self._shape))
        infos = task.outcome_of(scores, sent)._asdict()
        rewards = infos.pop("reward")
        infos["servable"] = task.servable(slots)
        if self.oracle_info:
            infos |= self._oracle_infos(scores)
        terminated, truncated = self._advance(slots, sent)
        return self._observations.copy(), rewards, terminated, truncated, infos

    def step_one(self, action: ArrayLike) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """`step` for a width of one, without the batch's axis or the time spent on it."""
        task, slots = self.present, self.slots
        scores, sent = self._play(task.check_actions(action, self._shape[1:])[None])
        reward, cost, shortfall, feasible = scores.item()
        info, users = {"cost": cost, "shortfall": shortfall, "feasible": feasible}, sent[0]
        for name in task.sent_fields:
            info[name] = users[name]
        info["servable"] = task.always_servable or task.servable(slots).item()
        if self.oracle_info:
            info |= {key: rows.item() for key, rows in self._oracle_infos(scores).items()}
        terminated, truncated = self._advance(slots, sent)
        return self._observations[0].copy(), reward, terminated, truncated, info

    def blank_info(self) -> dict[str, Any]:
        """The keys, shapes and types of `step_one`'s info, filled with NaN, -1 or false."""
        _, sent = self.present.play_records(self.slots, np.zeros(self._shape))
        info: dict[str, Any] = {"cost": np.nan, "shortfall": np.nan, "feasible": False}
        for name in self.task.sent_fields:
            values = sent[0][name]
            info[name] = np.full_like(values, {"f": np.nan, "b": False}.get(values.dtype.kind, -1))
        info["servable"] = False
        return info | dict.fromkeys(_ORACLE_KEYS * self.oracle_info, np.nan)

    def solution(self, **how: Any) -> Solution:
        """The expert's allocation of the present slots, solved once; `how` is for `solve`."""
        self.privileged.add("expert")
        return self._solved(**how)

    def _solved(self, **how: Any) -> Solution:
        if self._solution is None:
            self._solution = self.present.solve_ahead(
                self.slots, lambda: self.source.rest(self._step + 1), self._memory, **how
            )
        return self._solution

    def expert_actions(self) -> np.ndarray:
        """That allocation, as actions. Once episodes end, a vector environment ignores them."""
        if self._ended:
            return np.tile(self.task.action_layout.bounds[0], (self.width, 1))
        return self.present.encode(self.slots, self.solution())

    def repair(self, actions: ArrayLike) -> np.ndarray:
        """Feasible actions near `actions`, for the present slots."""
        self.privileged.add("repair")
        return self.present.repair(self.slots, actions)

    @property
    def _ended(self) -> bool:
        """The paper's slots may be played on after an episode's end, but no others."""
        return self.task.sequential and self._step >= self.source.stop

    def _play(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        task, slots = self.present, self.slots
        if task.sequential:
            if self._ended:
                raise ResetNeeded("call reset() first: the episode has ended")
            if self._keep_past:
                self.past = [*self.past[: self._step], slots]
        scores, sent = task.play_records(slots, self.source.take(self._step, slots, actions))
        self._played = (task, slots, scores, sent)
        return scores, sent

    def _advance(self, slots: np.ndarray, sent: np.ndarray) -> tuple[bool, bool]:
        """Move to the next slots, if episodes have any; return `terminated` and `truncated`."""
        task = self.task
        if self.source.length == 1 and not task.sequential:
            return True, False
        self._step += 1
        self._slots, self._observations = self.source.at(self._step)
        if task.sequential:
            self._slots = self.present.carry(slots, sent, self._slots)
            self._observations = task.observe(self._slots)
        self.present, self._solution, ended = task, None, self._step >= self.source.stop
        return ended and task.sequential, ended and not task.sequential

    def _oracle_infos(self, scores: np.ndarray) -> dict[str, np.ndarray]:
        """A sequential task has a reference only for a whole episode, and so at its last step."""
        self.privileged.add("oracle_info")
        cost, feasible = scores["cost"], scores["feasible"]
        if not self.task.sequential:
            reference = self.present.reference_of(self.slots, self._solved(), bounded=True)
        else:
            counted = self.present.servable(self.slots)
            cost = self._memory["cost"] = self._memory.get("cost", 0.0) + cost * counted
            feasible = self._memory.get("feasible", True) & (feasible | ~counted)
            self._memory["feasible"] = feasible
            reference = Reference(*np.full((3, self.width), np.nan))
            if self._step == self.source.stop - 1:
                played = np.stack(self.past, axis=1).reshape(-1, self.task.users)
                reference = self.present.reference(played)
        optimal = np.where(reference.cost == reference.upper, reference.cost, np.nan)
        # An episode's optimum is seldom certified, and its gap is to its bound by definition.
        base = reference.cost if self.task.sequential else optimal
        measured = feasible & np.isfinite(base)
        return {
            "optimal_cost": optimal,
            "gap": np.where(measured, gap_of(cost, base), np.nan),
            "lower_bound": reference.cost.copy(),
        }


def _keep_memory(batch_bytes: int) -> None:
    """Stop glibc from returning a step's arrays to the system, and faulting them in for the next.

    It keeps twice the size of the largest block that was freed, up to 32 MiB (see `mallopt`).
    """
    np.empty(min(4 * batch_bytes, 31 * 2**20), np.uint8)


def instance_option(options: dict[str, Any] | None) -> Any:
    """Return the instance among `reset`'s options, and refuse any other option."""
    if not options:
        return None
    # Minari's collector passes its own option on.
    if unknown := [name for name in options if name not in ("instance", "minari_autoseed")]:
        raise ValueError(f"reset has no option {unknown[0]!r}: its only option is 'instance'")
    return options.get("instance")
