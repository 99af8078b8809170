"""Baselines for any task in any action mode: the expert, and actions that read no slot."""

from functools import partial

import numpy as np

from agents.baselines.baseline import Baseline
from agents.baselines.fitting import Constants, best_of, once_a_task
from dualconn_env.core.task import BaseTask

_REALS = [0.0, *(value / 10 for value in range(-10, 11) if value)]


def _random(task: BaseTask, slots: np.ndarray) -> np.ndarray:
    """Uniform actions for a whole suite: the same ones every time, on any machine."""
    return task.action_layout.sample(np.random.default_rng(0), len(slots))


def _same(task: BaseTask, slots: np.ndarray, values: Constants) -> np.ndarray:
    """All users have these values. Where there are several to choose from, they take turns."""
    layout, turns = task.action_layout, np.arange(task.users)
    for field in layout.fields:
        if field.kind == "choice":
            values = values | {field.name: turns % (field.high + 1)}
        elif field.shape:
            values = values | {field.name: np.eye(field.shape[0])[turns % field.shape[0]]}
    return np.tile(layout.join(**values), (len(slots), 1))


@once_a_task
def _best_values(task: BaseTask) -> Constants:
    free = (f for f in task.action_layout.fields if f.kind != "choice" and not f.shape)
    choices = {field.name: [1, 0] if field.kind == "flag" else _REALS for field in free}
    return best_of(choices, task, partial(_same, task), whole=True)


_anywhere = partial(Baseline, action_mode=None, problem=BaseTask)
BASELINES = {
    "oracle": _anywhere(hindsight=True),
    "random": _anywhere(_random, blind=True),
    "constant": _anywhere(lambda task, slots: _same(task, slots, _best_values(task))),
}
