"""An environment without its state: sample, observe, play and solve any batch of slots."""

import copy
import dataclasses
import difflib
import inspect
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from dualconn_env import observations, outcome
from dualconn_env.actions import has_nan
from dualconn_env.drops import Drops
from dualconn_env.encoding import encode
from dualconn_env.mobility import Walks
from dualconn_env.outcome import Outcome
from dualconn_env.repair import repair
from dualconn_env.replay import Replay
from dualconn_env.rules import make_rules
from dualconn_env.scenario import Scenario
from dualconn_env.slots import SLOT_USER, instance_of, slots_of
from dualconn_env.streams import first_episode
from oracle import Instance, Solution, solve
from oracle.instance import PAPER_CAPS, Cell, cell_of
from oracle.runtime.checks import check_integer

MAX_BATCH_USERS = 2**25
"""The most slots times users in one batch: about 2.7 GB of slots."""

_SCENARIOS: dict[str, Any] = {"drops": Drops, "walks": Walks, "replay": Replay}


class Task:
    """The pure functions behind every environment, dataset and evaluation; see `make_task`.

    Slots are record arrays of shape `(n, users)`; observations and actions are `(n, size)`.
    """

    def __init__(
        self,
        *,
        scenario: str = "drops",
        action_mode: str = "ap_power",
        episode_length: int = 1,
        outage_price: float | None = None,
        shortfall_weight: float = 1.0,
        infeasible_penalty: float | None = None,
        **parameters: Any,
    ) -> None:
        self.action_mode = action_mode
        self.episode_length = check_integer("episode_length", episode_length)
        self.scenario = _make_scenario(scenario, parameters)
        self.users, self.cell = self.scenario.users, self.scenario.cell
        self._scoring = (action_mode, outage_price, shortfall_weight, infeasible_penalty)
        self.rules = make_rules(self.cell, self.scenario.stale, *self._scoring)
        self.always_servable = self.scenario.feasible_only or self.rules.admission
        self._action_size = self.users * self.rules.values_per_user
        self.observation_space = observations.observation_space(self.users)
        self.action_space = Box(-1.0, 1.0, (self._action_size,), np.float32)
        # `make_task` fills these in, so that what is stored can name its task.
        self.env_id: str | None = None
        self.keywords: dict[str, Any] = {}

    def sample(self, count: int, seed: int, start: int = 0) -> np.ndarray:
        """Return slots `start` to `start + count` of those met in turn after `reset(seed=seed)`."""
        generator = np.random.default_rng(check_integer("seed", seed, least=0, most=2**128))
        return self._consecutive(first_episode(generator), count, start)

    def observe(self, slots: np.ndarray) -> np.ndarray:
        """Return what the agent sees of each slot."""
        self._check_slots(slots)
        return observations.observe(slots, self.cell)

    def play(self, slots: np.ndarray, actions: ArrayLike) -> Outcome:
        """Return what each action achieves. Values outside [-1, 1] are clipped."""
        self._check_slots(slots)
        values = self._checked(actions, (len(slots), self._action_size))
        per_user = values.reshape(len(slots), self.users, self.rules.values_per_user)
        return outcome.play(slots, per_user, self.cell, self.rules)

    def instance(self, slots: np.ndarray) -> Instance:
        """Return the true problem of each slot."""
        return instance_of(slots, self.cell)

    def servable(self, slots: np.ndarray) -> np.ndarray:
        """Return whether each slot has a feasible action."""
        if self.always_servable:
            return np.ones(len(slots), np.bool_)
        return outcome.servable(slots, self.cell)

    def solve(self, slots: np.ndarray, method: str = "exact", **options: Any) -> Solution:
        """Solve each slot on its true channels, with admission if the task has it."""
        if self.rules.admission:
            if method != "exact":
                raise ValueError(f"{method} has no admission control: only the exact method has")
            options["outage_price"] = self.rules.outage_price
        return solve(self.instance(slots), method, **options)

    def encode(self, slots: np.ndarray, allocation: Solution | Outcome | np.recarray) -> np.ndarray:
        """Return the float32 actions that produce an allocation."""
        return encode(slots, allocation, self.cell, self.rules)

    def repair(self, slots: np.ndarray, actions: ArrayLike) -> np.ndarray:
        """Move each infeasible action to a nearby feasible one, judged on the known channels."""
        return repair(self, slots, actions)

    def _consecutive(self, episode: int, count: int, start: int = 0) -> np.ndarray:
        check_integer("count", count, least=0, most=MAX_BATCH_USERS // self.users)
        rows = check_integer("start", start, least=0) + np.arange(count, dtype=np.int64)
        episodes, steps = np.divmod(rows, self.episode_length)
        return self.scenario.draw(np.uint64(episode) + episodes.astype(np.uint64), steps)

    def _adopt(self, instance: Instance) -> tuple["Task", np.ndarray]:
        """Return the slots of a user's instance, and this task under that instance's constants."""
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
        return task, slots_of(instance)

    def _check_slots(self, slots: np.ndarray) -> None:
        if getattr(slots, "dtype", None) != SLOT_USER or slots.shape[1:] != (self.users,):
            raise ValueError(
                f"slots must be records of shape (n, {self.users}), as `sample` returns them, "
                f"not a {type(slots).__name__} of shape {np.shape(slots)}"
            )

    def _checked(self, actions: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
        try:
            values = np.asarray(actions).astype(np.float64, "C", "same_kind")
        except (TypeError, ValueError):
            raise ValueError(f"the action must be an array of numbers of shape {shape}") from None
        if values.shape != shape:
            raise ValueError(
                f"the action has shape {values.shape}; {self.users} users in action_mode "
                f"{self.action_mode!r} need {shape}"
            )
        if has_nan(values):
            raise ValueError(f"the action is NaN at {np.argwhere(np.isnan(values))[0].tolist()}")
        return values


def all_keywords() -> set[str]:
    """The keywords that a task of some scenario takes."""
    return {name for kind in _SCENARIOS for name in _keywords_of(kind)}


def _keywords_of(kind: str) -> list[str]:
    if kind == "replay":
        own = ["path", "split", "test_fraction", "ignore", "decimal", "demand"]
        own += [*PAPER_CAPS, *Cell._fields]
    else:
        own = [field.name for field in dataclasses.fields(_SCENARIOS[kind])]
    return own + list(inspect.signature(Task).parameters)[:-1]


def _make_scenario(kind: str, parameters: dict[str, Any]) -> Scenario:
    if not isinstance(kind, str) or kind not in _SCENARIOS:
        raise ValueError(f"scenario must be one of {', '.join(_SCENARIOS)}, not {kind!r}")
    known = _keywords_of(kind)
    for name in parameters:
        if name not in known:
            close = difflib.get_close_matches(name, known, n=2)
            hint = f"did you mean {' or '.join(close)}?" if close else f"use {', '.join(known)}"
            raise ValueError(f"this environment has no keyword {name!r}: {hint}")
    return _SCENARIOS[kind](**parameters)
