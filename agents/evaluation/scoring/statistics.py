"""Figures and their confidence intervals, from each slot's result."""

from typing import Any

import numpy as np
from scipy import stats

FIGURES = ("feasible_rate", "mean_gap", "median_gap", "p95_gap", "regret")
_RESAMPLES = 1000
# A bootstrap of fewer independent parts than this is much too sure of itself.
_LEAST_BLOCKS = 20


def samples_of(per_slot: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each slot's feasibility, gap and regret, with NaN where the slot does not count."""
    feasible = np.where(per_slot["servable"], per_slot["feasible"], np.nan)
    return feasible, per_slot["gap"], per_slot["regret"]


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
        served = int(np.nansum(feasible))
        if served in (0, trials):  # Nothing then shows that a run's slots do not fail together.
            trials = int((~np.isnan(table[0])).any(axis=1).sum())
            served = min(served, trials)
        wilson = stats.binomtest(served, trials).proportion_ci(method="wilson")
        low, high = wilson if block == 1 else bounds[:, 0]
        bounds[:, 0] = np.fmin(low, wilson.low), np.fmax(high, wilson.high)
    summary: dict[str, Any] = {}
    for name, value, ends in zip(FIGURES, figures(feasible, gaps, regrets), bounds.T, strict=True):
        summary[name] = float(value) if np.isfinite(value) else None
        summary[f"{name}_ci"] = tuple(ends.tolist()) if np.isfinite(ends).all() else None
    return summary


def mean_interval(values: np.ndarray, block: int) -> tuple[float | None, Any]:
    """The mean of the values that are not NaN, and its 95% interval by a bootstrap of runs."""
    starts = np.arange(0, len(values), block)
    sums = np.add.reduceat(np.where(np.isnan(values), 0.0, values), starts)
    counts = np.add.reduceat(~np.isnan(values), starts, dtype=np.int64)
    sums, counts = sums[counts > 0], counts[counts > 0]
    if not len(counts) or not np.isfinite(sums).all():
        return None, None
    mean = float(sums.sum() / counts.sum())
    if len(counts) < _LEAST_BLOCKS:
        return mean, None
    generator = np.random.default_rng(0)
    picks = (generator.integers(len(sums), size=len(sums)) for _ in range(_RESAMPLES))
    means = [sums[pick].sum() / counts[pick].sum() for pick in picks]
    return mean, tuple(np.quantile(means, [0.025, 0.975]).tolist())


def seeds_half_width(*methods: list[Any]) -> float | None:
    """Half the 95% interval of a mean over seeds, or of a difference of such means (Welch's t).

    A method with no list of seeds adds nothing. One with a single seed has an unknown spread.
    """
    methods = tuple(values for values in methods if values)
    if any(len(values) < 2 or None in values for values in methods):
        return None
    variances = np.array([np.var(values, ddof=1) / len(values) for values in methods])
    if not variances.any():
        return 0.0
    freedom = variances.sum() ** 2 / (variances**2 / [len(v) - 1 for v in methods]).sum()
    return float(stats.t.ppf(0.975, freedom) * np.sqrt(variances.sum()))


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if len(values) else np.nan
