"""Read rows of cells under a header, as CSV files and sheets hold them."""

import itertools
import re
from array import array
from collections.abc import Iterator

from oracle.files.headings import known_heading
from oracle.files.limits import refuse_too_many
from oracle.files.numbers import Text
from oracle.files.options import Reading
from oracle.files.rows import table_of_rows
from oracle.files.selection import select
from oracle.files.table import Table
from oracle.units import UNITS

HEADER_WITHIN = 100
_ROWS_AT_ONCE = 500
_SETTING = re.compile(r"[\W_]*([^=:,;\t|]+?)\s*[=:,;\t|]\W*\d")

Rows = Iterator[tuple[int, list[str]]]
"""Each row's number in the file, and its cells."""


def table_of_grid(rows: Rows, delimiter: str, source: str, word: str, reading: Reading) -> Table:
    """Read the header, and every row that is neither blank nor a comment. `word` names a row."""
    start, header = next(rows)
    rows = (row for row in rows if _has_content(row[1]))
    titles, rows = _with_units(header, rows)
    lines, cells = _columns(rows, header, delimiter, source, word)
    titles, cells = _named_columns(titles, cells)
    chosen = select(titles, f"{source}, {word} {start}", reading, rows_are_users=True)
    given = {heading: Text(cells[i], delimiter) for heading, i in chosen.items()}
    return table_of_rows(
        given, len(lines), source, lambda row: f"{source}, {word} {lines[row]}", reading
    )


def check_title(line: str, place: str, reading: Reading) -> None:
    """What stands above the header is skipped, but never silently, and never a field's value."""
    title = line.strip().strip(',;\t|" ')
    setting = _SETTING.match(title)
    heading = known_heading(setting[1]) if setting else None
    if heading and heading.quantity in UNITS and not line.lstrip().startswith("#"):
        raise ValueError(
            f"{place}: {title!r:.60} stands above the column names, where it would have no effect: "
            "make it a column or an option, or begin the line with #"
        )
    if title and not re.fullmatch("sep=.?", title, re.IGNORECASE):
        reading.note(f"{place}: skipped the title {title!r:.60}")


def _has_content(cells: list[str]) -> bool:
    content = "".join(cells).strip()
    return bool(content) and not (content[0] == "#" and _is_comment(cells))


def _with_units(header: list[str], rows: Rows) -> tuple[list[str], Rows]:
    """Join a row of units, if one follows the header, to the names above it."""
    first = next(rows, None)
    if first is None:
        return header, rows
    units = [cell.strip(" -[]()") for cell in first[1]]
    titles = [f"{title} {unit}".strip() for title, unit in zip(header, units, strict=False)]
    pairs = list(zip(header, titles, strict=False))
    known = all(known_heading(new) for old, new in pairs if known_heading(old))
    if len(units) <= len(header) and known and not re.search(r"\d", "".join(units)):
        joined = [
            new if known_heading(old) or not unit else f"{old} ({unit})"
            for (old, new), unit in zip(pairs, units, strict=True)
        ]
        return joined + header[len(joined) :], rows
    return header, itertools.chain([first], rows)


def _is_comment(cells: list[str]) -> bool:
    """Tell a comment from a user called `#1` and from a spreadsheet's `#N/A`."""
    first = cells[0].strip()
    alone = not "".join(cells[1:]).strip()
    return first.startswith("# ") or (alone and not re.fullmatch(r"#[A-Z/0]+[!?]|#N/A|#\d+", first))


def _columns(
    rows: Rows, header: list[str], delimiter: str, source: str, word: str
) -> tuple["array[int]", list[str]]:
    """Return each row's line, and each column as one string with a cell on each line."""
    lines = array("q")
    parts: list[list[str]] = [[] for _ in header]
    while chunk := list(itertools.islice(rows, _ROWS_AT_ONCE)):
        kept = []
        for line, cells in chunk:
            if len(cells) != len(header):
                cells = _fitted(cells, header, delimiter, f"{source}, {word} {line}")
            if cells != header:
                lines.append(line)
                kept.append(cells)
            elif not any(re.search("instance|slot|time", title, re.IGNORECASE) for title in header):
                raise ValueError(
                    f"{source}, {word} {line}: the column names appear again: remove them, or "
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
    if len(cells) == 1 and re.match(r"[^\d#+-]", cells[0]):
        # With missing samples taken as idle, a footer would become one more slot.
        raise ValueError(
            f"{place}: {cells[0]!r:.60} is not a row of the table: remove it, or begin it with #"
        )
    if "".join(cells[len(header) :]).strip() or delimiter == " ":
        hint = ": a decimal comma needs quotes, or semicolons between cells" * (delimiter == ",")
        raise ValueError(f"{place} has {len(cells)} cells under {len(header)} column names{hint}")
    return (cells + [""] * len(header))[: len(header)]


def _named_columns(header: list[str], cells: list[str]) -> tuple[list[str], list[str]]:
    """Drop columns that are wholly empty, and give a name to the others that have none."""
    titles: list[str] = []
    kept = []
    for position, (title, column) in enumerate(zip(header, cells, strict=True)):
        if not title.strip():
            if not column.strip():
                continue
            # pandas and R write a frame's index first, under no name.
            title = f"column {position + 1}" if titles else "Unnamed: 0"
        titles.append(title)
        kept.append(column)
    return titles, kept
