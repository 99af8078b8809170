"""Read Parquet: a row a user, or a row an instance with a list in each per-user column."""

from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from oracle.files.headings import INDEX, SLOT_ROLES, USER, Heading
from oracle.files.layouts.rows import table_of_rows
from oracle.files.layouts.several_aps import at_ap
from oracle.files.layouts.users import names_of
from oracle.files.limits import Budget
from oracle.files.options import Reading, option_name
from oracle.files.selection import meaning_of, select, with_unit
from oracle.files.table import Table, place_in_instances
from oracle.files.values.numbers import read_columns
from oracle.several_aps.instance import MAX_APS, PER_AP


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
        lists = (meaning_of(f.name, reading) or reading.rest for f in schema if _is_list(f.type))
        fields = [(field.name, field) for field in schema]
        chosen = select(fields, source, reading, rows_are_users=not any(lists))
        titles = {_with_units(h, field, source, reading): field.name for h, field in chosen.items()}
        _charge(metadata, set(titles.values()), budget)
        # Start no threads: an environment may fork its workers later.
        content = stored.read(list(dict.fromkeys(titles.values())), use_threads=False)
    except pa.ArrowException as error:
        raise ValueError(f"{source} is damaged, or is not a Parquet file ({error})") from None
    if not chosen or content.num_rows == 0:
        raise ValueError(f"{source} holds no instance")
    arrays = {heading: content[title] for heading, title in titles.items()}
    if any(_is_list(array.type) for array in arrays.values()):
        return _by_instance(_by_ap(arrays, source), budget, reading)
    given = {heading: _values(heading, array, budget) for heading, array in arrays.items()}
    return table_of_rows(given, len(content), source, lambda i: f"{source}, row {i + 1}", reading)


def _is_list(kind: pa.DataType) -> bool:
    return isinstance(kind, pa.ListType | pa.LargeListType | pa.FixedSizeListType)


def _with_units(heading: Heading, field: pa.Field, source: str, reading: Reading) -> Heading:
    for key, text in (field.metadata or {}).items():
        if b"unit" in key.lower():
            heading = with_unit(heading, text.decode(errors="replace"), source, reading)
    return heading


def _charge(metadata: Any, titles: set[str], budget: Budget) -> None:
    groups = [metadata.row_group(i) for i in range(metadata.num_row_groups)]
    for i in range(metadata.num_columns):
        leaf = metadata.schema.column(i)
        if titles & {leaf.path.rsplit(".", depth)[0] for depth in (0, 2, 4)}:
            count = sum(group.column(i).num_values for group in groups)
            budget.charge(0, (count,))
            pages = sum(group.column(i).total_uncompressed_size for group in groups)
            budget.charge(max(pages, count * max(leaf.length, 8)))


def _values(heading: Heading, array: pa.ChunkedArray, budget: Budget) -> np.ndarray:
    if pa.types.is_nested(array.type):
        raise ValueError(f"{budget.source}: {heading.title} holds {array.type}, not numbers")
    if pa.types.is_dictionary(array.type):
        kind = array.type.value_type
        for chunk in array.chunks if not pa.types.is_primitive(kind) else []:
            lengths = pc.binary_length(chunk.dictionary).take(chunk.indices)
            budget.charge(pc.sum(lengths, min_count=0).as_py())
        array = array.cast(kind)
    return array.to_numpy()


def _by_ap(arrays: dict[Heading, Any], source: str) -> dict[Heading, Any]:
    """Give each AP columns of its own, if the gains to the AP are lists of lists."""
    lists = {h: array for h, array in arrays.items() if _is_list(array.type)}
    nested = [h for h in lists if h.gives == "gain_ap" and _is_list(lists[h].type.value_type)]
    for heading in [h for h in lists if nested and (h in nested or h.field in PER_AP)]:
        counts = {n for h in (heading, *nested) for n in pc.list_value_length(lists[h]).to_pylist()}
        if len(counts) > 1 or not 0 < (aps := counts.pop() or 0) <= MAX_APS:
            raise ValueError(f"{source}: each {heading.title} needs the same 1 to {MAX_APS} APs")
        column = arrays.pop(heading)
        arrays |= {at_ap(heading, ap): pc.list_element(column, ap) for ap in range(aps)}
    return arrays


def _by_instance(arrays: dict[Heading, Any], budget: Budget, reading: Reading) -> Table:
    source = budget.source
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
        if heading.quantity == INDEX and pa.types.is_integer(array.type):
            reading.note_unused([heading.title])
        elif heading.quantity in SLOT_ROLES:
            names.update(instances=names_of(_values(heading, array, budget)), role=heading.quantity)
        elif heading.title in lengths:
            given[heading] = _values(heading, pc.list_flatten(array), budget)
        else:
            given[heading] = np.repeat(_values(heading, array, budget), sizes)
        if heading.quantity == USER:
            names["users"] = names_of(given[heading])
    place = place_in_instances(source, sizes, "row")
    columns = {column.heading.key: column for column in read_columns(given, place, reading)}
    return Table(source, place, columns, sizes, **names)
