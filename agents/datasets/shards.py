"""Columns to the bytes of a Parquet file, and back."""

import io
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from agents.datasets.rows import STATUS_NAMES, Columns


def encode_shard(columns: Columns) -> bytes:
    """Return a Parquet file in which an array a row is a fixed-size list, and `status` is text."""
    table = pa.table({name: _to_arrow(name, values) for name, values in columns.items()})
    sink = io.BytesIO()
    pq.write_table(table, sink, compression="zstd", use_dictionary=["status"])
    return sink.getvalue()


def decode_shard(source: bytes | str, names: Sequence[str]) -> Columns:
    """Read some columns from a file's content, or from its path."""
    with pq.ParquetFile(pa.BufferReader(source) if isinstance(source, bytes) else source) as file:
        # Arrow's threads would hold memory of their own, and do not survive DataLoader's fork.
        table = file.read(list(names), use_threads=False)
    return {name: _to_numpy(name, table[name].combine_chunks()) for name in names}


def _to_arrow(name: str, values: np.ndarray) -> pa.Array:
    if name == "status":
        return pa.array(STATUS_NAMES.tolist()).take(pa.array(values))
    array = pa.array(np.ascontiguousarray(values).ravel())
    for size in values.shape[:0:-1]:
        array = pa.FixedSizeListArray.from_arrays(array, size)
    return array


def _to_numpy(name: str, values: pa.Array) -> np.ndarray:
    if name == "status":
        coded = values.dictionary_encode()
        positions = [STATUS_NAMES.tolist().index(text) for text in coded.dictionary.to_pylist()]
        return np.array(positions, np.int8)[coded.indices.to_numpy()]
    if pa.types.is_fixed_size_list(values.type):
        items = _to_numpy(name, values.flatten())
        return items.reshape(len(values), -1, *items.shape[1:])
    return values.to_numpy(zero_copy_only=False)
