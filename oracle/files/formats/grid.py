"""Read rows of cells under a header, as CSV files and sheets hold them."""

import itertools
import re
from array import array
from collections.abc import Iterator, Sequence

from oracle.files.headings import INDEX, SLOT, USER, Heading, known_heading
from oracle.files.layouts.arrays import question_axes
from oracle.files.layouts.rows import table_of_rows
from oracle.files.limits import refuse_too_many
from oracle.files.options import Reading, option
from oracle.files.selection import listed, meaning_of, select
from oracle.files.table import Table, Text
from oracle.files.values.numbers import NO_SAMPLE, finite, is_number
from oracle.units import UNITS, is_unit

HEADER_WITHIN = 100
_ROWS_AT_ONCE = 500
_FEW = 20  # So many cells show what kind of row they begin.
_SETTING = re.compile(r"[\W_]*([^=:,;\t|]+?)\s*[=:,;\t|]\W*\d")

Rows = Iterator[tuple[int, list[str]]]
"""Each row's number in the file, and its cells."""


def table_of_grid(rows: Rows, delimiter: str, source: str, word: str, reading: Reading) -> Table:
    """Read the header, if the first row is one, and all rows but comments. `word` names a row."""
    start, header = next(rows)
    rows = (row for row in rows if _has_content(row[1]))
    top = list(itertools.islice(rows, HEADER_WITHIN))
    if is_header := _is_header(header, [cells for _, cells in top], source, reading):
        titles, rows = _with_units(header, itertools.chain(top, rows))
    else:
        rows = itertools.chain([(start, header)], top, rows)
        width = max([len(header)] + [len(row) for _, row in top if delimiter != " "])
        titles = header = [""] * width
    lines, cells = _columns(rows, header, delimiter, source, word)
    # pandas and R write a frame's index first, under no name.
    named: list[tuple[str, str]] = []
    for number, (title, column) in enumerate(zip(titles, cells, strict=True), 1):
        if title.strip() or column.strip():
            blank = f"column {number}" if named or not is_header else "Unnamed: 0"
            named.append((title if title.strip() else blank, column))
    if reading.rest and named and lines:
        named = _as_matrix(named, f"{source}, {word} {lines[0]}", reading)
        if reading.transpose:
            lines, word = range(1, named[-1][1].count("\n") + 2), "slot"
    texts = ((title, Text(column, delimiter)) for title, column in named)
    where = f"{source}, {word} {start}" if is_header else source
    given = select(texts, where, reading, rows_are_users=True)
    if reading.rest and not is_header:
        question_axes((len(lines), sum(h.user is not None for h in given) or 2), source, reading)
    prefix = f"{source}, {word}"
    return table_of_rows(given, len(lines), source, lambda i: f"{prefix} {lines[i]}", reading)


def table_start(rows: list[list[str]]) -> tuple[int, int]:
    """Find a table by its numbers. Return their count, and the row where it begins."""
    counts = [sum(map(is_number, row[:_FEW])) * _is_data(row) * _has_content(row) for row in rows]
    widths = [max((i + 1 for i, cell in enumerate(row) if cell.strip()), default=0) for row in rows]
    if not any(counts):
        return 0, next((i for i, width in enumerate(widths) if width), 0)
    width = max(width for width, count in zip(widths, counts, strict=True) if count)
    # A title such as `Run, 3` is narrower than the table.
    data = (i for i, count in enumerate(counts) if count)
    first = next(i for i in data if widths[i] == width or counts[i] > 1 or is_number(rows[i][0]))
    above = (i for i in range(first) if widths[i] == width)
    titles = (i for i in above if not is_unit(rows[i][width - 1].strip(" []()")))
    return sum(counts), max(titles, default=first)


def _is_data(cells: list[str]) -> bool:
    """Whether at least half of a row is numbers, as it may begin with a name or have a slip."""
    filled = [cell for cell in cells[:_FEW] if cell.strip() and not NO_SAMPLE.match(cell)]
    return 2 * sum(map(is_number, filled)) >= len(filled)


