"""Figures that come from several evaluations: a paired difference, and a method over its seeds."""

import dataclasses
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from agents.evaluation.result import FORMAT_VERSION, Evaluation, Interval
from agents.evaluation.scoring.statistics import (
    FIGURES,
    mean_interval,
    samples_of,
    seeds_half_width,
)

PAIRED = ("feasible_rate", "mean_gap", "regret")
_REWARD_KEYWORDS = {"shortfall_weight": 1.0, "infeasible_penalty": None}


@dataclass(frozen=True)
class Difference:
    """One policy's figures less another's, slot by slot; each `_ci` is a 95% interval.

    An interval that excludes zero shows a real difference. `mean_gap` covers only what both served.
    """

    policy: str
    other: str
    env_id: str
    keywords: dict[str, Any]
    fingerprint: str
    feasible_rate: float | None
    feasible_rate_ci: Interval
    mean_gap: float | None
    mean_gap_ci: Interval
    regret: float | None
    regret_ci: Interval
    shift: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the figures as JSON values, with a `format_version`."""
        return {"format_version": FORMAT_VERSION} | dataclasses.asdict(self)


def difference(result: Evaluation, other: Evaluation) -> Difference:
    """Return `result` less `other`, paired on the slots of their common suite.

    Pairing cancels the luck of the draw, so the interval is far narrower than the two results'
    own suggest. For a method of several seeds, it also covers their spread.
    """
    _check_comparable([result, other])
    figures: dict[str, Any] = {}
    for name, mine, theirs in zip(PAIRED, _samples(result), _samples(other), strict=True):
        mean, interval = mean_interval(mine - theirs, max(result.block, other.block))
        seeds = [[getattr(seed, name) for seed in each.seeds] for each in (result, other)]
        figures[name] = mean
        figures[f"{name}_ci"] = _widened(mean, interval, seeds_half_width(*seeds))
    where = (result.env_id, result.keywords, result.fingerprint)
    return Difference(result.label, other.label, *where, **figures, shift=result.shift)


def across_seeds(results: Sequence[Evaluation], name: str | None = None) -> Evaluation:
    """Return one result for a method, from those of its training seeds on one suite.

    Each figure is the mean over seeds, with their standard deviation in `spread`. Its interval
    covers both that spread (Student's t) and the suite's sampling error.
    """
    if not results:
        raise ValueError("give the result of at least one seed")
    _check_comparable(results)
    if len({result.repaired for result in results}) > 1:
        raise ValueError("some of these seeds were repaired, and some not")
    figures: dict[str, Any] = {}
    spread = {}
    for figure in FIGURES:
        values = [getattr(result, figure) for result in results]
        intervals = [getattr(result, f"{figure}_ci") for result in results]
        mean = None if None in values else float(np.mean(values))
        suite = None if None in intervals else tuple(np.mean(intervals, axis=0))
        interval = _widened(mean, suite, seeds_half_width(values))
        if interval and figure == "feasible_rate":
            interval = max(interval[0], 0.0), min(interval[1], 1.0)
        figures |= {figure: mean, f"{figure}_ci": interval}
        if mean is not None and len(values) > 1:
            spread[figure] = float(np.std(values, ddof=1))
    raws = [result.raw for result in results if result.raw]
    return dataclasses.replace(
        results[0],
        policy=name or results[0].policy,
        **figures,
        seconds_per_decision=float(np.mean([r.seconds_per_decision for r in results])),
        gaps=np.concatenate([result.gaps for result in results]),
        raw=across_seeds(raws, name) if raws else None,
        notes=tuple(dict.fromkeys(note for result in results for note in result.notes)),
        per_slot={},
        seeds=tuple(results),
        spread=spread,
    )


def _samples(result: Evaluation) -> np.ndarray:
    """`(3, slots)`: each slot's feasibility, gap and regret, averaged over any seeds."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # A mean of no values.
        return np.nanmean([samples_of(r.per_slot) for r in result.seeds or [result]], axis=0)


def _widened(mean: float | None, interval: Any, half_width: float | None) -> Interval:
    """Add an independent error to an interval, in quadrature."""
    if mean is None or interval is None or half_width is None:
        return None
    below, above = (float(np.hypot(end - mean, half_width)) for end in interval)
    return mean - below, mean + above


def _check_comparable(results: Sequence[Evaluation]) -> None:
    def terms(result: Evaluation) -> dict[str, Any]:
        weights = {key: result.keywords.get(key, usual) for key, usual in _REWARD_KEYWORDS.items()}
        suite = {"suite": result.fingerprint, "number of slots": result.slots}
        return suite | {"reference": result.reference} | weights

    for result in results[1:]:
        for name, value in terms(results[0]).items():
            if (theirs := terms(result)[name]) != value:
                raise ValueError(
                    f"{results[0].policy} and {result.policy} cannot be compared: their {name} is "
                    f"{value} and {theirs}"
                )
