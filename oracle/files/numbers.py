"""Turn what a column holds (numbers, complex coefficients, or text with units) into SI units."""

import contextlib
import decimal
import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from oracle.files.advice import option
from oracle.files.decimal_marks import MARKS, OTHER_MARK, decimal_mark, decimal_marks
from oracle.files.headings import Heading
from oracle.files.options import Reading
from oracle.files.rounding import warn_of_rounding
from oracle.files.table import Column, Place, Written
from oracle.units import UNITS, Unit, find_unit, plain_text, split_unit

_NUMBER = {
    mark: re.compile(
        rf"[+-]? ?(?:\d*|[1-9]\d{{0,2}}([{other}' _])(?:\d{{2,3}}\1)*\d{{3}})"
        rf"(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?|[+-]?[a-zA-Z]+"
    )
    for mark, other in OTHER_MARK.items()
}
_COMPLEX = re.compile(r"\d[ij]\)? *$", re.MULTILINE)
_NO_SAMPLE = re.compile(r"^ *(?:#?n/?a|null|none|-+|\?) *$", re.IGNORECASE | re.MULTILINE)
_MOST_DECIBELS = 400


class Text(NamedTuple):
    """A column of a text file, with a cell on each line, and what parted it from the others."""

    cells: str
    delimiter: str = ""


def read_columns(given: Mapping[Heading, Any], place: Place, reading: Reading) -> list[Column]:
    """Convert the quantities among one table's columns, each keeping its shape.

    A column is `Text`, an array, a number, a text such as `"5 Mbps"`, or nested lists of them.
    """
    quantities = {heading: v for heading, v in given.items() if heading.quantity in UNITS}
    texts = {
        heading: value._replace(cells=plain_text(value.cells))
        for heading, value in quantities.items()
        if isinstance(value, Text)
    }
    proved = set().union(*(decimal_marks(heading, text.cells) for heading, text in texts.items()))
    columns = []
    for heading, value in quantities.items():
        if heading in texts:
            value = texts[heading]
            column = _read_text(heading, value, proved, place, reading)
        else:
            column = _read_array(heading, value, place, reading)
        warn_of_rounding(column, value.cells if heading in texts else value, place, reading)
        columns.append(column)
    return columns


def as_cell(item: Any) -> str:
    """Write a value as a cell. A float gets no decimal mark, so no file's mark can change it."""
    if isinstance(item, float) and math.isfinite(item):
        sign, digits, exponent = decimal.Decimal(repr(float(item))).as_tuple()
        return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
    return "" if item is None else " ".join(str(item).split())


def _read_array(heading: Heading, given: Any, place: Place, reading: Reading) -> Column:
    array = given if isinstance(given, np.ndarray) else np.array(given, dtype=object)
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
            raise ValueError(
                f"{place(0)}: {heading.title} is complex, as only a linear gain can be"
            )
        reading.note(f"{heading.title} is complex, so its power gain abs(h) ** 2 is used")
        numbers = np.abs(numbers.astype(np.complex128)) ** 2
    numbers = numbers.astype(np.float64)
    if heading.quantity.startswith("path_loss"):
        _refuse_linear_loss(heading, numbers, place)
    with np.errstate(over="ignore"):
        values = np.asarray(unit.to_si(numbers))
    written = np.int8(_written(heading.unit))
    return Column(heading, values, np.broadcast_to(written, values.shape))


def _refuse_linear_loss(heading: Heading, numbers: np.ndarray, place: Place) -> None:
    """Read as decibels, these would all underflow to links that are down."""
    finite = numbers[np.isfinite(numbers)]
    if finite.size and finite.min() > _MOST_DECIBELS:
        raise ValueError(
            f"{place(0)}: {heading.title} is never under {finite.min():g}, but a path loss is in "
            f"dB: if these are linear losses, give 10 * log10 of them. A link that is down is "
            f"{option(heading.field, 0)}."
        )


def _written(unit: Unit | None) -> Written:
    if unit is None:
        return Written.BARE
    return Written.IN_DECIBELS if unit.decibels_a_decade else Written.WITH_UNIT


def _read_text(
    heading: Heading, text: Text, proved: set[str], place: Place, reading: Reading
) -> Column:
    """Convert a column of cells. A cell's own unit beats the heading's."""
    cells = _NO_SAMPLE.sub("", text.cells) if reading.missing_is_idle else text.cells
    if ("j" in cells or "i" in cells) and _COMPLEX.search(cells):
        return _column_of(heading, _coefficients(heading, cells, place), place, reading)
    mark = "." if heading.is_option else MARKS.get(reading.decimal or "")
    mark = mark or decimal_mark(heading, cells, proved, text.delimiter, place)
    numbers = None
    if OTHER_MARK[mark] not in cells and "_" not in cells:
        with contextlib.suppress(ValueError):
            numbers = np.array(cells.replace(mark, ".").split("\n"), np.float64)
    if numbers is not None:
        return _column_of(heading, numbers, place, reading)
    texts = cells.split("\n")
    known: dict[str, tuple[float, Unit | None]] = {}
    for row, cell in enumerate(texts):
        if cell not in known:
            try:
                known[cell] = _read_cell(heading, cell, mark)
            except ValueError as error:
                hint = f". If it marks a missing sample, pass {option('missing', 'idle')}."
                raise ValueError(
                    f"{place(row)}: {heading.title}: {error}{hint * bool(_NO_SAMPLE.match(cell))}"
                ) from None
    numbers = np.array([known[cell][0] for cell in texts])
    column = Column(heading, np.empty(len(texts)), np.empty(len(texts), np.int8))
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
    for point in (mark, OTHER_MARK[mark]):
        if _NUMBER[point].fullmatch(number):
            return float(re.sub(f"[{OTHER_MARK[point]}' _]", "", number).replace(point, ".")), unit
    raise ValueError(f"{text!r:.60} is not a number")


def _coefficients(heading: Heading, cells: str, place: Place) -> np.ndarray:
    """Read `1e-3+2e-3j` as NumPy writes it, or with MATLAB's `i`."""
    values = []
    for row, cell in enumerate(cells.split("\n")):
        plain = re.sub(r"(?<=\d)i", "j", cell.replace(" ", "").replace("+-", "-"))
        try:
            values.append(complex(plain or "nan"))
        except ValueError:
            raise ValueError(
                f"{place(row)}: {heading.title}: {cell!r:.60} is not a complex number"
            ) from None
    return np.array(values)
