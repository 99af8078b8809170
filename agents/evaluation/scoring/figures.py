"""The figures of a policy, and their confidence intervals, from each slot's result."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from agents.evaluation.scoring import intervals
from agents.evaluation.scoring.intervals import Ends, TooFew, Withheld

FIGURES = ("feasible_rate", "mean_gap", "median_gap", "p95_gap", "regret")
BY_EPISODE = "feasible_episode_rate"
"""One more figure, of episodes that are judged whole."""
RATES = ("feasible_rate", BY_EPISODE)
UNSEEN_GAP = 0.5
"""The intervals allow for a slot this far above its reference, though none was seen."""
_QUANTILES = {"median_gap": 0.5, "p95_gap": 0.95}

Columns = dict[str, np.ndarray]


def figure_names(span: int) -> tuple[str, ...]:
    """The figures of a task that judges `span` slots together."""
    return (*FIGURES, BY_EPISODE) if span > 1 else FIGURES


def samples_of(per_slot: Columns, span: int) -> Columns:
    """For each figure, `(slots,)`: the values that it sums up, and NaN where none counts."""
    feasible = np.where(per_slot["servable"], per_slot["feasible"], np.nan)
    whole = np.full(len(feasible), np.nan)
    whole[span - 1 :: span] = np.fmin.reduce(feasible.reshape(-1, span), axis=1)
    own = {"feasible_rate": feasible, BY_EPISODE: whole, "regret": per_slot["regret"]}
    return {name: own.get(name, per_slot["gap"]) for name in figure_names(span)}


def figure_of(name: str, sample: np.ndarray) -> float | None:
    """One figure, or `None` if it does not exist."""
    if not len(values := sample[~np.isnan(sample)]):
        return None
    with np.errstate(invalid="ignore"):
        value = np.quantile(values, _QUANTILES[name]) if name in _QUANTILES else values.mean()
    return float(value) if np.isfinite(value) else None


def summarise(
    per_slot: Columns,
    span: int,
    episode_length: int,
    failure_regret: float,
    trace: np.ndarray | None = None,
) -> dict[str, Any]:
    """The fields of an `Evaluation` that follow from its slots.

    Args:
        failure_regret: What a slot's failure is taken to cost, if none as bad was seen.
        trace: `(slots, size)`: the observations, if each episode follows from the last in time.
    """
    samples, block = samples_of(per_slot, span), episode_length
    if trace is not None:
        series = [samples[name] for name in ("feasible_rate", "mean_gap", "regret")]
        block = intervals.independent_block([trace, *series], episode_length)

    def interval(name: str) -> Ends:
        sample = samples[name]
        if name in RATES:
            return intervals.rate_interval(sample, block)
        if name in _QUANTILES:
            return intervals.quantile_interval(sample, block, _QUANTILES[name])
        worse = failure_regret * intervals.burst(1 - samples["feasible_rate"], block)
        unseen = 0.0, worse if name == "regret" else UNSEEN_GAP / block
        return intervals.mean_interval(sample, block, unseen, (min(np.nanmin(sample), 0), np.inf))

    def interval_or_cause(name: str) -> Ends:
        try:
            return interval(name)
        except TooFew:
            if block == episode_length:
                raise
            raise Withheld("the trace is too short for the correlation of its slots") from None

    values = ((name, figure_of(name, sample)) for name, sample in samples.items())
    given = {"block": block, "failure_regret": failure_regret, "per_slot": per_slot}
    return given | with_intervals(values, interval_or_cause)


def with_intervals(
    figures: Iterable[tuple[str, float | None]], interval: Callable[[str], Ends]
) -> dict[str, Any]:
    """Each figure and its `_ci`, and under `withheld` the reason for each that has none."""
    fields: dict[str, Any] = {"withheld": {}}
    for name, value in figures:
        fields[name] = value
        try:
            fields[f"{name}_ci"] = None if value is None else interval(name)
        except Withheld as reason:
            # Programs expect `None` only of a tiny sample, and unpack any other interval.
            fields[f"{name}_ci"] = None if isinstance(reason, TooFew) else (np.nan, np.nan)
            fields["withheld"][name] = str(reason)
    return fields
