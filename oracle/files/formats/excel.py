"""Read a sheet of an `.xlsx` workbook with openpyxl. A formula gives its saved result."""

import contextlib
import itertools
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO, Any

import openpyxl

from oracle.files.advice import option
from oracle.files.formats.grid import HEADER_WITHIN, Rows, check_title, table_of_grid
from oracle.files.limits import Budget, refuse_too_long
from oracle.files.numbers import as_cell
from oracle.files.options import Reading
from oracle.files.selection import listed, meaning_of
from oracle.files.table import Table
from oracle.units import UNITS

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, OSError, SyntaxError, TypeError)


def read_workbook(file: IO[bytes], source: str, reading: Reading) -> Table:
    """Read the sheet that is named, or else the only one with our column names."""
    try:
        with zipfile.ZipFile(file) as archive:
            # zipfile never unpacks more of a member than its entry declares.
            size = sum(member.file_size for member in archive.infolist())
        refuse_too_long(size, f"{source}, unpacked,")
        with warnings.catch_warnings():
            # These are about styles and extensions that it would lose in saving.
            warnings.filterwarnings("ignore", module="openpyxl")
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            with contextlib.closing(book):
                sheet, start = _choose(book.worksheets, source, reading)
                return _read_sheet(sheet, start, f"{source}, sheet {sheet.title!r}", reading)
    except _DAMAGE as error:
        raise ValueError(f"{source} is damaged, or is not an .xlsx workbook ({error})") from None


def _choose(sheets: list[Any], source: str, reading: Reading) -> tuple[Any, int]:
    titles = [sheet.title for sheet in sheets]
    if reading.sheet is not None and reading.sheet not in titles:
        raise ValueError(f"{source} has no sheet {reading.sheet!r}: it has {listed(titles)}")
    found = [
        (sheet, start)
        for sheet in sheets
        if reading.sheet in (None, sheet.title) and (start := _header(sheet, reading)) is not None
    ]
    if not found:
        raise ValueError(
            f"{source} has no row of column names such as gain_ap, gain_bs, demand_mbps. Name its "
            f"own with {option('columns', {'gain_ap': 'NAME'})}."
        )
    if len(found) > 1:
        raise ValueError(
            f"{source} has tables on the sheets {listed([sheet.title for sheet, _ in found])}: "
            f"choose one with {option('sheet', found[0][0].title)}"
        )
    for sheet in sheets if reading.sheet is None else []:
        if sheet is not found[0][0]:
            _check_other_sheet(sheet, source, reading)
    return found[0]


def _values(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # Some programs declare fewer rows than they write.
    return sheet.iter_rows(values_only=True)


def _header(sheet: Any, reading: Reading) -> int | None:
    """Return the first row with the most known names, if it has a link or two fields."""
    scores = []
    for row in itertools.islice(_values(sheet), HEADER_WITHIN):
        found = [h for cell in row if isinstance(cell, str) and (h := meaning_of(cell, reading))]
        scores.append(len(found) if len(found) > 1 or any(h.is_gain for h in found) else 0)
    return scores.index(max(scores)) if any(scores) else None


def _check_other_sheet(sheet: Any, source: str, reading: Reading) -> None:
    """A sheet of settings would otherwise seem to have been read."""
    top = itertools.islice(_values(sheet), HEADER_WITHIN)
    if any(cell is not None for row in top for cell in row):
        reading.note(f"{source}: the sheet {sheet.title!r} is not used")


def _read_sheet(sheet: Any, start: int, source: str, reading: Reading) -> Table:
    rows = enumerate(_values(sheet), 1)
    for number, row in itertools.islice(rows, start):
        line = ",".join(_text(cell) for cell in row if cell is not None)
        check_title(line, f"{source}, row {number}", reading)
    return table_of_grid(_cells(rows, source, reading), "", source, "row", reading)


def _cells(rows: Iterator[tuple[int, tuple[Any, ...]]], source: str, reading: Reading) -> Rows:
    budget = Budget(source)
    number, header = next(rows)
    titles = [_text(cell) for cell in header]
    yield number, titles
    headings = [meaning_of(title, reading) for title in titles]
    numeric = {i for i, heading in enumerate(headings) if heading and heading.quantity in UNITS}
    for number, row in rows:
        budget.charge(8 * max(len(row), len(titles)))
        yield number, [as_cell(c) if i in numeric else _text(c) for i, c in enumerate(row)]


def _text(cell: Any) -> str:
    return "" if cell is None else str(cell)
