"""Read named arrays: a JSON object, or an NPZ file."""

import math
import zipfile
import zlib
from collections.abc import Mapping
from typing import IO, Any

import numpy as np

from oracle.files.cells import MARKS, decimal_mark, read_cells
from oracle.files.headings import INSTANCE, USER, Heading, Reading, headings_of
from oracle.files.table import (
    Column,
    Place,
    Table,
    column_of,
    place_in_instances,
    refuse_too_many,
    table_of_rows,
)
from oracle.instance import Cell
from oracle.units import UNITS, plain_text


def read_npz(file: IO[bytes], source: str, reading: Reading) -> Table:
    """Read arrays that are named as JSON keys are. Nothing is unpickled."""
    try:
        with zipfile.ZipFile(file) as archive:
            members = archive.namelist()
            if not all(member.endswith(".npy") for member in members):
                raise ValueError(
                    f"{source} is a workbook or an archive, not NPZ: save the table as CSV"
                )
            headings = headings_of([m.removesuffix(".npy") for m in members], source, reading)
            arrays = {h: _read_array(archive, members[i], source) for i, h in headings.items()}
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, UnicodeError) as error:
        raise ValueError(f"{source} is damaged, or is not an NPZ file ({error})") from None
    return _table_of_arrays(arrays, source, reading)


def _read_array(archive: zipfile.ZipFile, member: str, source: str) -> np.ndarray:
    npy = np.lib.format
    try:
        with archive.open(member) as stream:
            old = npy.read_magic(stream) == (1, 0)
            header = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
            if header[2].hasobject:
                raise ValueError("it holds pickled objects, which can run code: save plain arrays")
            refuse_too_many(math.prod(header[0]), "it")
            stream.seek(0)
            return npy.read_array(stream, allow_pickle=False)
    except ValueError as error:
        raise ValueError(f"{source}: cannot read {member.removesuffix('.npy')}: {error}") from None


def read_mapping(mapping: Mapping[str, Any], source: str, reading: Reading) -> Table:
    """Read one instance or a batch, with shapes as `Instance` takes them."""
    values = list(mapping.values())
    headings = headings_of(mapping, source, reading)
    return _table_of_arrays({h: values[i] for i, h in headings.items()}, source, reading)


def read_values(
    heading: Heading, given: Any, source: str, reading: Reading, place: Place | None = None
) -> Column:
    """Convert a number, a text such as `"5 Mbps"`, or nested lists of them, keeping the shape."""
    array = given if isinstance(given, np.ndarray) else np.array(given, dtype=object)
    if array.dtype.kind in "iuf":
        return column_of(heading, array.astype(np.float64))
    if array.dtype.kind == "c":
        raise ValueError(f"{source}: {heading.title} is complex: give power gains, abs(h) ** 2")
    items = array.ravel().tolist()
    kinds = set(map(type, items))
    if kinds <= {float}:
        return column_of(heading, array.astype(np.float64))
    if list in kinds:
        raise ValueError(
            f"{source}: the lists in {heading.title} differ in length: give instances of "
            "different sizes as separate objects"
        )
    place = place or (lambda _: source)
    # A number that was never text is not in doubt, and its exponent shows that it is not.
    cells = plain_text("\n".join(map(_as_cell, items)))
    mark = MARKS.get(reading.decimal or "") or decimal_mark(heading, cells, set(), "", place)
    return read_cells(heading, cells, mark, place).map(lambda flat: flat.reshape(array.shape))


def _as_cell(item: Any) -> str:
    if isinstance(item, float):
        return f"{item:.17e}"
    return "" if item is None else " ".join(str(item).split())


def _table_of_arrays(arrays: dict[Heading, Any], source: str, reading: Reading) -> Table:
    names = {h.quantity: names_of(v) for h, v in arrays.items() if h.quantity in (INSTANCE, USER)}
    columns = [read_values(h, v, source, reading) for h, v in arrays.items() if h.quantity in UNITS]
    shape = _shape(columns, source)
    count, users = shape if len(shape) == 2 else (1, shape[0])
    refuse_too_many(count * users, source)
    sizes = np.full(count, users)
    place = place_in_instances(source, sizes)
    columns = [_flattened(column, shape, source) for column in columns]
    for role, given in names.items():
        allowed = [(), shape[:1]] if role == INSTANCE else [shape[-1:], shape]
        if given.shape not in allowed:
            raise ValueError(f"{source}: {role} has shape {given.shape}; the gains have {shape}")
    if len(shape) == 1:
        names = {role: np.broadcast_to(given, shape) for role, given in names.items()}
        return table_of_rows(source, place, users, columns, names, reading)
    table = Table(source, place, columns, sizes)
    if INSTANCE in names:
        table.instances = np.broadcast_to(names[INSTANCE], (count,))
    if USER in names:
        table.users = np.broadcast_to(names[USER], shape).ravel()
    return table


def names_of(given: Any) -> np.ndarray:
    """Return the names of instances or users in a form that sorts; a missing one is empty."""
    if isinstance(given, np.ndarray) and given.dtype.kind != "O":
        return given.astype("T") if given.dtype.kind == "S" else given
    array = np.array(given, dtype=object)
    texts = ["" if name is None else str(name).strip() for name in array.flat]
    return np.array(texts, "T").reshape(array.shape)


def _shape(columns: list[Column], source: str) -> tuple[int, ...]:
    gains = [column for column in columns if column.heading.field.startswith("gain")]
    if not gains:
        raise ValueError(f"{source} has no gain_ap and no gain_bs")
    first, last = gains[0], gains[-1]
    shape = first.values.shape
    if len(shape) > 2 or 0 in shape:
        raise ValueError(
            f"{source}: {first.heading.title} has shape {shape}: it must be (users,) or "
            "(instances, users), and not empty"
        )
    if last.values.shape != shape:
        raise ValueError(
            f"{source}: {last.heading.title} has shape {last.values.shape}, "
            f"but {first.heading.title} has {shape}"
        )
    return shape or (1,)


def _flattened(column: Column, shape: tuple[int, ...], source: str) -> Column:
    given = column.values.shape
    if column.heading.field in Cell._fields and len(shape) == 2 and given == shape[:1]:
        column = column.map(lambda values: values[:, None])
    elif given not in ((), (1,), shape[-1:], shape, (*shape[:-1], 1)):
        raise ValueError(
            f"{source}: {column.heading.title} has shape {given}: give one number, or one for "
            f"each user to match the gains' shape {shape}"
        )
    return column.map(lambda values: np.broadcast_to(values, shape).reshape(-1))
