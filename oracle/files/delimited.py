"""Read CSV and its kin, a row a user, as people and spreadsheets save them."""

import csv
import itertools
import re
from array import array
from collections.abc import Iterator
from typing import Any

import numpy as np

from oracle.files.cells import MARKS, decimal_mark, decimal_marks, read_cells
from oracle.files.headings import INSTANCE, USER, Reading, headings_of, is_heading
from oracle.files.table import Table, refuse_too_many, table_of_rows
from oracle.units import UNITS, plain_text

_DELIMITERS = ",;\t| "
_HEADER_WITHIN = 100
_ROWS_AT_ONCE = 500
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_FIELD_WORD = re.compile(r"gain|loss|demand", re.IGNORECASE)
_SETTING = re.compile(r"[\W_]*([^=:,;\t|]+?)\s*[=:,;\t|]\W*\d")

Rows = Iterator[tuple[int, list[str]]]
"""Each row's line number and cells."""


def read_delimited(text: str, source: str, reading: Reading) -> Table:
    """Read the table under the first row of column names."""
    start, delimiter = _find_header(text, source)
    _check_title(text, start, source, reading)
    rows = _rows(text, start, delimiter, source)
    header = next(rows)[1]
    titles, rows = _with_units(header, rows)
    lines, cells = _columns(rows, header, delimiter, source)
    titles, cells = _named_columns(titles, cells)
    headings = headings_of(titles, f"{source}, line {start + 1}", reading, rows_are_users=True)

    def place(row: int) -> str:
        return f"{source}, line {lines[row]}"

    names = {
        heading.quantity: np.array([name.strip() for name in cells[i].split("\n")], "T")
        for i, heading in headings.items()
        if heading.quantity in (INSTANCE, USER)
    }
    numeric = [(h, plain_text(cells[i])) for i, h in headings.items() if h.quantity in UNITS]
    proved = set().union(*(decimal_marks(*column) for column in numeric))
    chosen = MARKS.get(reading.decimal or "")
    columns = [
        read_cells(*column, chosen or decimal_mark(*column, proved, delimiter, place), place)
        for column in numeric
    ]
    return table_of_rows(source, place, len(lines), columns, names, reading)


def _lines(text: str) -> Iterator[str]:
    return (line[0] for line in _LINE.finditer(text))


def _uncommented(line: str) -> str:
    """`numpy.savetxt` writes its header as a comment."""
    return line.removeprefix("# ")


def _with_units(header: list[str], rows: Rows) -> tuple[list[str], Rows]:
    """Join a row of units, if one follows the header, to the names above it."""
    first = next(rows, None)
    if first is None:
        return header, rows
    units = [cell.strip(" -[]()") for cell in first[1]]
    titles = [f"{title} {unit}".strip() for title, unit in zip(header, units, strict=False)]
    known = [is_heading(new) for old, new in zip(header, titles, strict=False) if is_heading(old)]
    if len(units) == len(header) and all(known) and not re.search(r"\d", "".join(units)):
        return titles, rows
    return header, itertools.chain([first], rows)


def _find_header(text: str, source: str) -> tuple[int, str]:
    """Return the line, and the delimiter, that give the most known names."""
    best, found = (0, True), None
    for number, line in enumerate(itertools.islice(_lines(text), _HEADER_WITHIN)):
        for delimiter in _DELIMITERS if _FIELD_WORD.search(line) else "":
            try:
                cells = next(_reader(iter([_uncommented(line)]), delimiter, strict=False))
            except csv.Error:
                continue
            # A title in prose may hold names too, so spaces part a header only if all are names.
            known = sum(map(is_heading, cells))
            if delimiter == " " and known * 2 <= len(cells):
                continue
            score = (known if len(cells) > 1 else 0, line == _uncommented(line))
            if score > best:
                best, found = score, (number, delimiter)
        if best[0] >= 3 and best[1]:
            break
    if found is None:
        first = text.strip().partition("\n")[0]
        raise ValueError(
            f"{source} has no row of column names such as gain_ap,gain_bs,demand_mbps; "
            f"it begins {first!r:.80}"
        )
    return found


