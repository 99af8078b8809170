"""Read HDF5 with h5py, and so MATLAB's v7.3 files, whose axes are stored in reverse."""

import functools
import math
from collections.abc import Callable
from typing import IO, Any

import h5py
import numpy as np

from oracle.files.arrays import table_of_loaders
from oracle.files.headings import known_heading
from oracle.files.limits import Budget
from oracle.files.options import Reading
from oracle.files.table import Table
from oracle.units import UNITS

_COMPLEX_PARTS = (("real", "imag"), ("re", "im"), ("r", "i"))


def read_hdf5(file: IO[bytes], source: str, reading: Reading) -> Table:
    """Read datasets, named by their paths, and the attributes that are named as fields."""
    from_matlab = file.read(6) == b"MATLAB"
    file.seek(0)
    budget = Budget(source)
    loaders: dict[str, Callable[[], Any]] = {}

    def visit(path: str, item: Any) -> None:
        if from_matlab and path.startswith("#"):
            return  # What cells and objects refer to.
        inside = f"/{path}/" if path else ""
        path = f"/{path}" if "/" in path else path
        if "pandas_type" in item.attrs:
            raise ValueError(f"{source} is a pandas store: write the frame with to_parquet instead")
        for key in item.attrs:
            if (heading := known_heading(key)) and heading.quantity in UNITS:
                loaders[inside + key] = functools.partial(_attribute, item, key)
        if not isinstance(item, h5py.Dataset):
            return
        if from_matlab:
            loaders[path] = functools.partial(_matlab_array, item, source, budget)
        elif item.dtype.names and item.dtype.names not in _COMPLEX_PARTS:
            for name in item.dtype.names:
                loaders[inside + name] = functools.partial(_array, item, source, budget, name)
        else:
            loaders[_with_unit(path, item, reading)] = functools.partial(
                _array, item, source, budget
            )

    try:
        with h5py.File(file, "r") as stored:
            visit("", stored)
            stored.visititems(visit)  # Follows no link to another file.
            return table_of_loaders(loaders, source, reading)
    except (OSError, KeyError, RuntimeError, UnicodeError) as error:
        raise ValueError(f"{source} is damaged, or is not an HDF5 file ({error})") from None


def _attribute(item: Any, key: str) -> np.ndarray:
    return np.asarray(item.attrs[key])


def _with_unit(path: str, dataset: h5py.Dataset, reading: Reading) -> str:
    """Add the unit of a `units` attribute to a name that states none."""
    heading = known_heading(path.rpartition("/")[2])
    unit = dataset.attrs.get("units", dataset.attrs.get("unit"))
    unit = unit.decode() if isinstance(unit, bytes) else unit
    bare = heading is None or (heading.quantity in UNITS and heading.unit is None)
    if bare and isinstance(unit, str) and unit.strip(" 1-") and not reading.ignores(path):
        return f"{path} ({unit})"
    return path


def _array(
    dataset: h5py.Dataset, source: str, budget: Budget, field: str | None = None
) -> np.ndarray:
    if dataset.external or dataset.is_virtual:
        raise ValueError(f"{source}: {dataset.name} is kept in other files: copy it into this one")
    if dataset.shape is None:
        return np.empty(0)
    dtype = dataset.dtype if field is None else dataset.dtype[field]
    budget.charge_array(dataset.shape, dtype.itemsize)
    # A chunk is unpacked whole, however little of it is in use.
    Budget(source).charge(math.prod(dataset.chunks or ()) * dataset.dtype.itemsize)
    array = np.asarray(dataset[()] if field is None else dataset.fields(field)[()])
    if array.dtype.names in _COMPLEX_PARTS:
        real, imaginary = array.dtype.names
        return np.asarray(array[real] + 1j * array[imaginary])
    if h5py.check_string_dtype(dtype):
        texts = [bytes(text).decode(errors="replace") for text in array.flat]
        return np.array(texts, "T").reshape(array.shape)
    return array


def _matlab_array(dataset: h5py.Dataset, source: str, budget: Budget) -> np.ndarray:
    kind = bytes(dataset.attrs.get("MATLAB_class", b""))
    if "MATLAB_object_decode" in dataset.attrs or (not kind and dataset.dtype == object):
        raise ValueError(
            f"{source}: {dataset.name[1:]} is a table, a string, an array of structs or another "
            "object, which only MATLAB reads: save plain arrays, or use writetable"
        )
    if dataset.attrs.get("MATLAB_empty"):
        return np.empty(0)
    array = _array(dataset, source, budget).T
    if kind == b"char":
        array = np.array([row.astype("<u2").tobytes().decode("utf-16-le") for row in array], "T")
    elif kind == b"cell":
        cells = [_cell(dataset.file[at], dataset.name[1:], source, budget) for at in array.flat]
        array = np.array(cells, object).reshape(array.shape)
    return array.reshape(()) if array.size == 1 else array


def _cell(item: Any, name: str, source: str, budget: Budget) -> Any:
    if isinstance(item, h5py.Dataset) and item.dtype != object:
        content = _matlab_array(item, source, budget)
        if content.size == 1:
            return content.item()
    raise ValueError(f"{source}: {name} is a cell array of arrays: join it with cell2mat")
