"""Read Parquet: a row a user, or a row an instance with a list in each per-user column."""

from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from oracle.files.advice import option_name
from oracle.files.headings import INDEX, INSTANCE, SLOT_ROLES, USER, Heading
from oracle.files.limits import Budget
from oracle.files.names import names_of
from oracle.files.numbers import read_columns
from oracle.files.options import Reading
from oracle.files.rows import table_of_rows
from oracle.files.selection import meaning_of, note_unused, select
from oracle.files.table import Table, place_in_instances


def read_parquet(file: IO[bytes], source: str, reading: Reading) -> Table:
    """Read the columns that the problem needs, once the file's footer shows that they fit."""
    budget = Budget(source)
    try:
        metadata = pq.read_metadata(file)
        leaves = [metadata.schema.column(i) for i in range(metadata.num_columns)]
        # Text stays a dictionary until it is known how much its repeats come to.
        texts = [leaf.path for leaf in leaves if leaf.physical_type == "BYTE_ARRAY"]
        stored = pq.ParquetFile(
            file, metadata=metadata, read_dictionary=texts, page_checksum_verification=True
        )
        schema = stored.schema_arrow
        by_user = not any(_is_list(f.type) and meaning_of(f.name, reading) for f in schema)
        chosen = select(schema.names, source, reading, rows_are_users=by_user)
        titles = {heading: schema.names[position] for heading, position in chosen.items()}
        _charge(metadata, set(titles.values()), budget)
        # Start no threads: an environment may fork its workers later.
        content = stored.read(list(dict.fromkeys(titles.values())), use_threads=False)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise ValueError(f"{source} is damaged, or is not a Parquet file ({error})") from None
    if not chosen or content.num_rows == 0:
        raise ValueError(f"{source} holds no instance")
    arrays = {heading: content[title] for heading, title in titles.items()}
    if any(_is_list(array.type) for array in arrays.values()):
        return _by_instance(arrays, source, budget, reading)
    given = {heading: _values(heading, array, source, budget) for heading, array in arrays.items()}
    return table_of_rows(
        given, content.num_rows, source, lambda row: f"{source}, row {row + 1}", reading
    )


def _is_list(kind: pa.DataType) -> bool:
    return (
        pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind)
    )


def _charge(metadata: Any, titles: set[str], budget: Budget) -> None:
    groups = [metadata.row_group(i) for i in range(metadata.num_row_groups)]
    for i in range(metadata.num_columns):
        leaf = metadata.schema.column(i)
        if leaf.path in titles or leaf.path.rsplit(".", 2)[0] in titles:
            count = sum(group.column(i).num_values for group in groups)
            budget.charge_array((count,), 0)
            pages = sum(group.column(i).total_uncompressed_size for group in groups)
            budget.charge(max(pages, count * max(leaf.length, 8)))


def _values(heading: Heading, array: pa.ChunkedArray, source: str, budget: Budget) -> np.ndarray:
    if pa.types.is_nested(array.type):
        raise ValueError(f"{source}: {heading.title} holds {array.type}, not one number a user")
    if pa.types.is_dictionary(array.type):
        kind = array.type.value_type
        for chunk in array.chunks if not pa.types.is_primitive(kind) else []:
            budget.charge(
                pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
            )
        array = array.cast(kind)
    return array.to_numpy()


def _by_instance(
    arrays: dict[Heading, Any], source: str, budget: Budget, reading: Reading
) -> Table:
    if reading.transpose or any(heading.user is not None for heading in arrays):
        raise ValueError(
            f"{source} has lists, so a row must be a slot and a list its users: it takes neither "
            f"{option_name('transpose')} nor a column for one user"
        )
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
    given, names = {}, dict[str, Any]()
    for heading, array in arrays.items():
        if heading.quantity in SLOT_ROLES:
            if heading.quantity == INDEX and pa.types.is_integer(array.type):
                note_unused([heading.title], reading)
                continue
            names["instances"] = names_of(_values(heading, array, source, budget))
            names["is_trace"] = heading.quantity != INSTANCE
        elif heading.title in lengths:
            given[heading] = _values(heading, pc.list_flatten(array), source, budget)
        else:
            given[heading] = np.repeat(_values(heading, array, source, budget), sizes)
        if heading.quantity == USER:
            names["users"] = names_of(given[heading])
    place = place_in_instances(source, sizes, "row")
    columns = {column.heading.field: column for column in read_columns(given, place, reading)}
    return Table(source, place, columns, sizes, **names)