def _check_title(text: str, start: int, source: str, reading: Reading) -> None:
    """What stands above the header is skipped, but never silently, and never a field's value."""
    for number, line in enumerate(itertools.islice(_lines(text), start), 1):
        title = line.strip().strip(',;\t|" ')
        setting = _SETTING.match(title)
        if setting and is_heading(setting[1]) and not line.lstrip().startswith("#"):
            raise ValueError(
                f"{source}, line {number}: {title!r:.60} stands above the column names, where it "
                "would have no effect: make it a column or a flag, or begin the line with #"
            )
        if title and not re.fullmatch("sep=.?", title, re.IGNORECASE):
            reading.note(f"{source}, line {number}: skipped the title {title!r:.60}")


def _reader(lines: Iterator[str], delimiter: str, strict: bool = True) -> Any:
    if delimiter == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _rows(text: str, start: int, delimiter: str, source: str) -> Rows:
    """Yield the header, then every row that is neither blank nor a comment."""
    lines: Iterator[str] = itertools.islice(_lines(text), start, None)
    lines = itertools.chain([_uncommented(next(lines))], lines)
    if '" ' in text:
        # Strict parsing catches a quote that is never closed, but would refuse a space after one.
        padding = re.compile(r'(?<=") +(?=[,;|\t]|$)')
        lines = (padding.sub("", line) for line in lines)
    reader = _reader(lines, delimiter)
    line = start + 1
    try:
        yield line, next(reader)
        line = start + reader.line_num + 1
        for cells in reader:
            content = "".join(cells).strip()
            if content and not (content[0] == "#" and _is_comment(cells)):
                yield line, cells
            line = start + reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"{source}, line {line}: check the quotation marks ({error})") from None


def _is_comment(cells: list[str]) -> bool:
    """Tell a comment from a user called `#1` and from a spreadsheet's `#N/A`."""
    first = cells[0].strip()
    alone = not "".join(cells[1:]).strip()
    return first.startswith("# ") or (alone and not re.fullmatch(r"#[A-Z/0]+[!?]|#N/A|#\d+", first))


def _columns(
    rows: Rows, header: list[str], delimiter: str, source: str
) -> tuple["array[int]", list[str]]:
    """Return each row's line, and each column as one string with a cell on each line."""
    lines = array("q")
    parts: list[list[str]] = [[] for _ in header]
    while chunk := list(itertools.islice(rows, _ROWS_AT_ONCE)):
        kept = []
        for line, cells in chunk:
            if len(cells) != len(header):
                cells = _fitted(cells, header, delimiter, f"{source}, line {line}")
            if cells != header:
                lines.append(line)
                kept.append(cells)
            elif not any(re.search("instance|slot", title, re.IGNORECASE) for title in header):
                raise ValueError(
                    f"{source}, line {line}: the column names appear again: remove them, or "
                    "tell instances apart with an 'instance' column"
                )
        refuse_too_many(len(lines), source)
        for part, column in zip(parts, zip(*kept, strict=True), strict=False):
            joined = "\n".join(column)
            if joined.count("\n") >= len(column):
                joined = "\n".join(cell.replace("\n", " ") for cell in column)
            part.append(joined)
    return lines, ["\n".join(part) for part in parts]


def _fitted(cells: list[str], header: list[str], delimiter: str, place: str) -> list[str]:
    """Drop or add empty cells at the end. Between spaces, nobody knows which one is lost."""
    if "".join(cells[len(header) :]).strip() or delimiter == " ":
        hint = ": a decimal comma needs quotes, or semicolons between cells" * (delimiter == ",")
        raise ValueError(f"{place} has {len(cells)} cells under {len(header)} column names{hint}")
    return (cells + [""] * len(header))[: len(header)]


def _named_columns(header: list[str], cells: list[str]) -> tuple[list[str], list[str]]:
    """Drop columns that are wholly empty, and give a name to the others that have none."""
    titles, kept = [], []
    for position, (title, column) in enumerate(zip(header, cells, strict=True)):
        if not title.strip():
            if not column.strip():
                continue
            # pandas and R write row numbers first, under no name.
            numbers = column.split() if position == 0 else []
            counts = numbers and numbers[0] in "01" and column.replace("\n", "").isdecimal()
            unique = counts and len(set(numbers)) == len(numbers)
            title = "Unnamed: 0" if unique else f"column {position + 1}"
        titles.append(title)
        kept.append(column)
    return titles, kept
