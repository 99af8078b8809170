"""Read JSON and JSON Lines: objects that are instances, batches or single users."""

import json
import re
from collections.abc import Iterator
from typing import Any

from oracle.files.arrays import table_of_mapping
from oracle.files.formats.data_frames import as_columns
from oracle.files.options import Reading
from oracle.files.rows import table_of_rows
from oracle.files.selection import meaning_of, select
from oracle.files.table import Table

_CONTENT = re.compile(r"\S")

Record = tuple[str, dict[str, Any]]
"""Where an object is in the file, and the object."""


def read_json(text: str, source: str, reading: Reading) -> Iterator[Table]:
    """Yield a table for each object; objects with one gain each are users, and make one table."""
    records = ((place, as_columns(item, place, reading)) for place, item in _records(text, source))
    first = next(records, None)
    if first is None:
        raise ValueError(f"{source} holds no instance")
    if _is_row(first[1], reading):
        yield _table_of_records([first, *records], source, reading)
        return
    yield table_of_mapping(first[1], first[0], reading)
    for place, record in records:
        if _is_row(record, reading):
            raise ValueError(
                f"{place}: this object has single gains, but the first has lists: "
                "write one user's gains as lists too"
            )
        yield table_of_mapping(record, place, reading)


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


def _is_row(record: dict[str, Any], reading: Reading) -> bool:
    gains = [v for k, v in record.items() if (h := meaning_of(k, reading)) and h.is_gain]
    return bool(gains) and not any(isinstance(gain, list) for gain in gains)


def _table_of_records(records: list[Record], source: str, reading: Reading) -> Table:
    titles = list(dict.fromkeys(key for _, record in records for key in record))
    given = {}
    for heading, position in select(titles, source, reading, rows_are_users=True).items():
        given[heading] = [record.get(titles[position]) for _, record in records]
        for (place, _), value in zip(records, given[heading], strict=True):
            if isinstance(value, list):
                raise ValueError(
                    f"{place}: {heading.title} is a list, but the first object has single "
                    "gains, which makes every object one user"
                )
    return table_of_rows(given, len(records), source, lambda row: records[row][0], reading)
