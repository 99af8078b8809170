"""One rule for any mixture of features, from the best rule for each.

It predicts stale channels and keeps margins, paces allowances by prices, picks APs by local search,
and solves each AP. No constants suit every mixture, so it fits its own on training slots.
"""

from typing import Any

import numpy as np

from agents.baselines import plans, several_aps, stale
from agents.baselines.baseline import Baseline
from agents.baselines.constants import FITTED
from agents.baselines.fitting import Constants, best_of, once_a_task, training_slots
from dualconn_env.problems.actions.solved import MARGIN_STEPS, solve_warily
from dualconn_env.problems.task import Task

_MARGINS = {
    "extra": [0.015, 0.0, 0.05, 0.15, 0.3, 0.5, 0.8],
    "extra_per_error": [1.0, -0.75, 0.0, 0.5, 1.5, 2.5],
    "bs_margin": [1.5, 0.0, 0.75, 2.5, 4.0],
    "ap_margin": [0.0, -1.0, -0.5, 0.5, 1.0],
}
_PACES = {"centre": [0.8, 0.1, 0.25, 0.4, 0.6, 1.0, 1.3]}


def planner(task: Task, slots: np.ndarray) -> np.ndarray:
    """Its actions. The first call for a task takes some seconds to fit."""
    return _act(task, slots, several_aps.local_search, _fitted(task))


def _act(task: Task, slots: np.ndarray, rule: several_aps.Rule, constants: Constants) -> np.ndarray:
    margins = {name: value for name, value in constants.items() if name != "centre"}
    guess = stale.prediction(slots, **margins) if margins else lambda rows, _: slots[rows]

    def solve(rows: np.ndarray, part: float, last: bool) -> Any:
        wary, prices = guess(rows, part), None
        if task.plans:
            paces = FITTED["pacing"] | {"centre": constants["centre"]}
            prices = plans.pacing_prices(task, wary, **paces)
        if task.aps:
            return task.access.at(wary, rule(task, wary, prices), prices, last, threads=1)
        return (task.access.serve if last else task.access.solve)(wary, prices, threads=1)

    return task.encode(slots, solve_warily(len(slots), solve, MARGIN_STEPS if margins else (0.0,)))


@once_a_task
def _fitted(task: Task) -> Constants:
    """The margins are fitted on single slots, and then the pace on whole episodes."""
    constants: Constants = {"centre": _PACES["centre"][0]}

    def quick(slots: np.ndarray, trial: Constants) -> np.ndarray:
        return _act(task, slots, several_aps.balanced, constants | trial)

    if task.rules.stale:
        constants |= stale.least_squares(training_slots(task, whole=False))
        constants |= best_of(_MARGINS, task, quick, whole=False)
    return constants | (best_of(_PACES, task, quick, whole=True) if task.plans else {})


BASELINES = {"planner": Baseline(planner, history=stale.PREDICTOR_HISTORY)}
