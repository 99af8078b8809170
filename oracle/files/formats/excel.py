"""Read a sheet of an `.xlsx` workbook with openpyxl. A formula gives its saved result."""

import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import IO, Any

from openpyxl.reader.excel import ExcelReader
from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

from oracle.files.formats.grid import HEADER_WITHIN, Rows, check_title, table_of_grid, table_start
from oracle.files.limits import Budget, refuse_too_long
from oracle.files.options import Reading, option
from oracle.files.selection import listed, meaning_of
from oracle.files.table import Table
from oracle.files.values.numbers import as_cell, finite
from oracle.units import UNITS

# When it streams a sheet, openpyxl reports neither merged cells nor formulas that lack a result.
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_FORMULA = re.compile(
    rb'<(?:\w+:)?c (?=[^>]*\br="([A-Z]+\d+)")([^>]*)>\s*<(?:\w+:)?f\b[^>]*>(?:[^<]*</(?:\w+:)?f>)?'
    rb"\s*(?:<(?:\w+:)?v>([^<]*))?"
)


def read_workbook(file: IO[bytes], source: str, reading: Reading) -> Table:
    """Read the sheet that is named, or else the only one with a table."""
    with zipfile.ZipFile(file) as archive, warnings.catch_warnings():
        # zipfile never unpacks more of a member than its entry declares.
        refuse_too_long(sum(part.file_size for part in archive.infolist()), f"{source}, unpacked,")
        if b"purl.oclc.org/ooxml" in (settings := archive.read("xl/workbook.xml")):
            raise ValueError(f"{source} is Strict Open XML: save it as an ordinary Excel workbook")
        # These are about styles and extensions that it would lose in saving.
        warnings.filterwarnings("ignore", module="openpyxl")
        reader = ExcelReader(file, read_only=True, data_only=True, keep_links=False)
        reader.read()
        sheet, start, top = _choose(reader.wb.worksheets, source, reading)
        source = f"{source}, sheet {sheet.title!r}"
        for number, row in enumerate(top[:start], 1):
            check_title(",".join(filter(None, row)), f"{source}, row {number}", reading)
        path = next(at.target for s, at in reader.parser.find_sheets() if s.name == sheet.title)
        content = archive.read(path)
        # A program that cannot calculate saves no results, or zeros, and asks Excel to do so.
        unsaved = (b"", b"0") if re.search(rb'fullCalcOnLoad="(1|true)', settings) else (b"",)
        for cell, attributes, result in _FORMULA.findall(content):
            lacks = result in unsaved and (result or b't="str"' not in attributes)
            if lacks and _is_read(cell.decode(), top[start], start + 1, reading):
                raise ValueError(
                    f"{source}: the formula in {cell.decode()} has no saved result. Recalculate "
                    "and save the workbook in Excel or LibreOffice, or write the values themselves."
                )
        merged = [range_boundaries(cells.decode()) for cells in _MERGED.findall(content)]
        rows = _cells(_values(sheet), start, merged, Budget(source), reading)
        return table_of_grid(rows, "", source, "row", reading)


def _choose(sheets: list[Any], source: str, reading: Reading) -> tuple[Any, int, list[list[str]]]:
    """Return the sheet, the row where its table begins, and its first rows."""
    titles = [sheet.title for sheet in sheets]
    if reading.sheet is not None and reading.sheet not in titles:
        raise ValueError(f"{source} has no sheet {reading.sheet!r}: it has {listed(titles)}")
    tops = {
        sheet: [list(map(_text, row)) for row in itertools.islice(_values(sheet), HEADER_WITHIN)]
        for sheet in sheets
        if reading.sheet in (None, sheet.title)
    }
    tops = {sheet: top for sheet, top in tops.items() if any(map(any, top))}
    found = {s: row for s, top in tops.items() if (row := _header(top, reading)) is not None}
    by_numbers = {sheet: table_start(top) for sheet, top in tops.items() if not found}
    found |= {sheet: row for sheet, (count, row) in by_numbers.items() if count or len(tops) == 1}
    if not (names := [sheet.title for sheet in found]):
        raise ValueError(f"{source} holds no table")
    if len(names) > 1:
        choice = f"choose one with {option('sheet', names[0])}"
        raise ValueError(f"{source} has tables on the sheets {listed(names)}: {choice}")
    # A sheet of settings would otherwise seem to have been read.
    for sheet in (sheet for sheet in tops if sheet not in found):
        reading.note(f"{source}: the sheet {sheet.title!r} is not used")
    return next((sheet, start, tops[sheet]) for sheet, start in found.items())


def _values(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # Some programs declare fewer rows than they write.
    return sheet.iter_rows(values_only=True)


def _header(top: list[list[str]], reading: Reading) -> int | None:
    """Return the first row with the most known names, if it has a link or two fields."""
    scores = []
    for row in top:
        found = [h for cell in row if not finite(cell) and (h := meaning_of(cell, reading))]
        scores.append(len(found) if len(found) > 1 or any(h.is_gain for h in found) else 0)
    return scores.index(max(scores)) if any(scores) else None


def _is_read(cell: str, titles: list[str], start: int, reading: Reading) -> bool:
    row, column = coordinate_to_tuple(cell)
    title = "".join(titles[column - 1 : column])
    heading = None if reading.ignores(title) else meaning_of(title, reading) or reading.rest
    replaced = [given.gives for given in reading.overrides]
    return row == start or (row > start and heading is not None and heading.gives not in replaced)


def _cells(values: Any, start: int, merged: list[Any], budget: Budget, reading: Reading) -> Rows:
    """Yield the rows from `start`. A merged cell's value stands in all its titled columns."""
    waiting, spread = sorted(merged, key=lambda box: -box[1]), dict[int, Any]()
    for number, found in itertools.islice(enumerate(values, 1), start, None):
        if is_first := number == start + 1:
            titles = list(map(_text, found))
            headings = [meaning_of(title, reading) or reading.rest for title in titles]
            numeric = {i for i, h in enumerate(headings) if h and h.quantity in UNITS}
        row = [*found, *[None] * (len(titles) - len(found))]
        budget.charge(8 * len(row))
        while waiting and waiting[-1][1] <= number:
            left, top, right, bottom = waiting.pop()
            value = row[left - 1] if top == number and left <= len(row) else None
            if not (is_first and isinstance(value, str)):
                columns = range(left - 1, min(right, len(titles)))
                spread |= {i: (bottom, value) for i in columns if titles[i]}
        for i, (bottom, value) in spread.items() if any(c is not None for c in row) else ():
            row[i] = value if number <= bottom and row[i] is None else row[i]
        plain = {i for i in numeric if not (is_first and isinstance(row[i], str))}
        yield number, [as_cell(c) if i in plain else _text(c) for i, c in enumerate(row)]


def _text(cell: Any) -> str:
    return "" if cell is None else str(cell)
