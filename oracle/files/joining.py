"""Join the tables of a file that has many, such as JSON Lines, so that they are one trace."""

import numpy as np

from oracle.files.fields import DEFAULTS
from oracle.files.several_aps import ABSENT
from oracle.files.table import Column, Table, Written


def joined(tables: list[Table], source: str) -> Table:
    """Return one table of them all. A field that some lack has its default there."""
    if len(tables) == 1:
        return tables[0]
    rows = [int(table.sizes.sum()) for table in tables]
    ends = np.cumsum(rows)

    def place(row: int) -> str:
        part = int(np.searchsorted(ends, row, side="right"))
        return tables[part].place(row - int(ends[part]) + rows[part])

    columns = {}
    for field, example in {f: c for table in tables for f, c in table.columns.items()}.items():
        parts = [
            table.columns.get(field) or _default(example, count, table.source)
            for table, count in zip(tables, rows, strict=True)
        ]
        columns[field] = Column(
            example.heading,
            np.concatenate([part.values for part in parts]),
            np.concatenate([part.written for part in parts]),
        )
    sizes = np.concatenate([table.sizes for table in tables])
    numbers = np.arange(1, len(sizes) + 1).astype("T")
    return Table(
        source,
        place,
        columns,
        sizes,
        _names([t.instances for t in tables], [len(t.sizes) for t in tables], numbers),
        _names([t.users for t in tables], rows, np.full(ends[-1], "", "T")),
        all(table.is_trace for table in tables),
    )


def _default(example: Column, rows: int, source: str) -> Column:
    heading = example.heading
    if heading.field not in DEFAULTS and not heading.ap:
        raise ValueError(f"{source} has no {heading.title}, though other objects of the file have")
    values = np.full(rows, ABSENT if heading.ap else DEFAULTS[heading.field])
    return Column(heading, values, np.full(rows, Written.WITH_UNIT, np.int8))


def _names(
    parts: list[np.ndarray | None], lengths: list[int], otherwise: np.ndarray
) -> np.ndarray | None:
    if all(part is None for part in parts):
        return None
    for part, length, end in zip(parts, lengths, np.cumsum(lengths), strict=True):
        if part is not None:
            otherwise[end - length : end] = part.astype("T")
    return otherwise
