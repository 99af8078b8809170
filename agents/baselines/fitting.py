"""Fit a rule's constants to a task, for the rules that must suit any."""

import functools
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from dualconn_env.core.playthrough import in_lockstep
from dualconn_env.core.task import BaseTask

Constants = dict[str, Any]
Rule = Callable[[np.ndarray, Constants], np.ndarray]
"""From slots and constants to actions."""

_USERS, _FIRST_EPISODE = 12_000, 2**40


def once_a_task(fit: Callable[[Any], Constants]) -> Callable[[Any], Constants]:
    """Keep each task's fit for as long as the task lives."""
    fits: weakref.WeakKeyDictionary[BaseTask, Constants] = weakref.WeakKeyDictionary()
    return lambda task: fits[task] if task in fits else fits.setdefault(task, fit(task))


def training_slots(task: BaseTask, whole: bool) -> np.ndarray:
    """`whole` spans; or else one slot from each of many episodes, as those of one are alike."""
    count = max(_USERS // task.users, 1)
    if whole and task.sequential:
        return task.draw(*task.consecutive(_FIRST_EPISODE, -(-count // task.span) * task.span))
    rows = np.arange(count)
    return task.draw((_FIRST_EPISODE + rows).astype(np.uint64), rows % task.episode_length)


def best_of(choices: Constants, task: BaseTask, rule: Rule, whole: bool) -> Constants:
    """One of each constant's `choices`, for the most reward in the servable `training_slots`."""
    slots = training_slots(task, whole)
    counted = task.servable(slots)

    @functools.cache
    def loss(*values: float) -> float:
        trial = dict(zip(choices, values, strict=True))
        if not whole:
            return -task.play(slots, rule(slots, trial)).reward @ counted
        steps = in_lockstep(task, slots)
        return -sum(each.step(rule(each.slots, trial))[1] @ counted[rows] for each, rows in steps)

    return dict(zip(choices, by_turns(loss, list(choices.values())), strict=True))


def by_turns(loss: Callable[..., float], choices: list[Any]) -> list[Any]:
    """Try each choice of each constant in turn, until a round changes nothing."""
    best, before = [each[0] for each in choices], None
    while best != before:
        before = best
        for at, each in enumerate(choices):
            best = min(([*best[:at], one, *best[at + 1 :]] for one in each), key=lambda v: loss(*v))
    return best
