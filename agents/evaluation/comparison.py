"""Figures that come from several evaluations: a paired difference, and a method over its seeds."""

import dataclasses
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from agents.evaluation.result import Evaluation, Interval, json_values
from agents.evaluation.scoring import intervals
from agents.evaluation.scoring.figures import (
    BY_EPISODE,
    RATES,
    UNSEEN_GAP,
    Columns,
    figure_names,
    figure_of,
    samples_of,
    with_intervals,
)
from agents.evaluation.scoring.intervals import Ends, TooFew, Withheld

PAIRED = ("feasible_rate", "mean_gap", "regret")
_REWARD_KEYWORDS = {"shortfall_weight": 1.0, "infeasible_penalty": None}


@dataclass(frozen=True)
class Difference:
    """One policy's figures less another's, slot by slot; each `_ci` is a 95% interval.

    An interval that excludes zero shows a real difference. `mean_gap` covers only what both served.

    Attributes:
        shared_episode_rate: Where episodes are judged whole, the part that both served throughout.
        withheld, notes: As in an `Evaluation`.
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
    shared_episode_rate: float | None = None
    withheld: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Return the figures as JSON values, with a `format_version`."""
        return json_values(dataclasses.asdict(self))


def difference(result: Evaluation, other: Evaluation) -> Difference:
    """Return `result` less `other`, paired on the slots of their common suite.

    Pairing cancels the luck of the draw, so the interval is narrower than the two results' own
    suggest. For a method of several seeds, it also covers their spread.
    """
    _check_comparable([result, other])
    mine, theirs, block = _samples(result), _samples(other), max(result.block, other.block)
    means = {name: figure_of(name, mine[name] - theirs[name]) for name in PAIRED}
    # Unseen failures of the other would lower the regret's difference, and of this one raise it.
    bursts = np.array([intervals.burst(1 - s["feasible_rate"], block) for s in (theirs, mine)])

    def interval(name: str) -> Ends:
        values, mean = mine[name] - theirs[name], means[name] or 0.0
        errors = [_seed_errors(result, name), _seed_errors(other, name)[::-1]]
        below, above = {
            "feasible_rate": bursts[::-1] * (1 + abs(mean)),
            "mean_gap": [UNSEEN_GAP / block] * 2,
            "regret": bursts * (other.failure_regret, result.failure_regret),
        }[name]
        limits = (-1.0, 1.0) if name in RATES else (-np.inf, np.inf)
        least = intervals.least_for_rates(block) if name in RATES else intervals.LEAST_PARTS
        try:
            ends = intervals.mean_interval(values, block, (below, above), limits, least)
        except TooFew:
            _pass_on_withheld([result, other], name)
            raise
        return _widened(mean, ends, errors, limits)

    shared = None
    if BY_EPISODE in mine:  # Of several seeds, an episode has a gap if any of them served it.
        shared = figure_of(BY_EPISODE, np.ceil(np.minimum(mine[BY_EPISODE], theirs[BY_EPISODE])))
    return Difference(
        *(result.label, other.label, result.env_id, result.keywords, result.fingerprint),
        **with_intervals(means.items(), interval),
        shift=result.shift,
        shared_episode_rate=shared,
        notes=tuple(f"{each.label}: {note}" for each in (result, other) for note in each.notes),
    )


def across_seeds(results: Sequence[Evaluation], name: str | None = None) -> Evaluation:
    """Return one result for a method, from those of its training seeds on one suite.

    Each figure is the mean over seeds, with their standard deviation in `spread`. Its interval
    covers both that spread and the suite's sampling error, and needs three seeds.
    """
    if not results:
        raise ValueError("give the result of at least one seed")
    _check_comparable(results)
    if len({result.repaired for result in results}) > 1:
        raise ValueError("some of these seeds were repaired, and some not")
    names = figure_names(results[0].slots_per_gap)
    values = {figure: [getattr(result, figure) for result in results] for figure in names}
    means = {k: None if None in each else float(np.mean(each)) for k, each in values.items()}

    def interval(figure: str) -> Ends:
        _pass_on_withheld(results, figure)
        errors = intervals.seed_errors(values[figure], figure in RATES)
        low, high = np.array([getattr(result, f"{figure}_ci") for result in results]).T
        limits = (0.0, 1.0) if figure in RATES else (-np.inf if min(low) < 0 else 0.0, np.inf)
        return _widened(means[figure] or 0.0, (low.mean(), high.mean()), [errors], limits)

    raws = [result.raw for result in results if result.raw]
    varied = [figure for figure in names if means[figure] is not None and len(results) > 1]
    return dataclasses.replace(
        results[0],
        policy=name or results[0].policy,
        **with_intervals(means.items(), interval),
        seconds_per_decision=float(np.mean([r.seconds_per_decision for r in results])),
        gaps=np.concatenate([result.gaps for result in results]),
        raw=across_seeds(raws, name) if raws else None,
        block=max(result.block for result in results),
        failure_regret=max(result.failure_regret for result in results),
        notes=tuple(dict.fromkeys(note for result in results for note in result.notes)),
        per_slot={},
        seed=None,
        seeds=tuple(results),
        spread={figure: float(np.std(values[figure], ddof=1)) for figure in varied},
    )


def _samples(result: Evaluation) -> Columns:
    """`samples_of`, averaged over any seeds."""
    each = [samples_of(r.per_slot, r.slots_per_gap) for r in result.seeds or [result]]
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # A mean of no values.
        return {name: np.nanmean([seed[name] for seed in each], axis=0) for name in each[0]}


def _seed_errors(result: Evaluation, name: str) -> Ends:
    values = [getattr(seed, name) for seed in result.seeds]
    if None in values:
        raise TooFew("some seed has no such figure")
    return intervals.seed_errors(values, name in RATES) if values else (0.0, 0.0)


def _pass_on_withheld(results: Sequence[Evaluation], name: str) -> None:
    for result in results:
        if reason := result.withheld.get(name):
            raise (Withheld if getattr(result, f"{name}_ci") else TooFew)(reason)


def _widened(mean: float, ends: Ends, errors: list[Ends], limits: Ends) -> Ends:
    """Add independent errors, below and above, to an interval: in quadrature, on each side."""
    below, above = np.linalg.norm(np.array([np.subtract(ends, mean), *errors]), axis=0)
    return float(max(mean - below, limits[0])), float(min(mean + above, limits[1]))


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
