"""Figures and their confidence intervals, from each slot's result."""

from typing import Any

import numpy as np
from scipy import stats

FIGURES = ("feasible_rate", "mean_gap", "median_gap", "p95_gap", "regret")
_RESAMPLES = 1000
# A bootstrap of fewer independent parts than this is much too sure of itself.
_LEAST_BLOCKS = 20


def figures(feasible: np.ndarray, gaps: np.ndarray, regrets: np.ndarray) -> np.ndarray:
    """Return the `FIGURES`. A NaN in an input leaves that slot out; with none left, out is NaN."""
    feasible, gaps, regrets = (values[~np.isnan(values)] for values in (feasible, gaps, regrets))
    with np.errstate(invalid="ignore"):
        quantiles = np.quantile(gaps, [0.5, 0.95]) if len(gaps) else [np.nan, np.nan]
    return np.array([_mean(feasible), _mean(gaps), *quantiles, _mean(regrets)])


def summarise(
    feasible: np.ndarray, gaps: np.ndarray, regrets: np.ndarray, block: int
) -> dict[str, Any]:
    """Return each figure and its 95% interval, by a bootstrap of runs of `block` slots."""
    blocks = -(-len(gaps) // block)
    table = np.full((3, blocks, block), np.nan)
    table.reshape(3, -1)[:, : len(gaps)] = feasible, gaps, regrets
    bounds = np.full((2, len(FIGURES)), np.nan)
    if blocks >= _LEAST_BLOCKS:
        generator = np.random.default_rng(0)
        picks = (generator.integers(blocks, size=blocks) for _ in range(_RESAMPLES))
        resampled = np.array([figures(*table.take(pick, axis=1)) for pick in picks])
        for column, values in enumerate(resampled.T):
            source = table[(0, 1, 1, 1, 2)[column]]
            if (~np.isnan(source)).any(axis=1).sum() >= _LEAST_BLOCKS and np.isfinite(values).all():
                bounds[:, column] = np.quantile(values, [0.025, 0.975])
    if (block == 1 or blocks >= _LEAST_BLOCKS) and (trials := int((~np.isnan(feasible)).sum())):
        # A bootstrap claims certainty at a rate of 0 or 1; Wilson's interval does not.
        wilson = stats.binomtest(int(np.nansum(feasible)), trials).proportion_ci(method="wilson")
        low, high = wilson if block == 1 else bounds[:, 0]
        bounds[:, 0] = np.fmin(low, wilson.low), np.fmax(high, wilson.high)
    summary: dict[str, Any] = {}
    for name, value, ends in zip(FIGURES, figures(feasible, gaps, regrets), bounds.T, strict=True):
        summary[name] = float(value) if np.isfinite(value) else None
        summary[f"{name}_ci"] = tuple(ends.tolist()) if np.isfinite(ends).all() else None
    return summary


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if len(values) else np.nan
