"""Read numbers that are text: decimal commas, thousands marks, and units in the cell.

A column is one string with a cell on each line, so that a search covers it all at once.
"""

import contextlib
import re

import numpy as np

from oracle.files.headings import Heading
from oracle.files.table import Column, Place, column_of
from oracle.units import UNITS, find_unit, split_unit

MARKS = {"point": ".", "comma": ","}
_OTHER = {".": ",", ",": "."}
_START = r"^[ $]*[+-]?"
# 1.234 and 1,234 are a thousand times apart in the two conventions. No other form is in doubt.
_DOUBTFUL = re.compile(_START + r"[1-9]\d{0,2}[.,]\d{3}(?![\d.,]|[eE][+-]?\d)", re.MULTILINE)
_PROOF = {
    mark: re.compile(
        rf"{_START}(?:(?:0?|\d{{4,}})[{mark}]\d|\d+[{mark}](?:\d\d?(?!\d)|\d{{4}}|\d+[eE][+-]?\d)"
        rf"|\d+[{other}]\d{{3}}[.,]\d)",
        re.MULTILINE,
    )
    for mark, other in _OTHER.items()
}
_NUMBER = {
    mark: re.compile(
        rf"[+-]? ?(?:\d*|[1-9]\d{{0,2}}([{other}' _])(?:\d{{2,3}}\1)*\d{{3}})"
        rf"(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?|[+-]?[a-zA-Z]+"
    )
    for mark, other in _OTHER.items()
}


def decimal_marks(heading: Heading, cells: str) -> set[str]:
    """Return the marks that some cell of the column proves to be the decimal one."""
    unit = heading.unit or UNITS[heading.quantity][0]
    # Nobody has a thousand decibels.
    return {m for m in _OTHER if m in cells and (unit.decibels_a_decade or _PROOF[m].search(cells))}


def decimal_mark(
    heading: Heading, cells: str, elsewhere: set[str], delimiter: str, place: Place
) -> str:
    """Choose the column's decimal mark from its cells, then from the file's. Never guess."""
    proved = decimal_marks(heading, cells)
    if len(proved) == 1:
        return proved.pop()
    doubtful = _DOUBTFUL.search(cells)
    if doubtful is None:
        return "."
    if not proved:
        used = {mark for mark in _OTHER if mark in cells}
        if used == {"."} and delimiter != ";" and "," not in elsewhere:
            return "."
        # Only a file parted by commas is taken to group thousands on other columns' word.
        if len(elsewhere) == 1 and (used == elsewhere or (delimiter == "," and "." in elsewhere)):
            return next(iter(elsewhere))
    row, number = cells.count("\n", 0, doubtful.start()), doubtful[0].strip()
    raise ValueError(
        f"{place(row)}: {heading.title} is {number!r}, which may mean "
        f"{float(number.lstrip('$').replace(',', '.')):g} or {re.sub('[.,]', '', number)}: "
        "name the file's decimal mark with --decimal point or --decimal comma "
        "(in Python, decimal=...)"
    )


def read_cells(heading: Heading, cells: str, mark: str, place: Place) -> Column:
    """Convert a column. `mark` settles doubtful cells; a cell's own unit beats the heading's."""
    if _OTHER[mark] not in cells and "_" not in cells:
        with contextlib.suppress(ValueError):
            return column_of(heading, np.array(cells.replace(mark, ".").split("\n"), np.float64))
    texts = cells.split("\n")
    known: dict[str, tuple[float, bool]] = {}
    with np.errstate(over="ignore"):
        for row, text in enumerate(texts):
            if text not in known:
                try:
                    known[text] = _read_cell(heading, text, mark)
                except ValueError as error:
                    raise ValueError(f"{place(row)}: {heading.title}: {error}") from None
    values, has_unit = zip(*map(known.__getitem__, texts), strict=True)
    return Column(heading, np.array(values), np.array(has_unit))


def _read_cell(heading: Heading, text: str, mark: str) -> tuple[float, bool]:
    # A spreadsheet keeps a number as text with a leading apostrophe, or as ="...".
    text = text.strip().removeprefix("'").removeprefix("=").strip('"')
    if not text:
        return np.nan, False
    number, written = split_unit(text)
    unit = find_unit(heading.quantity, written) if written else heading.unit
    for decimal in (mark, _OTHER[mark]):
        if _NUMBER[decimal].fullmatch(number):
            value = np.float64(re.sub(f"[{_OTHER[decimal]}' _]", "", number).replace(decimal, "."))
            return (unit or UNITS[heading.quantity][0]).to_si(value), unit is not None
    raise ValueError(f"{text!r:.60} is not a number")
