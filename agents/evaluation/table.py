"""Evaluations as the cells of a table, for a terminal or a page."""

import statistics
from collections.abc import Callable, Sequence

from agents.evaluation.result import Evaluation, Interval

COLUMNS = ("policy", "feasible", "mean gap", "median gap", "95th pct gap", "regret", "a decision")


def unfolded(results: Sequence[Evaluation]) -> list[Evaluation]:
    """Each result, after its raw one if it was repaired."""
    return [each for result in results for each in (result.raw, result) if each]


def label(result: Evaluation) -> str:
    """The policy's name, marked if it was repaired."""
    return result.policy + (" + repair" if result.repaired else "")


def cells(result: Evaluation) -> list[tuple[str, str]]:
    """For each of `COLUMNS`, the value and its confidence interval."""
    return [
        (label(result), ""),
        _cell(result.feasible_rate, result.feasible_rate_ci, _hundredths, "%"),
        _cell(result.mean_gap, result.mean_gap_ci, _hundredths, "%"),
        _cell(result.median_gap, result.median_gap_ci, _hundredths, "%"),
        _cell(result.p95_gap, result.p95_gap_ci, _hundredths, "%"),
        _cell(result.regret, result.regret_ci, lambda value: f"{value:z.4f}", ""),
        (_duration(result.seconds_per_decision), ""),
    ]


def title(result: Evaluation) -> str:
    """The environment, and any keywords that change it."""
    changes = [f"{key}={value}" for key, value in result.keywords.items() if key != "action_mode"]
    return ", ".join([result.env_id, *changes])


def caption(result: Evaluation) -> str:
    """What the figures were measured on."""
    reference = "the certified optimum" if result.reference == "exact" else result.reference.title()
    text = f"{result.slots:,} test slots (suite {result.fingerprint}); gap to {reference}"
    if result.unservable_slots:
        text += f"; {result.unservable_slots:,} slots that no action can serve are left out"
    if result.unreferenced_slots:
        text += f"; {result.unreferenced_slots:,} where it found nothing have no gap or regret"
    return text + "."


def spread(results: Sequence[Evaluation]) -> str:
    """The mean and standard deviation over seeds of the feasible rate and the mean gap."""
    parts = []
    for name, key in (("feasible", "feasible_rate"), ("mean gap", "mean_gap")):
        values = [getattr(result, key) for result in results]
        if len(values) > 1 and None not in values:
            parts.append(
                f"{name} {statistics.mean(values):.2%} (s.d. {statistics.stdev(values):.2%})"
            )
    return f"Over {len(results)} seed(s): {', '.join(parts) or 'no spread to report'}."


def _cell(
    value: float | None, interval: Interval, written: Callable[[float], str], unit: str
) -> tuple[str, str]:
    if value is None:
        return "-", ""
    return written(value) + unit, "..".join(map(written, interval or ()))


def _hundredths(value: float) -> str:
    return f"{100 * value:z.2f}"


def _duration(seconds: float) -> str:
    if seconds >= 1e-3:
        return f"{seconds * 1e3:,.1f} ms"
    if seconds < 1e-7:
        return "< 0.1 us"
    return f"{seconds * 1e6:.{1 if seconds < 1e-5 else 0}f} us"
