"""Turn what a column holds (numbers, complex coefficients, or text with units) into SI units."""

import contextlib
import decimal
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from oracle.files.headings import Heading
from oracle.files.options import Reading, option
from oracle.files.table import Column, Place, Text, Written
from oracle.files.values.plausibility import warn_of_rounding
from oracle.units import UNITS, Unit, find_unit, is_unit, plain_text, split_unit

_MARKS = {"point": ".", "comma": ","}
_OTHER_MARK = {".": ",", ",": "."}
_NUMBER = {
    mark: re.compile(
        rf"[+-]? ?(?:\d*|[1-9]\d{{0,2}}([{other}' _])(?:\d{{2,3}}\1)*\d{{3}})"
        rf"(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?|[+-]?[a-zA-Z]+"
    )
    for mark, other in _OTHER_MARK.items()
}
_COMPLEX = re.compile(r"\d[ij]\)? *$", re.MULTILINE)
NO_SAMPLE = re.compile(r"^ *(?:#?n/?a|null|none|-+|\?) *$", re.IGNORECASE | re.MULTILINE)
_START = r"^[ $]*[+-]?"
# 1.234 and 1,234 are a thousand times apart in the two conventions. No other form is in doubt.
_DOUBTFUL = re.compile(_START + r"[1-9]\d{0,2}[.,]\d{3}(?![\d.,]|[eE][+-]?\d)", re.MULTILINE)
_PROOF = {
    mark: re.compile(
        rf"{_START}(?:(?:0?|\d{{4,}})[{mark}]\d|\d+[{mark}](?:\d\d?(?!\d)|\d{{4}}|\d+[eE][+-]?\d)"
        rf"|\d+[{other}]\d{{3}}[.,]\d)",
        re.MULTILINE,
    )
    for mark, other in _OTHER_MARK.items()
}


def read_columns(given: Mapping[Heading, Any], place: Place, reading: Reading) -> list[Column]:
    """Convert the quantities among one table's columns, each keeping its shape.

    A column is `Text`, an array, a number, a text such as `"5 Mbps"`, or nested lists of them.
    """
    quantities = {
        heading: v._replace(cells=plain_text(v.cells)) if isinstance(v, Text) else as_array(v)
        for heading, v in given.items()
        if heading.quantity in UNITS
    }
    texts = {heading: v.cells for heading, v in quantities.items() if isinstance(v, Text)}
    proved = set().union(*(_decimal_marks(heading, cells) for heading, cells in texts.items()))
    columns = []
    for heading, value in quantities.items():
        if isinstance(value, Text):
            columns.append(_read_text(heading, value, proved, place, reading))
        else:
            columns.append(_read_array(heading, value, place, reading))
        warn_of_rounding(columns[-1], texts.get(heading, value), place, reading)
    return columns


def as_array(given: Any) -> np.ndarray:
    """Return an array as it is, and lists as an array of their very items."""
    return given if isinstance(given, np.ndarray) else np.array(given, dtype=object)


def is_number(cell: str) -> bool:
    """Whether a cell holds a number of any form, with or without a unit."""
    try:
        number, unit = split_unit(cell.strip(" '(=\"").replace('"', ""))
    except ValueError:
        return bool(re.fullmatch(r"[-+(\d.e ]+[ij]\)? *", cell) and _COMPLEX.search(cell))
    return any(form.fullmatch(number) for form in _NUMBER.values()) and (not unit or is_unit(unit))


def finite(cell: Any) -> float:
    """Return a plain number, or zero for anything else."""
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        return float(cell) if math.isfinite(float(cell)) else 0.0
    return 0.0


def as_cell(item: Any) -> str:
    """Write a value as a cell. A float gets no decimal mark, so no file's mark can change it."""
    if isinstance(item, float) and math.isfinite(item):
        sign, digits, exponent = decimal.Decimal(repr(float(item))).as_tuple()
        return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
    return "" if item is None else " ".join(str(item).split())


def _read_array(heading: Heading, array: np.ndarray, place: Place, reading: Reading) -> Column:
    if array.dtype.kind in "iufc":
        return _column_of(heading, array, place, reading)
    items = (array.astype("T") if array.dtype.kind == "S" else array).ravel().tolist()
    kinds = set(map(type, items))
    if kinds <= {float}:
        return _column_of(heading, array, place, reading)
    if kinds & {list, np.ndarray}:
        raise ValueError(
            f"{place(0)}: the lists in {heading.title} differ in length: give instances of "
            "different sizes as separate objects"
        )
    text = Text(plain_text("\n".join(map(as_cell, items))))
    column = _read_text(heading, text, set(), place, reading)
    return column.map(lambda flat: flat.reshape(array.shape))


