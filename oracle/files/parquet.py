"""Read Parquet: a row a user, or a row an instance with a list in each per-user column."""

from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from oracle.files.arrays import names_of, read_values
from oracle.files.headings import INSTANCE, USER, Heading, Reading, headings_of
from oracle.files.table import (
    Table,
    place_in_instances,
    refuse_too_many,
    table_of_rows,
)
from oracle.units import UNITS


def read_parquet(file: IO[bytes], source: str, reading: Reading) -> Table:
    """Read the columns that the problem needs, once the file's footer shows that they fit."""
    try:
        stored = pq.ParquetFile(file, page_checksum_verification=True)
        schema = stored.schema_arrow
        by_user = not any(_is_list(f.type) and not reading.ignores(f.name) for f in schema)
        headings = headings_of(schema.names, source, reading, rows_are_users=by_user)
        titles = [schema.names[position] for position in headings]
        refuse_too_many(_most_values(stored.metadata, titles), source)
        # Start no threads: an environment may fork its workers later.
        content = stored.read(titles, use_threads=False)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise ValueError(f"{source} is damaged, or is not a Parquet file ({error})") from None
    if not headings or content.num_rows == 0:
        raise ValueError(f"{source} holds no instance")
    arrays = {h: content[title] for h, title in zip(headings.values(), titles, strict=True)}
    if any(_is_list(array.type) for array in arrays.values()):
        return _by_instance(arrays, source, reading)
    return _by_user(arrays, content.num_rows, source, reading)


def _is_list(kind: pa.DataType) -> bool:
    return (
        pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind)
    )


def _most_values(metadata: Any, titles: list[str]) -> int:
    groups = [metadata.row_group(i) for i in range(metadata.num_row_groups)]
    counts = (
        sum(group.column(i).num_values for group in groups)
        for i in range(metadata.num_columns)
        if metadata.schema.column(i).path.partition(".")[0] in titles
    )
    return max(counts, default=metadata.num_rows)


def _values(heading: Heading, array: pa.ChunkedArray, source: str) -> np.ndarray:
    if pa.types.is_nested(array.type):
        raise ValueError(f"{source}: {heading.title} holds {array.type}, not one number a user")
    if pa.types.is_dictionary(array.type):
        array = array.cast(array.type.value_type)
    return array.to_numpy()


def _by_user(arrays: dict[Heading, Any], rows: int, source: str, reading: Reading) -> Table:
    def place(row: int) -> str:
        return f"{source}, row {row + 1}"

    values = {h: _values(h, array, source) for h, array in arrays.items()}
    names = {h.quantity: names_of(v) for h, v in values.items() if h.quantity not in UNITS}
    columns = [
        read_values(h, v, source, reading, place) for h, v in values.items() if h.quantity in UNITS
    ]
    return table_of_rows(source, place, rows, columns, names, reading)


def _by_instance(arrays: dict[Heading, Any], source: str, reading: Reading) -> Table:
    lengths = {
        heading.title: pc.list_value_length(array).fill_null(0).to_numpy().astype(np.int64)
        for heading, array in arrays.items()
        if _is_list(array.type)
    }
    first, sizes = next(iter(lengths.items()))
    for title, length in lengths.items():
        if (wrong := (length != sizes) | (length == 0)).any():
            row = int(wrong.argmax())
            other = f", but {first} has {sizes[row]}" if length[row] else ""
            raise ValueError(f"{source}, row {row + 1}: {title} has {length[row]} values{other}")
    table = Table(source, place_in_instances(source, sizes, "row"), [], sizes)
    for heading, array in arrays.items():
        if heading.quantity == INSTANCE:
            table.instances = names_of(_values(heading, array, source))
            continue
        if heading.title in lengths:
            values = _values(heading, pc.list_flatten(array), source)
        else:
            values = np.repeat(_values(heading, array, source), sizes)
        if heading.quantity == USER:
            table.users = names_of(values)
        else:
            table.columns.append(read_values(heading, values, source, reading, table.place))
    return table
