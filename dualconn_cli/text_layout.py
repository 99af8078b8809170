"""Lay out tables, labelled entries and figures within 80 columns."""

import decimal
import sys
import textwrap
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from rich.cells import cell_len, set_cell_size

from oracle.instance import Floats

WIDTH = 80
_LONGEST_NAME = 14


def write(lines: Iterable[str]) -> None:
    """Print the lines. A name that the terminal cannot encode is escaped, and is no error."""
    encoding = sys.stdout.encoding or "utf-8"
    for line in lines:
        print(line.encode(encoding, "backslashreplace").decode(encoding))


def entry(label: str, text: str) -> list[str]:
    """Return the lines of a text beside its label."""
    first = f"{label:<12}"
    return textwrap.wrap(
        text, WIDTH, initial_indent=first, subsequent_indent=" " * 12, break_on_hyphens=False
    )


def table(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """Align names to the left and figures to the right. Rich's tables are slow when long."""
    names = [printable(row[0]) for row in rows]
    widths = [max(map(len, column)) + 2 for column in list(zip(*rows, strict=True))[1:]]
    room = min(max(map(cell_len, names)), max(WIDTH - sum(widths), _LONGEST_NAME))
    for name, row in zip(names, rows, strict=True):
        fitted = name if cell_len(name) <= room else set_cell_size(name, room - 3) + "..."
        figures = (cell.rjust(width) for cell, width in zip(row[1:], widths, strict=True))
        yield (set_cell_size(fitted, room) + "".join(figures)).rstrip()


def printable(name: str) -> str:
    """A name from a file must not move the cursor or recolour the terminal."""
    return name if name.isprintable() else "".join(c if c.isprintable() else " " for c in name)


def span(values: Floats, digits: int = 4) -> str:
    """Return the one value, or the least and the most."""
    least, most = np.min(values), np.max(values)
    return f"{least:.{digits}g}" + f" to {most:.{digits}g}" * bool(least != most)


def money(value: float, down: bool = False) -> str:
    """Return seven digits, rounded `down` for a lower bound."""
    return rounded_down(value, 7) if down else f"{value:.7g}"


def percent_down(fraction: float) -> str:
    """Return a fraction in percent, rounded down."""
    return f"{rounded_down(100 * fraction, 4)}%"


def rounded_down(value: float, digits: int) -> str:
    """A bound or a largest feasible value must still be one as it is printed."""
    context = decimal.Context(prec=digits, rounding=decimal.ROUND_DOWN)
    return f"{float(context.create_decimal(f'{value:.14g}')):.{digits}g}"