def _column_of(heading: Heading, numbers: np.ndarray, place: Place, reading: Reading) -> Column:
    """Convert numbers that are written in the heading's unit."""
    unit = heading.unit or UNITS[heading.quantity][0]
    if numbers.dtype.kind == "c":
        if unit != UNITS["gain_ap"][0]:
            raise ValueError(f"{place(0)}: {heading.title} is complex, but is no linear gain")
        reading.note(f"{heading.title} is complex, so its power gain abs(h) ** 2 is used")
        numbers = np.abs(numbers.astype(np.complex128)) ** 2
    numbers = numbers.astype(np.float64)
    with np.errstate(over="ignore"):
        values = np.asarray(unit.to_si(numbers))
    written = Written.WITH_UNIT if heading.unit else Written.BARE
    written = Written.IN_DECIBELS if unit.decibels_a_decade else written
    return Column(heading, values, numbers, np.broadcast_to(np.int8(written), values.shape))


def _read_text(
    heading: Heading, text: Text, proved: set[str], place: Place, reading: Reading
) -> Column:
    """Convert a column of cells. A cell's own unit beats the heading's."""
    cells = NO_SAMPLE.sub("", text.cells) if reading.missing_is_idle else text.cells
    if ("j" in cells or "i" in cells) and _COMPLEX.search(cells):
        return _column_of(heading, _coefficients(heading, cells, place), place, reading)
    mark = "." if heading.is_option else _MARKS.get(reading.decimal or "")
    mark = mark or _decimal_mark(heading, cells, proved, text.delimiter, place)
    if _OTHER_MARK[mark] not in cells and "_" not in cells:
        with contextlib.suppress(ValueError):
            numbers = np.array(cells.replace(mark, ".").split("\n"), np.float64)
            return _column_of(heading, numbers, place, reading)
    texts = cells.split("\n")
    known: dict[str, tuple[float, Unit | None]] = {}
    for row, cell in enumerate(texts):
        if cell not in known:
            try:
                known[cell] = _read_cell(heading, cell, mark)
            except ValueError as error:
                hint = f". If it marks a missing sample, pass {option('missing', 'idle')}."
                hint *= bool(NO_SAMPLE.match(cell))
                raise ValueError(f"{place(row)}: {heading.title}: {error}{hint}") from None
    numbers = np.array([known[cell][0] for cell in texts])
    column = Column(heading, np.empty(len(texts)), numbers, np.empty(len(texts), np.int8))
    for unit in {unit for _, unit in known.values()}:
        rows = np.array([known[cell][1] == unit for cell in texts])
        part = _column_of(heading._replace(unit=unit), numbers[rows], place, reading)
        column.values[rows], column.written[rows] = part.values, part.written
    return column


def _read_cell(heading: Heading, text: str, mark: str) -> tuple[float, Unit | None]:
    # A spreadsheet keeps a number as text with a leading apostrophe, or as ="...".
    text = text.strip().removeprefix("'").removeprefix("=").strip('"')
    if not text:
        return np.nan, None
    number, written = split_unit(text)
    unit = find_unit(heading.quantity, written) if written else heading.unit
    for point in (mark, _OTHER_MARK[mark]):
        if _NUMBER[point].fullmatch(number):
            return float(re.sub(f"[{_OTHER_MARK[point]}' _]", "", number).replace(point, ".")), unit
    raise ValueError(f"{text!r:.60} is not a number")


def _coefficients(heading: Heading, cells: str, place: Place) -> np.ndarray:
    """Read `1e-3+2e-3j` as NumPy writes it, or with MATLAB's `i`."""
    values = []
    for row, cell in enumerate(cells.split("\n")):
        plain = re.sub(r"(?<=\d)i", "j", cell.replace(" ", "").replace("+-", "-"))
        try:
            values.append(complex(plain or "nan"))
        except ValueError:
            raise ValueError(f"{place(row)}: {heading.title}: {cell!r:.60} is no number") from None
    return np.array(values)


def _decimal_marks(heading: Heading, cells: str) -> set[str]:
    """Return the marks that some cell of the column proves to be the decimal one."""
    unit = heading.unit or UNITS[heading.quantity][0]
    # Nobody has a thousand decibels.
    return {m for m in ".," if m in cells and (unit.decibels_a_decade or _PROOF[m].search(cells))}


def _decimal_mark(
    heading: Heading, cells: str, elsewhere: set[str], delimiter: str, place: Place
) -> str:
    """Choose the column's decimal mark from its cells, then from the file's. Never guess."""
    if len(proved := _decimal_marks(heading, cells)) == 1:
        return proved.pop()
    if (doubtful := _DOUBTFUL.search(cells)) is None:
        return "."
    if not proved:
        used = {mark for mark in _OTHER_MARK if mark in cells}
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
