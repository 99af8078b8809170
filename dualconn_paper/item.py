"""What one table or figure of the report is made of."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

Row = dict[str, Any]

MEGA = 1e6
DEMAND_LABEL = "Demand of each user (Mbit/s)"
COST_LABEL = "Total cost (dollars/s)"


class Sampling(NamedTuple):
    """How the items that need random users draw them."""

    seed: int
    draws: int


@dataclass(frozen=True)
class Item:
    """A section of the report: its Markdown, the rows of its CSV file, and perhaps a picture."""

    title: str
    paragraphs: Sequence[str]
    rows: list[Row]
    figure: Figure | None = None


def where(rows: Iterable[Row], **wanted: Any) -> list[Row]:
    """The rows that have these values."""
    return [row for row in rows if all(row[key] == value for key, value in wanted.items())]


def values(rows: Iterable[Row], key: str) -> np.ndarray:
    """One column as floats, with NaN for a missing value, which a plot skips."""
    return np.array([row[key] for row in rows], dtype=float)


def markdown_table(header: Sequence[str], body: Iterable[Sequence[Any]]) -> str:
    """A table with its first column to the left and the rest to the right."""
    lines = [header, ["---"] + ["---:"] * (len(header) - 1), *body]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def table_of(rows: Iterable[Row], **columns: tuple[str, str]) -> str:
    """A table of some columns, each given as `key=(heading, format)`."""
    body = (
        ["-" if row[key] is None else format(row[key], spec) for key, (_, spec) in columns.items()]
        for row in rows
    )
    return markdown_table([heading for heading, _ in columns.values()], body)


def panels(
    rows: int, columns: int, size: tuple[float, float], **sharing: Any
) -> tuple[Figure, Any]:
    """A figure that needs no screen, and its axes."""
    figure = Figure(figsize=size, dpi=90, layout="constrained")
    axes = figure.subplots(rows, columns, **sharing)
    for panel in figure.axes:
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes
