"""Pictures of evaluations: the distribution of the gap, and figures against a keyword."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FuncFormatter, MaxNLocator, PercentFormatter

from agents.evaluation.comparison import PAIRED
from agents.evaluation.energy.result import Tradeoff
from agents.evaluation.reports.fonts import legible, make_legible
from agents.evaluation.reports.table import (
    HEADINGS,
    setting,
    shown_figures,
    title,
    unfolded,
    varying,
)
from agents.evaluation.result import Evaluation
from dualconn_support.storage import atomic, check_output

PLOT_SUFFIXES = (".png", ".pdf", ".svg")
_LINEAR_BELOW = 1e-3


def save_plot(
    results: Sequence[Evaluation] | Tradeoff,
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
) -> None:
    """Write a `.png`, `.pdf` or `.svg` picture of the results, with the raw ones if repaired.

    Results from one suite give the distribution of the gap. Those of `sweep_keyword` give the
    feasible rate, mean gap and regret against the keyword, with 95% intervals. A `Tradeoff` gives
    the bill against the power.
    """
    path = check_output(Path(path), PLOT_SUFFIXES, overwrite)
    if isinstance(results, Tradeoff):
        _plot_curve(results, path)
    elif names := varying(rows := unfolded(results)):
        _plot_against(rows, names, path)
    else:
        plot_gaps(rows, path)


def plot_gaps(results: Sequence[Evaluation], path: Path) -> None:
    """Plot how many slots are feasible within each gap, so a curve ends at its feasible rate."""
    figure = Figure(figsize=(8.5, 4.5), layout="constrained")
    axes = figure.subplots()
    finite = [np.sort(result.gaps[np.isfinite(result.gaps)]) for result in results]
    widest = 1.2 * max([0.01, *(gaps[-1] for gaps in finite if len(gaps))])
    least = min([0.0, *(gaps[0] for gaps in finite if len(gaps))]) - _LINEAR_BELOW / 10
    lines = []
    for result, gaps in zip(results, finite, strict=True):
        reached = np.arange(len(gaps) + 1) / max(_judged(result), 1)
        look = _look(result, results)
        lines += axes.step([least, *gaps, widest], [*reached, reached[-1]], where="post", **look)
    first = results[0]
    unit = "episodes" if first.slots_per_gap > 1 else "slots"
    axes.set_xscale("symlog", linthresh=_LINEAR_BELOW, linscale=0.4)
    axes.set(xlim=(least, widest), ylim=(0, 1.02), ylabel=f"{unit} feasible and within that gap")
    reference = "lower bound" if first.max_bracket else f"cost of the {first.reference} method"
    axes.set_xlabel(f"gap to the {reference}")
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:g}%"))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set_title(f"{title(results)}: {first.split} suite", parse_math=False, wrap=True)
    axes.grid(alpha=0.3)
    _finish(figure, lines, [result.label for result in results], path)


def _judged(result: Evaluation) -> int:
    """How many slots, or episodes, would have a gap if the policy were always feasible."""
    optima = [seed.per_slot["optimum"] for seed in result.seeds or [result]]
    return int((~np.isnan(np.reshape(optima, (-1, result.slots_per_gap)))).any(axis=1).sum())


def _plot_against(results: Sequence[Evaluation], names: list[str], path: Path) -> None:
    def value(result: Evaluation) -> Any:
        values = [setting(result, name) for name in names]
        return values[0] if numeric else legible(", ".join(map(str, values)))

    numeric = len(names) == 1 and all(type(setting(r, names[0])) in (int, float) for r in results)
    shown = shown_figures(results, PAIRED)
    figure = Figure(figsize=(4 * len(shown), 3.8), layout="constrained")
    labels = list(dict.fromkeys(result.label for result in results))
    for axes, name in zip(figure.subplots(1, len(shown)), shown, strict=True):
        lines = []
        for label in labels:
            own = [result for result in results if result.label == label]
            own = sorted(own, key=value) if numeric else own
            y = np.array([getattr(result, name) for result in own], float)
            ends = np.array([getattr(r, f"{name}_ci") or (np.nan, np.nan) for r in own]).T
            look = _look(own[0], results) | {"marker": "o", "markersize": 4, "capsize": 3}
            lines.append(axes.errorbar([value(r) for r in own], y, abs(ends - y), **look))
        axes.set_xlabel(", ".join(names), parse_math=False)
        axes.set_ylabel(HEADINGS[name])
        axes.grid(alpha=0.3)
        if name != "regret":
            axes.yaxis.set_major_formatter(PercentFormatter(1))
        if not numeric:
            for text in axes.get_xticklabels():
                text.set(rotation=30, horizontalalignment="right", parse_math=False)
        elif max(map(value, results)) >= 1e4:
            axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        elif all(isinstance(value(result), int) for result in results):
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.suptitle(f"{title(results)} (bars are 95% intervals)".lstrip(), parse_math=False)
    _finish(figure, lines, labels, path)


def _plot_curve(curve: Tradeoff, path: Path) -> None:
    figure = Figure(figsize=(8.5, 4.5), layout="constrained")
    axes, shown = figure.subplots(), [point for point in curve.policies if point.power is not None]
    lines = axes.plot(curve.power, curve.bill, "o-", color="black", markersize=4, linewidth=1)
    names = ["optima, on the convex hull"]
    every = max(len(curve.prices) // 6, 1)
    for price, x, y in list(zip(curve.prices, curve.power, curve.bill, strict=True))[::every]:
        axes.annotate(f"{price:g} $/J", (x, y), (4, 4), textcoords="offset points", fontsize=7)
    for point in shown:
        fill = "full" if point.feasible_rate == 1 else "none"
        lines += axes.plot(point.power or 0.0, point.bill or 0.0, "D", fillstyle=fill)
        names.append(point.name + f", in {point.feasible_rate:.2%} of slots" * (fill == "none"))
    powers, bottom = np.linspace(*axes.get_xlim(), 400), axes.get_ylim()[0]
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim(), xlabel="power, W", ylabel="bill, $/s")
    floor = np.maximum(curve.least_bill(powers), bottom)
    ruled_out = axes.fill_between(powers, bottom, floor, color="0.88", zorder=0)
    axes.set_title(legible(title(curve)), parse_math=False, wrap=True)
    axes.grid(alpha=0.3)
    _finish(figure, [*lines, ruled_out], [*names, "out of reach, over all slots"], path)


def _look(result: Evaluation, results: Sequence[Evaluation]) -> dict[str, Any]:
    names = list(dict.fromkeys(each.policy for each in results))
    palette = colormaps["tab10" if len(names) <= 10 else "tab20"]
    colour = palette(names.index(result.policy) % palette.N)
    return {"color": colour, "linestyle": "--" if result.repaired else "-"}


def _finish(figure: Figure, lines: list[Any], names: list[str], path: Path) -> None:
    legend = figure.legend(lines, [" "] * len(lines), loc="outside right upper")
    for text, name in zip(legend.get_texts(), map(legible, names), strict=True):
        text.set(text=name if len(name) <= 40 else "..." + name[-37:], parse_math=False)
    make_legible(figure)
    # Publishers refuse the Type 3 fonts that Matplotlib embeds by default.
    with atomic(path) as partial, rc_context({"pdf.fonttype": 42}):
        figure.savefig(partial, dpi=110)
