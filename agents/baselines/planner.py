"""One rule for any mixture of features, from the best rule for each.

It predicts stale channels and keeps margins, paces allowances by prices, picks APs by local search,
and solves each AP. No constants suit every mixture, so it fits its own on training slots.
"""

import functools
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from agents.baselines import plans, several_aps, stale
from agents.baselines.baseline import Baseline
from agents.baselines.constants import FITTED, by_turns
from dualconn_env.core.playthrough import in_lockstep
from dualconn_env.problems.task import Task

Constants = dict[str, Any]

_MARGINS = {
    "extra": [0.015, 0.0, 0.05, 0.15, 0.3, 0.5, 0.8],
    "extra_per_error": [1.0, -0.75, 0.0, 0.5, 1.5, 2.5],
    "bs_margin": [1.5, 0.0, 0.75, 2.5, 4.0],
    "ap_margin": [0.0, -1.0, -0.5, 0.5, 1.0],
}
_PACES = {"centre": [0.8, 0.1, 0.25, 0.4, 0.6, 1.0, 1.3]}
_FITTING_USERS, _FIRST_EPISODE = 12_000, 2**40
_FITS: "weakref.WeakKeyDictionary[Task, Constants]" = weakref.WeakKeyDictionary()


def planner(task: Task, slots: np.ndarray) -> np.ndarray:
    """Its actions. The first call for a task takes some seconds to fit."""
    if task not in _FITS:
        _FITS[task] = _fitted(task)
    return _act(task, slots, several_aps.local_search, _FITS[task])


def _act(task: Task, slots: np.ndarray, rule: several_aps.Rule, constants: Constants) -> np.ndarray:
    margins = {name: value for name, value in constants.items() if name not in _PACES}

    def solve(wary: np.ndarray, last: bool) -> Any:
        prices = None
        if task.plans:
            paces = FITTED["pacing"] | {name: constants[name] for name in _PACES}
            prices = plans.pacing_prices(task, wary, **paces)
        if not task.aps:
            return (task.access.serve if last else task.access.solve)(wary, prices, threads=1)
        return task.access.at(wary, rule(task, wary, prices), prices, last)

    if not task.rules.stale:
        return task.encode(slots, solve(slots, True))
    return stale.solve_warily(task, slots, stale.prediction(slots, **margins), solve=solve)


def _fitted(task: Task) -> Constants:
    """The margins are fitted on single slots of many episodes, and then the pace on whole ones."""
    count, constants = max(_FITTING_USERS // task.users, 1), {"centre": _PACES["centre"][0]}
    quick = functools.partial(_act, task, rule=several_aps.balanced)

    def improve(choices: Constants, reward: Callable[[Constants], float]) -> None:
        @functools.cache
        def loss(*values: float) -> float:
            return -reward(constants | dict(zip(choices, values, strict=True)))

        constants.update(zip(choices, by_turns(loss, list(choices.values())), strict=True))

    def of_slots(trial: Constants) -> float:
        return task.play(slots, quick(slots, constants=trial)).reward.sum()

    def of_episodes(trial: Constants) -> float:
        return sum(
            (each.step(quick(each.slots, constants=trial))[1] * counted[rows]).sum()
            for each, rows in in_lockstep(task, slots)
        )

    if task.rules.stale:
        rows = np.arange(count)
        slots = task.draw((_FIRST_EPISODE + rows).astype(np.uint64), rows % task.episode_length)
        constants |= stale.least_squares(slots)
        slots = slots[task.servable(slots)]
        improve(_MARGINS, of_slots)
    if task.plans:
        slots = task.draw(*task.consecutive(_FIRST_EPISODE, -(-count // task.span) * task.span))
        counted = task.servable(slots)
        improve(_PACES, of_episodes)
    return constants


BASELINES = {"planner": Baseline(planner, history=stale.PREDICTOR_HISTORY)}
