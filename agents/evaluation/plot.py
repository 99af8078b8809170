"""The distribution of the gap, for several policies in one picture."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, PercentFormatter

from agents.evaluation.result import Evaluation
from agents.evaluation.table import label, title
from oracle.runtime.storage import atomic, unused

_LINEAR_BELOW = 1e-3
_SUFFIXES = (".png", ".pdf", ".svg")


def plot_path(asked: Path | None, overwrite: bool) -> Path:
    """Return `asked` if a plot may be written there; for `None`, a name that is free here."""
    asked = asked or unused(Path("evaluation.png"))
    nearest = next(folder for folder in asked.absolute().parents if folder.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise PermissionError(f"cannot write {asked}: choose another --plot, or pass --no-plot")
    if asked.suffix.lower() not in _SUFFIXES or asked.is_dir():
        raise ValueError(f"the plot must be a file that ends in {', '.join(_SUFFIXES)}: {asked}")
    if asked.exists() and not overwrite:
        raise FileExistsError(f"{asked} already exists: choose another name, or pass --overwrite")
    return asked


def plot_gaps(results: Sequence[Evaluation], path: Path) -> None:
    """Plot how many slots are feasible within each gap, so a curve ends at its feasible rate."""
    figure = Figure(figsize=(8.5, 4.5), layout="constrained")
    axes = figure.subplots()
    finite = [np.sort(result.gaps[np.isfinite(result.gaps)]) for result in results]
    widest = 1.2 * max([0.01, *(gaps[-1] for gaps in finite if len(gaps))])
    least = min([0.0, *(gaps[0] for gaps in finite if len(gaps))]) - _LINEAR_BELOW / 10
    names = list(dict.fromkeys(result.policy for result in results))
    palette = colormaps["tab10" if len(names) <= 10 else "tab20"]
    lines = []
    for result, gaps in zip(results, finite, strict=True):
        counted = result.slots - result.unservable_slots - result.unreferenced_slots
        reached = np.arange(len(gaps) + 1) / max(counted, 1)
        lines += axes.step(
            [least, *gaps, widest],
            [*reached, reached[-1]],
            where="post",
            color=palette(names.index(result.policy) % palette.N),
            linestyle="--" if result.repaired else "-",
        )
    axes.set_xscale("symlog", linthresh=_LINEAR_BELOW, linscale=0.4)
    axes.set(xlim=(least, widest), ylim=(0, 1.02), ylabel="slots feasible and within that gap")
    axes.set_xlabel(f"gap to the cost of the {results[0].reference} method")
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:g}%"))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set_title(title(results[0]), parse_math=False, wrap=True)
    axes.grid(alpha=0.3)
    legend = figure.legend(lines, [" "] * len(lines), loc="outside right upper")
    for text, result in zip(legend.get_texts(), results, strict=True):
        name = label(result)
        text.set(text=name if len(name) <= 40 else "..." + name[-37:], parse_math=False)
    with atomic(path) as partial:
        figure.savefig(partial, dpi=110)
