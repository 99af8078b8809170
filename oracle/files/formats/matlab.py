"""Read MATLAB's files up to v7 with SciPy. A v7.3 file is HDF5."""

import functools
import io
import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
from scipy.io import matlab

from oracle.files.arrays import table_of_loaders
from oracle.files.limits import Budget
from oracle.files.options import Reading
from oracle.files.table import Table

_HEADER, _TAG, _COMPRESSED = 128, 8, 15
_BLOCK = 2**16


def read_matlab(file: IO[bytes], source: str, reading: Reading) -> Table:
    """Read variables, and the fields of structs, which are named as in `/results/gain_ap`."""
    Budget(source).charge(file.seek(0, io.SEEK_END))
    budget = Budget(source)
    with _reporting_damage(source):
        variables = matlab.varmats_from_mat(file)
    loaders: dict[str, Callable[[], Any]] = {}
    for name, variable in variables:
        if not name:
            continue  # MATLAB's own workspace for the file's objects.
        if name == "None":
            if not reading.ignores(name):
                raise ValueError(
                    f"{source} holds a table, string or other object, which only MATLAB reads: "
                    "save plain arrays, or use writetable"
                )
            continue
        with _reporting_damage(source):
            ((_, shape, kind),) = matlab.whosmat(variable)
        load = functools.partial(_load, name, variable, shape, source, budget)
        named = any(name in theirs or "*" in theirs for _, theirs in reading.columns)
        if kind == "struct" and (named or not reading.ignores(name)):
            loaders |= _fields(name, load(), source)
        else:
            loaders[name] = functools.partial(_loaded_plain, name, load, source)
    return table_of_loaders(loaders, source, reading)


@contextmanager
def _reporting_damage(source: str) -> Iterator[None]:
    try:
        yield
    except (matlab.MatReadError, OSError, ValueError, TypeError, IndexError, zlib.error) as error:
        raise ValueError(f"{source} is damaged, or is not a MATLAB file ({error})") from None


def _load(
    name: str, variable: io.BytesIO, shape: tuple[int, ...], source: str, budget: Budget
) -> Any:
    budget.charge_array(shape, 0)
    for size in _unpacked_sizes(variable.getvalue(), source):
        budget.charge(size)
    with _reporting_damage(source):
        return matlab.loadmat(variable)[name]


def _unpacked_sizes(content: bytes, source: str) -> Iterator[int]:
    """Yield a variable's size in parts. Its shape does not show what its cells or fields hold."""
    order = "<" if content[_HEADER - 2 : _HEADER] == b"IM" else ">"
    if struct.unpack_from(f"{order}I", content, _HEADER)[0] != _COMPRESSED:
        yield len(content)
        return
    stream = zlib.decompressobj()
    for start in range(_HEADER + _TAG, len(content), _BLOCK):
        with _reporting_damage(source):
            size = len(stream.decompress(content[start : start + _BLOCK]))
        yield size


def _fields(name: str, value: Any, source: str) -> dict[str, Callable[[], Any]]:
    if not (isinstance(value, np.ndarray) and value.dtype.names and value.size == 1):
        return {name: functools.partial(_plain, name, value, source)}
    inner = (
        _fields(f"/{name.lstrip('/')}/{f}", value[f].item(), source) for f in value.dtype.names
    )
    return {path: load for fields in inner for path, load in fields.items()}


def _loaded_plain(name: str, load: Callable[[], Any], source: str) -> np.ndarray:
    return _plain(name, load(), source)


def _plain(name: str, value: Any, source: str) -> np.ndarray:
    """Return numbers or text. MATLAB keeps a scalar as a 1 by 1 matrix, and names in cells."""
    if type(value) is not np.ndarray or value.dtype.names:
        raise ValueError(
            f"{source}: {name} is a sparse matrix, an array of structs or an object: save it as "
            "a full matrix, slots by users"
        )
    if value.dtype == object:
        if any(type(cell) is not np.ndarray or cell.size != 1 for cell in value.flat):
            raise ValueError(f"{source}: {name} is a cell array of arrays: join it with cell2mat")
        value = np.array([cell.item() for cell in value.flat], object).reshape(value.shape)
    return value.reshape(()) if value.size == 1 else value
