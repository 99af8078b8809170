"""Tell whether a column of text writes its decimals with a point or with a comma.

A column is one string with a cell on each line, so that a search covers it all at once.
"""

import re

from oracle.files.advice import option
from oracle.files.headings import Heading
from oracle.files.table import Place
from oracle.units import UNITS

MARKS = {"point": ".", "comma": ","}
OTHER_MARK = {".": ",", ",": "."}
_START = r"^[ $]*[+-]?"
# 1.234 and 1,234 are a thousand times apart in the two conventions. No other form is in doubt.
_DOUBTFUL = re.compile(_START + r"[1-9]\d{0,2}[.,]\d{3}(?![\d.,]|[eE][+-]?\d)", re.MULTILINE)
_PROOF = {
    mark: re.compile(
        rf"{_START}(?:(?:0?|\d{{4,}})[{mark}]\d|\d+[{mark}](?:\d\d?(?!\d)|\d{{4}}|\d+[eE][+-]?\d)"
        rf"|\d+[{other}]\d{{3}}[.,]\d)",
        re.MULTILINE,
    )
    for mark, other in OTHER_MARK.items()
}


def decimal_marks(heading: Heading, cells: str) -> set[str]:
    """Return the marks that some cell of the column proves to be the decimal one."""
    unit = heading.unit or UNITS[heading.quantity][0]
    # Nobody has a thousand decibels.
    return {
        m for m in OTHER_MARK if m in cells and (unit.decibels_a_decade or _PROOF[m].search(cells))
    }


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
        used = {mark for mark in OTHER_MARK if mark in cells}
        if used == {"."} and delimiter != ";" and "," not in elsewhere:
            return "."
        # Only a file parted by commas is taken to group thousands on other columns' word.
        if len(elsewhere) == 1 and (used == elsewhere or (delimiter == "," and "." in elsewhere)):
            return next(iter(elsewhere))
    row, number = cells.count("\n", 0, doubtful.start()), doubtful[0].strip()
    raise ValueError(
        f"{place(row)}: {heading.title} is {number!r}, which may mean "
        f"{float(number.lstrip('$').replace(',', '.')):g} or {re.sub('[.,]', '', number)}: "
        f"name the file's decimal mark with {option('decimal', 'point')} or "
        f"{option('decimal', 'comma')}"
    )
