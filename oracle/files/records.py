"""Read JSON and JSON Lines: objects that are instances, batches or single users."""

import json
import re
from collections.abc import Iterator
from typing import Any

from oracle.files.arrays import names_of, read_mapping, read_values
from oracle.files.headings import INSTANCE, USER, Reading, heading_of, headings_of, is_heading
from oracle.files.table import Table, table_of_rows
from oracle.units import UNITS

_CONTENT = re.compile(r"\S")

Record = tuple[str, dict[str, Any]]
"""Where an object is in the file, and the object."""


def read_json(text: str, source: str, reading: Reading) -> Iterator[Table]:
    """Yield a table for each object; objects with one gain each are users, and make one table."""
    records = _records(text, source)
    first = next(records, None)
    if first is None:
        raise ValueError(f"{source} holds no instance")
    if _is_user(first[1]):
        yield _table_of_users([first, *records], source, reading)
        return
    yield read_mapping(first[1], first[0], reading)
    for place, record in records:
        if _is_user(record):
            raise ValueError(
                f"{place}: this object has single gains, but the first has lists: "
                "write one user's gains as lists too"
            )
        yield read_mapping(record, place, reading)


def _records(text: str, source: str) -> Iterator[Record]:
    for place, value in _documents(text, source):
        listed = isinstance(value, list)
        for number, item in enumerate(value if listed else [value], 1):
            where = f"{place}, item {number}" if listed else place
            if not isinstance(item, dict):
                raise ValueError(
                    f"{where}: expected an object with gain_ap, gain_bs and demand, "
                    f"not {json.dumps(item):.60}"
                )
            yield where, item


def _documents(text: str, source: str) -> Iterator[tuple[str, Any]]:
    """Yield each top-level value, so that JSON and JSON Lines need no telling apart."""
    decoder = json.JSONDecoder(object_pairs_hook=_without_repeats)
    line, counted = 1, 0
    content = _CONTENT.search(text)
    while content:
        line, counted = line + text.count("\n", counted, content.start()), content.start()
        try:
            value, end = decoder.raw_decode(text, content.start())
        except json.JSONDecodeError as error:
            raise ValueError(
                f"{source}, line {error.lineno}, column {error.colno}: not valid JSON "
                f"({error.msg}) at {text[error.pos : error.pos + 20]!r}"
            ) from None
        except (ValueError, RecursionError) as error:
            raise ValueError(f"{source}, line {line}: {error}") from None
        content = _CONTENT.search(text, end)
        yield (source if line == 1 and not content else f"{source}, line {line}"), value


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"the key {key!r} appears twice in one object")
        found[key] = value
    return found


def _is_user(record: dict[str, Any]) -> bool:
    gains = [v for k, v in record.items() if is_heading(k) and "gain" in heading_of(k).field]
    return bool(gains) and not any(isinstance(gain, list) for gain in gains)


def _table_of_users(records: list[Record], source: str, reading: Reading) -> Table:
    titles = list(dict.fromkeys(key for _, record in records for key in record))
    headings = headings_of(titles, source, reading, rows_are_users=True)

    def place(row: int) -> str:
        return records[row][0]

    columns, names = [], {}
    for position, heading in headings.items():
        values = [record.get(titles[position]) for _, record in records]
        for row, value in enumerate(values):
            if isinstance(value, list):
                raise ValueError(
                    f"{place(row)}: {heading.title} is a list, but the first object has single "
                    "gains, which makes every object one user"
                )
        if heading.quantity in (INSTANCE, USER):
            names[heading.quantity] = names_of(values)
        if heading.quantity in UNITS:
            columns.append(read_values(heading, values, source, reading, place))
    return table_of_rows(source, place, len(records), columns, names, reading)
