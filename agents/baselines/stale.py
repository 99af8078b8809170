"""Baselines for stale channels: solve a wary guess at the present slot."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from agents.baselines.baseline import Baseline
from agents.baselines.constants import FITTED
from dualconn_env import Task
from dualconn_env.scenarios.records import as_known, known_gains
from dualconn_env.slot.history import PAST_GAINS
from oracle import Status, solve

# The least regret on the validation slots of DualConn-Mobile-v0, of 0 to 9 dB and 0 to 150%.
MARGIN_DB, MARGIN_DEMAND = 1.0, 0.5
PREDICTOR_HISTORY = 8
_MARGIN_STEPS = (1.0, 0.75, 0.5, 0.25, 0.0)
_LEAST_GAIN = 0.01

Guess = Callable[[np.ndarray, float], np.ndarray]
"""From some rows of a batch, and the part of the margin to keep, to the slots to solve."""


def stale_oracle(task: Task, slots: np.ndarray, *, decibels: float, extra: float) -> np.ndarray:
    """The optimum of the known channels, with gains `decibels` weaker and `extra` more demand."""
    known = as_known(slots)

    def guess(rows: np.ndarray, part: float) -> np.ndarray:
        wary = known[rows]
        for link in ("gain_ap", "gain_bs"):
            wary[link] *= 10 ** (-part * decibels / 10)
        wary["demand"] *= 1 + part * extra
        return wary

    return _solve_warily(task, slots, guess, _MARGIN_STEPS if decibels or extra else (0.0,))


def predictor(
    task: Task,
    slots: np.ndarray,
    *,
    weights: Sequence[Sequence[float]],
    errors: Sequence[float],
    bs_margin: float,
    ap_margin: float,
    extra: float,
    extra_per_error: float,
) -> np.ndarray:
    """The optimum of linearly predicted gains, with margins that follow the prediction's error.

    Args:
        weights, errors: For each count of known past slots: the weights of the gains, newest
            first, and the usual error of that prediction, over the gains' mean.
        bs_margin, ap_margin: How many such errors to take off each gain.
        extra, extra_per_error: The part that is added to each demand.
    """
    gains, counts = remembered(slots)
    mean = gains.mean(axis=-1)
    predicted = np.maximum(
        (gains * np.array(weights)[counts, None, None]).sum(-1), _LEAST_GAIN * mean
    )
    error = np.array(errors)[counts, None, None] * np.sqrt(mean / np.maximum(predicted, 1e-300))
    known = as_known(slots)

    def guess(rows: np.ndarray, part: float) -> np.ndarray:
        wary, doubt = known[rows], part * np.minimum(error[rows], 1.0)
        wary["gain_ap"] = predicted[rows, :, 0] * np.exp(-ap_margin * doubt[..., 0])
        wary["gain_bs"] = predicted[rows, :, 1] * np.exp(-bs_margin * doubt[..., 1])
        wary["demand"] *= np.exp(part * extra + extra_per_error * doubt[..., 0])
        return wary

    return _solve_warily(task, slots, guess, _MARGIN_STEPS)


def remembered(slots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Known gains `(n, users, 2, 1 + history)`, newest first, and how many past ones are real."""
    gains = np.concatenate([known_gains(slots)[:, :, None], slots[PAST_GAINS]], axis=2)
    return gains.swapaxes(2, 3), (gains[:, :, 1:] != gains[:, :, :-1]).any(axis=(1, 3)).sum(axis=1)


def _solve_warily(
    task: Task, slots: np.ndarray, guess: Guess, parts: Sequence[float]
) -> np.ndarray:
    """Where a margin is infeasible it shrinks; where even none is, the AP serves whom it can."""
    actions = np.empty((len(slots), *task.action_space.shape), np.float32)
    rows = np.arange(len(slots))
    for part in parts:
        solution = task.solve(guess(rows, part), threads=1)
        actions[rows] = task.encode(slots[rows], solution)
        rows = rows[solution.status == Status.INFEASIBLE]
        if not len(rows):
            return actions
    outage_price = 2 * task.rules.shortfall_price
    most = solve(task.instance(guess(rows, 0.0)), outage_price=outage_price, threads=1)
    actions[rows] = task.encode(slots[rows], most)
    return actions


_one_ap = partial(Baseline, plays=(Task,))
BASELINES = {
    "stale-oracle": _one_ap(stale_oracle, constants={"decibels": 0.0, "extra": 0.0}),
    "stale-margin": _one_ap(
        stale_oracle, constants={"decibels": MARGIN_DB, "extra": MARGIN_DEMAND}
    ),
    **{
        name: _one_ap(predictor, history=PREDICTOR_HISTORY, constants=FITTED[name])
        for name in ("predictor", "noisy-predictor")
    },
}
