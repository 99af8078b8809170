"""Read CSV and its kin, as people and spreadsheets save them."""

import csv
import itertools
import re
from collections.abc import Iterator
from typing import Any

from oracle.files.advice import option
from oracle.files.formats.grid import HEADER_WITHIN, Rows, check_title, table_of_grid
from oracle.files.options import Reading
from oracle.files.selection import meaning_of
from oracle.files.table import Table

_DELIMITERS = ",;\t| "
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_FIELD_WORD = re.compile(r"gain|loss|demand|power|rssi|rsrp", re.IGNORECASE)


def read_delimited(text: str, source: str, reading: Reading) -> Table:
    """Read the table under the first row of column names."""
    start, delimiter = _find_header(text, source, reading)
    for number, line in enumerate(itertools.islice(_lines(text), start), 1):
        check_title(line, f"{source}, line {number}", reading)
    return table_of_grid(_rows(text, start, delimiter, source), delimiter, source, "line", reading)


def _lines(text: str) -> Iterator[str]:
    return (line[0] for line in _LINE.finditer(text))


def _uncommented(line: str) -> str:
    """`numpy.savetxt` writes its header as a comment."""
    return line.removeprefix("# ")


def _is_known(cell: str, reading: Reading) -> bool:
    return any(map(str.isalpha, cell)) and meaning_of(cell, reading) is not None


def _find_header(text: str, source: str, reading: Reading) -> tuple[int, str]:
    """Return the line, and the delimiter, that give the most known names."""
    best, found = (0.0, True), None
    for number, line in enumerate(itertools.islice(_lines(text), HEADER_WITHIN)):
        for delimiter in _DELIMITERS if reading.columns or _FIELD_WORD.search(line) else "":
            try:
                cells = next(_reader(iter([_uncommented(line)]), delimiter, strict=False))
            except csv.Error:
                continue
            # A title in prose may hold names too, so spaces part a header only if all are names.
            known = sum(_is_known(cell, reading) for cell in cells)
            if delimiter == " " and known * 2 <= len(cells):
                continue
            # One name alone is a header only if there is no better, as it may be a title.
            score = (known if len(cells) > 1 else known / 2, line == _uncommented(line))
            if score > best:
                best, found = score, (number, delimiter)
        if best[0] >= 3 and best[1]:
            break
    if found is None and reading.columns:
        # The error that follows lists the file's names, beside the one that it lacks.
        return 0, max(_DELIMITERS[:-1], key=next(_lines(text)).count)
    if found is None:
        first = text.strip().partition("\n")[0]
        raise ValueError(
            f"{source} has no row of column names such as gain_ap,gain_bs,demand_mbps; "
            f"it begins {first!r:.80}. Name its own with {option('columns', {'gain_ap': 'NAME'})}."
        )
    return found


def _reader(lines: Iterator[str], delimiter: str, strict: bool = True) -> Any:
    if delimiter == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _rows(text: str, start: int, delimiter: str, source: str) -> Rows:
    """Yield the header, and the rows under it."""
    lines: Iterator[str] = itertools.islice(_lines(text), start, None)
    lines = itertools.chain([_uncommented(next(lines))], lines)
    if '" ' in text:
        # Strict parsing catches a quote that is never closed, but would refuse a space after one.
        padding = re.compile(r'(?<=") +(?=[,;|\t]|$)')
        lines = (padding.sub("", line) for line in lines)
    reader = _reader(lines, delimiter)
    line = start + 1
    try:
        for cells in reader:
            yield line, cells
            line = start + reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"{source}, line {line}: check the quotation marks ({error})") from None
