"""Read JSON and JSON Lines: objects that are instances, batches or single users."""

import itertools
import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from oracle.files.layouts.arrays import table_of_arrays
from oracle.files.layouts.rows import table_of_rows
from oracle.files.limits import refuse_too_many
from oracle.files.options import Reading
from oracle.files.selection import meaning_of, select
from oracle.files.table import Table

_CONTENT = re.compile(r"\S")

Record = tuple[str, dict[str, Any]]
"""Where an object is in the file, and the object."""


def read_json(text: str, source: str, reading: Reading) -> Iterator[Table]:
    """Yield a table for each object; objects with one gain each are users, and make one table."""
    records = ((place, _as_columns(item, place, reading)) for place, item in _records(text, source))
    if (first := next(records, None)) is None:
        raise ValueError(f"{source} holds no instance")
    if _is_row(first[1], reading):
        yield _table_of_records([first, *records], source, reading)
        return
    for place, record in itertools.chain([first], records):
        if _is_row(record, reading):
            raise ValueError(f"{place}: this object has single gains: write lists, as in the first")
        yield table_of_arrays(select(record.items(), place, reading), place, reading)


def _records(text: str, source: str) -> Iterator[Record]:
    for place, value in _documents(text, source):
        listed = isinstance(value, list)
        for number, item in enumerate(value if listed else [value], 1):
            where = f"{place}, item {number}" if listed else place
            if not isinstance(item, dict):
                raise ValueError(f"{where}: expected an object of fields, not {item!r:.60}")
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
    if len(found := dict(pairs)) < len(pairs):
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise ValueError(f"the key {key!r} appears twice in one object")
    return found


def _as_columns(item: dict[str, Any], place: str, reading: Reading) -> dict[str, Any]:
    """Return a pandas frame with a list for each column, and any other object as it is."""
    data = item.get("data")
    if isinstance(data, list) and item.keys() - {"index"} == {"columns", "data"}:
        titles = item["columns"]
        if not isinstance(titles, list) or len(set(map(str, titles))) < len(titles):
            raise ValueError(f"{place}: 'columns' must be a list of names that all differ")
        if not all(isinstance(row, list) and len(row) == len(titles) for row in data):
            raise ValueError(f"{place}: each row of 'data' must have a value for each of 'columns'")
        index = {"index": item["index"]} if "index" in item else {}
        return index | {str(title): [row[i] for row in data] for i, title in enumerate(titles)}
    if isinstance(data, list) and item.keys() == {"schema", "data"}:
        return _from_records(data, place)
    nested = [key for key, value in item.items() if isinstance(value, dict)]
    if keyed := [key for key in nested if meaning_of(key, reading) or reading.rest]:
        labels = list(dict.fromkeys(label for key in keyed for label in item[key]))
        return {"index": labels} | item | {key: list(map(item[key].get, labels)) for key in keyed}
    kinds = {type(value) for key in nested[:1] for value in item[key].values()}
    if nested and len(nested) == len(item) and not kinds & {list, dict}:
        return {"index": nested} | _from_records(list(item.values()), place)
    return item


def _is_row(record: dict[str, Any], reading: Reading) -> bool:
    gains = [v for k, v in record.items() if (h := meaning_of(k, reading)) and h.is_gain]
    return bool(gains) and not any(isinstance(gain, list) for gain in gains)


def _table_of_records(records: list[Record], source: str, reading: Reading) -> Table:
    columns = _from_records([record for _, record in records], source)
    given = select(columns.items(), source, reading, rows_are_users=True)
    for heading, values in given.items():
        for (place, _), value in zip(records, values, strict=True):
            if isinstance(value, list):
                rule = "the first object has single gains, which makes every object one user"
                raise ValueError(f"{place}: {heading.title} is a list, but {rule}")
    return table_of_rows(given, len(records), source, lambda row: records[row][0], reading)


def _from_records(records: list[Any], place: str) -> dict[str, Any]:
    if not all(isinstance(record, dict) for record in records):
        raise ValueError(f"{place}: 'data' must be a list of objects")
    titles = dict.fromkeys(key for record in records for key in record)
    refuse_too_many(len(records), place)
    return {title: [record.get(title) for record in records] for title in titles}