def _is_header(cells: list[str], below: list[list[str]], source: str, reading: Reading) -> bool:
    """A row of numbers is data, unless they can only be the users' numbers."""
    if not _is_data(cells) or any(meaning_of(cell, reading) for cell in cells[:_FEW]):
        return True
    names = [cell.strip() for cell in cells[not is_number(cells[0]) :]]
    if not all(map(str.isdecimal, names)) or len(set(names)) < len(names) or not below:
        return False
    users = list(map(int, names))
    values = [finite(cell.replace(",", ".")) for row in below for cell in row[-len(users) :][:_FEW]]
    apart = min(users) > 1.5 * max(values) or 2 * max(users) < min(values)
    counts = users == list(range(users[0] > 0, len(users) + (users[0] > 0)))
    if named := users == [0] or (len(users) > 1 and (counts or apart)):
        found = f"{source}: the first row, {listed(names)}, is taken as the users' names"
        reading.warn(f"{found}. If it is a slot, put a row of names above it.")
    return named


def _as_matrix(named: list[tuple[str, str]], place: str, reading: Reading) -> list[tuple[str, str]]:
    """Return a matrix of one field with a column for each user. Its rows may have names."""
    title, names = named[0][0], named[0][1].split("\n")
    role = (meaning_of(title, reading) or Heading(title, "")).quantity
    counts = len(names) > 2 and {finite(n) - i for i, n in enumerate(names)} in ({0}, {1})
    is_named = role in (USER, INDEX) or not (role or _is_data(names))
    is_named |= counts and not role and reading.rest is not None and reading.rest.is_gain
    if len(named) == 1 or (reading.ignores(title) and not reading.transpose):
        is_named = False
    if reading.transpose:
        columns = zip(*(column.split("\n") for _, column in named[is_named:]), strict=True)
        users = names if is_named else map(str, itertools.count(1))
        return list(zip(users, map("\n".join, columns), strict=False))
    if not is_named or any(meaning_of(other, reading) for other, _ in named[1:]):
        return named
    if reading.transpose is None and (role == USER or not names[0].strip()[:1].isdigit()):
        raise ValueError(
            f"{place}: the rows begin with names, such as {names[0]!r:.60}. If each is a user, "
            f"pass {option('transpose', True)}; if each is a slot, {option('transpose', False)}."
        )
    reading.note(f"{place}: the first column is taken as the slot")
    return [(SLOT, named[0][1]), *named[1:]]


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
    """A comment has none. It is told from a user called `#1` and from a spreadsheet's `#N/A`."""
    if not (content := "".join(cells).strip()).startswith("#"):
        return bool(content)
    first = cells[0].strip()
    is_value = first != content or re.fullmatch(r"#[A-Z/0]+[!?]|#N/A|#\d+", first)
    return bool(is_value) and not first.startswith("# ")


def _with_units(header: list[str], rows: Rows) -> tuple[list[str], Rows]:
    """Join a row of units, if one follows the header, to the names above it."""
    if (first := next(rows, None)) is None:
        return header, rows
    units = [cell.strip(" -[]()") for cell in first[1]]
    titles = [
        (f"{title} {unit}" if known_heading(title) else f"{title} ({unit})") if unit else title
        for title, unit in zip(header, units + [""] * len(header), strict=False)
    ]
    known = all(known_heading(titles[i]) for i, old in enumerate(header) if known_heading(old))
    if len(units) <= len(header) and known and not re.search(r"\d", "".join(units)):
        return titles, rows
    return header, itertools.chain([first], rows)


def _columns(
    rows: Rows, header: list[str], delimiter: str, source: str, word: str
) -> tuple[Sequence[int], list[str]]:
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
        raise ValueError(f"{place}: {cells[0]!r:.60} is not a row: remove it, or begin it with #")
    if "".join(cells[len(header) :]).strip() or delimiter == " ":
        hint = ": a decimal comma needs quotes, or semicolons between cells" * (delimiter == ",")
        raise ValueError(f"{place} has {len(cells)} cells under {len(header)} column names{hint}")
    return (cells + [""] * len(header))[: len(header)]
