"""Read MATLAB's files up to v7 with SciPy. A v7.3 file is HDF5."""

import functools
import io
import struct
import zlib
from collections.abc import Callable
from typing import IO, Any

import numpy as np
from scipy.io import matlab

from oracle.files.layouts.arrays import table_of_arrays
from oracle.files.limits import Budget
from oracle.files.options import Reading
from oracle.files.selection import select
from oracle.files.table import Table

_HEADER, _TAG, _COMPRESSED = 128, 8, 15
_BLOCK = 2**16
MATLAB_OBJECT = (
    "a table, a string, an array of structs or another object, which only MATLAB reads: save "
    "plain arrays, or use writetable"
)


def read_matlab(file: IO[bytes], source: str, reading: Reading) -> Table:
    """Read variables, and the fields of structs, which are named as in `/results/gain_ap`."""
    Budget(source).charge(file.seek(0, io.SEEK_END))
    budget, named = Budget(source), list[tuple[str, Any]]()
    for name, variable in _read(matlab.varmats_from_mat, file):
        if name == "None" and not reading.ignores(name):
            raise ValueError(f"{source} holds {MATLAB_OBJECT}")
        if name in ("", "None"):
            continue  # MATLAB's own workspace for the file's objects.
        ((_, shape, kind),) = _read(matlab.whosmat, variable)
        load = functools.partial(_load, name, variable, shape, budget)
        mapped = any(name in theirs or "*" in theirs for _, theirs in reading.columns)
        opened = kind == "struct" and (mapped or not reading.ignores(name))
        named += _fields(name, load()) if opened else [(name, load)]
    chosen = select(named, source, reading)
    given = {h: plain_matlab(load(), f"{source}: {h.title}") for h, load in chosen.items()}
    return table_of_arrays(given, source, reading)


def _load(name: str, variable: io.BytesIO, shape: tuple[int, ...], budget: Budget) -> Any:
    """A variable's shape does not show what its cells or fields hold, so it is measured first."""
    budget.charge(0, shape)
    content, stream = variable.getvalue(), zlib.decompressobj()
    order = "<" if content[_HEADER - 2 : _HEADER] == b"IM" else ">"
    packed = struct.unpack_from(f"{order}I", content, _HEADER)[0] == _COMPRESSED
    for start in range(_HEADER + _TAG, len(content), _BLOCK):
        block = content[start : start + _BLOCK]
        budget.charge(len(stream.decompress(block) if packed else block))
    return _read(matlab.loadmat, variable)[name]


def _read(function: Callable[[Any], Any], file: IO[bytes]) -> Any:
    try:
        return function(file)
    except (matlab.MatReadError, ValueError, IndexError) as error:
        raise OSError(error) from error


def plain_matlab(value: Any, place: str) -> np.ndarray:
    """Return numbers or text. MATLAB keeps a scalar as a 1 by 1 matrix, and names in cells."""
    if not isinstance(value, np.ndarray):
        raise ValueError(f"{place} is a sparse matrix: save it as a full one, with full()")
    if type(value) is not np.ndarray or value.dtype.names:
        raise ValueError(f"{place} is {MATLAB_OBJECT}")
    if value.dtype == object:
        if any(type(cell) is not np.ndarray or cell.size != 1 for cell in value.flat):
            raise ValueError(f"{place} is a cell array of arrays: join it with cell2mat")
        value = np.array([cell.item() for cell in value.flat], object).reshape(value.shape)
    return value.reshape(()) if value.size == 1 else value


def _fields(name: str, value: Any) -> list[tuple[str, Callable[[], Any]]]:
    if not (isinstance(value, np.ndarray) and value.dtype.names and value.size == 1):
        return [(name, lambda: value)]
    inner = (_fields(f"/{name.lstrip('/')}/{f}", value[f].item()) for f in value.dtype.names)
    return [pair for fields in inner for pair in fields]
