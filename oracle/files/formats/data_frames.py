"""Undo the ways in which pandas writes a data frame as one JSON object."""

from typing import Any

from oracle.files.limits import refuse_too_many
from oracle.files.options import Reading
from oracle.files.selection import meaning_of


def as_columns(item: dict[str, Any], place: str, reading: Reading) -> dict[str, Any]:
    """Return a frame as an object with a list for each column, and any other object as it is."""
    data = item.get("data")
    if isinstance(data, list) and item.keys() - {"index"} == {"columns", "data"}:
        return _from_split(item, place)
    if isinstance(data, list) and item.keys() == {"schema", "data"}:
        return _from_records(data, place)
    nested = [key for key, value in item.items() if isinstance(value, dict)]
    keyed = [key for key in nested if meaning_of(key, reading)]
    if keyed:
        index = list(dict.fromkeys(label for key in keyed for label in item[key]))
        return {"index": index} | item | {k: [item[k].get(label) for label in index] for k in keyed}
    if nested and len(nested) == len(item) and not _holds_arrays(item[nested[0]]):
        return {"index": nested} | _from_records(list(item.values()), place)
    return item


def _holds_arrays(record: dict[str, Any]) -> bool:
    return any(isinstance(value, list | dict) for value in record.values())


def _from_split(item: dict[str, Any], place: str) -> dict[str, Any]:
    titles, rows = item["columns"], item["data"]
    if not isinstance(titles, list) or len(set(map(str, titles))) < len(titles):
        raise ValueError(f"{place}: 'columns' must be a list of names that all differ")
    if not all(isinstance(row, list) and len(row) == len(titles) for row in rows):
        raise ValueError(f"{place}: each row of 'data' must have a value for each of 'columns'")
    index = {"index": item["index"]} if "index" in item else {}
    return index | {str(title): [row[i] for row in rows] for i, title in enumerate(titles)}


def _from_records(records: list[Any], place: str) -> dict[str, Any]:
    if not all(isinstance(record, dict) for record in records):
        raise ValueError(f"{place}: 'data' must be a list of objects")
    titles = dict.fromkeys(key for record in records for key in record)
    refuse_too_many(len(records), place)
    return {title: [record.get(title) for record in records] for title in titles}
