"""Read CSV and its kin, as people and spreadsheets save them."""

import csv
import itertools
import re
from collections.abc import Iterator
from typing import Any

from oracle.files.formats.grid import HEADER_WITHIN, Rows, check_title, table_of_grid, table_start
from oracle.files.options import Reading
from oracle.files.selection import meaning_of
from oracle.files.table import Table
from oracle.files.values.numbers import is_number

_DELIMITERS = ",;\t| "
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_WORD = re.compile(r"[^\W\d_e]|(?<!\d)e", re.IGNORECASE)
_FIELD_WORD = re.compile(r"gain|loss|demand|power|rssi|rsrp", re.IGNORECASE)
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKED = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")


def read_delimited(text: str, source: str, reading: Reading) -> Table:
    """Read the table that begins at a row of our names, or else where the numbers do."""
    top = [line[0] for line in itertools.islice(_LINE.finditer(text), HEADER_WITHIN)]
    start, delimiter = _by_names(top, reading) or _by_numbers(top, reading)
    for number, line in enumerate(top[:start], 1):
        check_title(line, f"{source}, line {number}", reading)
    return table_of_grid(_rows(text, start, delimiter, source), delimiter, source, "line", reading)


def _cells(line: str, delimiter: str) -> list[str]:
    """Split one line. `numpy.savetxt` writes its header as a comment."""
    try:
        return next(_reader(iter([line.removeprefix("# ")]), delimiter, strict=False))
    except csv.Error:
        return []


def _by_names(top: list[str], reading: Reading) -> tuple[int, str] | None:
    """Return the line, and the delimiter, that give the most known names."""
    best, found = (0.0, True), None
    for number, line in enumerate(top):
        for delimiter in _DELIMITERS if reading.columns or _FIELD_WORD.search(line) else "":
            cells = _cells(line, delimiter)
            known = sum(bool(_WORD.search(cell) and meaning_of(cell, reading)) for cell in cells)
            # A title in prose may hold names too, so spaces part a header only if most are names.
            if delimiter == " " and known * 2 <= len(cells):
                continue
            # One name alone is a header only if there is no better, as it may be a title.
            score = (known if len(cells) > 1 else known / 2, not line.startswith("# "))
            if score > best:
                best, found = score, (number, delimiter)
        if best[0] >= 3 and best[1]:
            break
    return None if reading.rest and best[0] < 1 else found


def _by_numbers(top: list[str], reading: Reading) -> tuple[int, str]:
    """Return the first line of the table, and the delimiter that gives the most numbers."""
    found = {}
    for delimiter in ";\t|, ":
        rows = [_cells(line, delimiter) for line in top]
        for row, line in zip(rows, top, strict=True):
            if line.startswith("# ") and any(map(is_number, row[:2])):
                row.clear()
        count, start = table_start(rows)
        unlikely = delimiter == "," and reading.decimal == "comma" and '"' not in top[start]
        marks = 0 if count else top[start].strip().count(delimiter)
        found[start, delimiter] = 0 if unlikely else count, marks
    return max(found, key=found.__getitem__)


def _reader(lines: Iterator[str], delimiter: str, strict: bool = True) -> Any:
    if delimiter == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _rows(text: str, start: int, delimiter: str, source: str) -> Rows:
    """Yield the header, and the rows under it."""
    lines: Iterator[str] = (at[0] for at in itertools.islice(_LINE.finditer(text), start, None))
    lines = itertools.chain([next(lines).removeprefix("# ")], lines)
    if '" ' in text:
        # Strict parsing catches a quote that is never closed, but would refuse a space after one.
        padding = re.compile(r'(?<=") +(?=[,;|\t]|$)')
        lines = (padding.sub("", line) for line in lines)
    reader, line = _reader(lines, delimiter), start + 1
    try:
        for cells in reader:
            yield line, cells
            line = start + reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"{source}, line {line}: check the quotation marks ({error})") from None


def decode(content: bytes, source: str, reading: Reading) -> str:
    """Return the text, with plain line ends and no byte-order marks."""
    # Without a mark, UTF-16 shows in the zero half of each Latin letter.
    zeros = content[:200:2].count(0) - content[1:200:2].count(0)
    wide = ("utf-16-be" if zeros > 0 else "utf-16-le") * (abs(zeros) > len(content[:200]) / 4)
    encoding = next((name for name in _MARKED if content.startswith("\ufeff".encode(name))), wide)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise ValueError(f"{source} is damaged: it is not all {encoding} ({error})") from None
        text = content.decode("cp1252", errors="replace")
        if "\0" not in text:
            # Digits are the same in every code page, so a wrong guess can only misspell a name.
            reading.note(f"{source} is not UTF-8, so it was read as Windows-1252")
    text = text.rstrip("\x1a")
    if "\0" in text:
        raise ValueError(
            f"{source} holds NUL characters, so it is not JSON or CSV; nor is it a Parquet, NumPy, "
            "MATLAB (v5 or later), HDF5 or Excel file"
        )
    # Files that were joined have a mark at the start of each part.
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")
