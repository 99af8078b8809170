"""Baselines for stale channels: solve a wary guess at the present slot."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from agents.baselines.baseline import Baseline
from agents.baselines.constants import FITTED
from dualconn_env import Task
from dualconn_env.problems.actions.solved import MARGIN_STEPS, solve_warily
from dualconn_env.slots.records import PAST_GAINS, as_known, gains_of, set_gains

# The least regret on the validation slots of DualConn-Mobile-v0, of 0 to 9 dB and 0 to 150%.
MARGIN_DB, MARGIN_DEMAND = 1.0, 0.5
PREDICTOR_HISTORY = 8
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

    return _solved(task, slots, guess, MARGIN_STEPS if decibels or extra else (0.0,))


def predictor(task: Task, slots: np.ndarray, **constants: Any) -> np.ndarray:
    """The optimum of a `prediction`."""
    return _solved(task, slots, prediction(slots, **constants), MARGIN_STEPS)


def prediction(
    slots: np.ndarray,
    *,
    weights: Sequence[Sequence[float]],
    errors: Sequence[float],
    bs_margin: float,
    ap_margin: float,
    extra: float,
    extra_per_error: float,
) -> Guess:
    """Linearly predicted gains, with margins that follow the prediction's error.

    Args:
        weights, errors: For each count of known past slots: the weights of the gains, newest
            first, and the usual error of that prediction, over the gains' mean.
        bs_margin, ap_margin: How many such errors to take off each gain.
        extra, extra_per_error: The part that is added to each demand.
    """
    gains, counts = _remembered(slots)
    mean = gains.mean(axis=-1)
    predicted = np.maximum(
        (gains * np.array(weights)[counts, None, None]).sum(-1), _LEAST_GAIN * mean
    )
    error = np.array(errors)[counts, None, None] * np.sqrt(mean / np.maximum(predicted, 1e-300))
    known, best = as_known(slots), predicted[..., :-1].argmax(axis=2, keepdims=True)
    margins = np.append(np.full(gains.shape[2] - 1, ap_margin), bs_margin)

    def guess(rows: np.ndarray, part: float) -> np.ndarray:
        wary, doubt = known[rows], part * np.minimum(error[rows], 1.0)
        set_gains(wary, predicted[rows] * np.exp(-margins * doubt))
        doubt_ap = np.take_along_axis(doubt, best[rows], axis=2)[..., 0]
        wary["demand"] *= np.exp(part * extra + extra_per_error * doubt_ap)
        return wary

    return guess


def least_squares(slots: np.ndarray) -> dict[str, Any]:
    """The `weights` and `errors` of `prediction`, fitted to these slots' true gains."""
    (gains, counts), true = _remembered(slots), gains_of(slots)
    weights, errors = np.zeros((gains.shape[-1],) * 2), np.zeros(gains.shape[-1])
    for count in range(counts.max() + 1):
        known = gains[counts >= count][..., : count + 1].reshape(-1, count + 1)
        mean = np.maximum(known.mean(axis=1), 1e-300)
        known, wanted = known / mean[:, None], true[counts >= count].ravel() / mean
        up = mean > 1e-300
        fitted = np.linalg.lstsq(known[up], wanted[up])[0] if count else np.ones(1)
        weights[count:, : count + 1] = fitted
        errors[count:] = np.quantile(abs(known @ fitted - wanted), 0.68)
    return {"weights": weights.tolist(), "errors": errors.tolist()}


def _remembered(slots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Known gains `(n, users, links, 1 + history)`, newest first; and the real past's length."""
    gains = np.concatenate([gains_of(slots, "known_")[:, :, None], slots[PAST_GAINS]], axis=2)
    return gains.swapaxes(2, 3), (gains[:, :, 1:] != gains[:, :, :-1]).any(axis=(1, 3)).sum(axis=1)


def _solved(task: Task, slots: np.ndarray, guess: Guess, parts: Sequence[float]) -> np.ndarray:
    """Where even the last part of the margin is infeasible, APs serve whom they can."""

    def solve(rows: np.ndarray, part: float, last: bool) -> Any:
        own = task.access.serve if last else task.access.solve
        return own(guess(rows, part), tolerance=task.tolerance, threads=1)

    return task.encode(slots, solve_warily(len(slots), solve, parts))


BASELINES = {
    "stale-oracle": Baseline(stale_oracle, constants={"decibels": 0.0, "extra": 0.0}),
    "stale-margin": Baseline(
        stale_oracle, constants={"decibels": MARGIN_DB, "extra": MARGIN_DEMAND}
    ),
    **{
        name: Baseline(predictor, history=PREDICTOR_HISTORY, constants=FITTED[name])
        for name in ("predictor", "noisy-predictor")
    },
}
