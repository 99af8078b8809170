"""Read HDF5 with h5py, and so netCDF-4, and MATLAB's v7.3 files, whose axes are reversed."""

import contextlib
import math
import re
from collections.abc import Iterator
from typing import IO, Any, NamedTuple

import h5py
import numpy as np

from oracle.files.formats.matlab import MATLAB_OBJECT, plain_matlab
from oracle.files.headings import Heading, known_heading, letters
from oracle.files.layouts.arrays import table_of_arrays
from oracle.files.limits import Budget
from oracle.files.options import Reading, option
from oracle.files.selection import listed, match, meaning_of, select, with_unit
from oracle.files.table import Table
from oracle.units import UNITS

_COMPLEX_PARTS = (("real", "imag"), ("re", "im"), ("r", "i"))
_UNIT_KEY = re.compile("(physical|data)?units?(name|string|symbol|ofmeasure(ment)?)?|uom")
_MOST_LINKS = 16
# netCDF's own marks for what was never written, where a variable names none.
_NETCDF_FILLS = (-32767, 65535, -2147483647, 4294967295, 9.969209968386869e36)


class _Entry(NamedTuple):
    """What `holder`, a group or a dataset, has under `name`: an `item`, an attribute or a field."""

    holder: Any
    name: str
    item: Any = None

    @property
    def attributes(self) -> dict[str, list[str]]:
        """Its own, and those that are named after it, as `demand_units` is."""
        return _attributes(self.holder, self.name) | _attributes(self.item)


def read_hdf5(file: IO[bytes], source: str, reading: Reading) -> Table:
    """Read datasets, named by their paths, and the attributes that are named as fields."""
    from_matlab = file.read(10) == b"MATLAB 7.3"
    budget, given = Budget(source), {}
    with h5py.File(file, "r") as stored:
        entries = _without_aliases(list(_walk(stored, "", (), Budget(source), reading)), reading)
        for heading, entry in select(entries, source, reading).items():
            place = f"{source}: {heading.title}"
            if entry.item is None and entry.name in entry.holder.attrs:
                array = np.asarray(entry.holder.attrs[entry.name])
            elif entry.item is None:
                array = _array(entry.holder, budget, entry.name)
            elif from_matlab or isinstance(entry.item, h5py.Group):
                array = plain_matlab(_matlab_value(entry.item, place, budget), place)
            else:
                array = _array(entry.item, budget)
            if heading.quantity in UNITS:
                heading = _with_units(heading, entry, source, reading)
            given[heading] = _unpacked(array, entry, place)
    return table_of_arrays(given, source, reading)


def _walk(
    item: Any, path: str, above: tuple[Any, ...], budget: Budget, reading: Reading
) -> Iterator[tuple[str, _Entry]]:
    """Yield what an object holds by every path to it, as a link is a name like any other."""
    budget.charge(5000)  # Links to groups can multiply the paths without end.
    if "pandas_type" in item.attrs:
        raise ValueError(f"{budget.source} is a pandas store: write the frame with to_parquet")
    parts = [key for key in item.attrs if (h := known_heading(key)) and h.quantity in UNITS]
    parts += _fields(item)
    yield from ((f"{path}/{part}" if path else part, _Entry(item, part)) for part in parts)
    for name in item if isinstance(item, h5py.Group) and "MATLAB_sparse" not in item.attrs else ():
        title, child = f"{path}/{name}" if path else name, _follow(item, name)
        if child is None and not reading.ignores(title):
            raise ValueError(
                f"{budget.source}: {title} is a link to another file, or to nothing: copy its data "
                f"into this file, or pass {option('ignore', name)}"
            )
        # MATLAB keeps what cells refer to under #refs#, and netCDF has datasets that are only axes.
        skipped = child is None or child in (item, *above) or name in ("#refs#", "#subsystem#")
        if skipped or "not a netCDF variable" in str(child.attrs.get("NAME")):
            continue
        is_array = isinstance(child, h5py.Dataset) and not _fields(child)
        if is_array or "MATLAB_sparse" in child.attrs:
            yield title, _Entry(item, name, child)
        yield from _walk(child, f"{path}/{name}", (item, *above), budget, reading)


def _follow(group: Any, path: str, links: int = 0) -> Any:
    """Return the object at a path, or `None` if the way there leaves the file or leads nowhere."""
    item = group.file if path.startswith("/") else group
    for name in (name for name in path.split("/") if name not in ("", ".")):
        link = item.get(name, getlink=True) if isinstance(item, h5py.Group) else None
        if link is None or isinstance(link, h5py.ExternalLink) or links > _MOST_LINKS:
            return None
        soft = isinstance(link, h5py.SoftLink)
        item = _follow(item, link.path, links + 1) if soft else item[name]
    return item


def _fields(item: Any) -> tuple[str, ...]:
    names = item.dtype.names if isinstance(item, h5py.Dataset) else None
    return names if names and names not in _COMPLEX_PARTS else ()


def _without_aliases(entries: list[tuple[str, _Entry]], reading: Reading) -> list[Any]:
    """Keep one name of an array for each field that its names give, or else just one."""
    names: dict[Any, dict[Any, tuple[str, _Entry]]] = {}
    for title, entry in sorted(entries, key=lambda pair: reading.ignores(pair[0])):
        mapped = [theirs for _, theirs in reading.columns if match(theirs, title) is not None]
        heading = meaning_of(title, reading) if mapped or not reading.ignores(title) else None
        own = names.setdefault(entry[:2] if entry.item is None else entry.item, {})
        key = heading and (heading.gives, heading.user or ("*" in "".join(mapped) and title))
        if key not in own or mapped:
            own[key] = title, entry
    return [pair for own in names.values() for key, pair in own.items() if key or len(own) == 1]


def _attributes(item: Any, prefix: str = "") -> dict[str, list[str]]:
    """Return the attributes that begin with `prefix`, by the letters after it."""
    keys = [key for key in getattr(item, "attrs", ()) if letters(key).startswith(letters(prefix))]
    return {letters(key)[len(letters(prefix)) :]: _texts(item.attrs[key]) for key in keys}


def _with_units(heading: Heading, entry: _Entry, source: str, reading: Reading) -> Heading:
    """Apply the array's own unit, or else one of its holder's that suits it. Skip none silently."""
    stated = [texts for name, texts in entry.attributes.items() if _UNIT_KEY.fullmatch(name)]
    for text in (text for texts in stated for text in texts):
        heading = with_unit(heading, text, source, reading)
    if stated or heading.unit:
        return heading
    fields, others = _fields(entry.holder), _attributes(entry.holder) | _attributes(entry.item)
    for name, texts in others.items():
        if _UNIT_KEY.fullmatch(name) and entry.name in fields and len(texts) == len(fields):
            return with_unit(heading, texts[fields.index(entry.name)], source, reading)
        with contextlib.suppress(ValueError):
            if _UNIT_KEY.fullmatch(name) and len(texts) == 1:
                return with_unit(heading, texts[0], source, reading)
        if "unit" in name and not known_heading(re.sub("units?", "", name)):
            reading.warn(f"{source}: the unit {listed(texts)} is not applied to {heading.title}")
    return heading


def _texts(value: Any) -> list[str]:
    items = [] if isinstance(value, h5py.Empty) else np.ravel(value).tolist()
    return [v.decode(errors="replace").strip("\0") if type(v) is bytes else str(v) for v in items]


def _unpacked(array: np.ndarray, entry: _Entry, place: str) -> np.ndarray:
    """Follow netCDF's conventions: the marks of a missing value are in the packed numbers."""
    found = entry.attributes

    def numbers(name: str, *default: float) -> np.ndarray:
        try:
            return np.array(found.get(letters(name), default), np.float64)
        except ValueError:
            raise ValueError(f"{place} has the attribute {name}, which is not a number") from None

    if array.dtype.kind not in "iuf":
        return array
    marks = [*numbers("_FillValue"), *numbers("missing_value")]
    marks += [fill for fill in _NETCDF_FILLS if fill == getattr(entry.item, "fillvalue", 0)]
    with np.errstate(over="ignore"):
        missing = np.isin(array, np.array(marks, array.dtype if array.dtype.kind == "f" else None))
    if "".join(found.get("unsigned", ())).lower() == "true":
        array = array.view(array.dtype.str.replace("i", "u"))
    bounds = numbers("valid_range", *numbers("valid_min", -np.inf), *numbers("valid_max", np.inf))
    scale, offset = numbers("scale_factor", 1), numbers("add_offset", 0)
    if (len(bounds), len(scale), len(offset)) != (2, 1, 1):
        raise ValueError(f"{place} needs one scale_factor, one add_offset and one valid range")
    missing |= (array < bounds[0]) | (array > bounds[1])
    if not missing.any() and (scale[0], offset[0]) == (1, 0):
        return array
    return np.where(missing, np.nan, array * scale[0] + offset[0])


def _array(dataset: h5py.Dataset, budget: Budget, field: str | None = None) -> np.ndarray:
    if dataset.external or dataset.is_virtual:
        raise ValueError(f"{budget.source}: {dataset.name} is kept in other files: copy it here")
    if dataset.shape is None or dataset.attrs.get("MATLAB_empty"):
        return np.empty(0)
    dtype = dataset.dtype if field is None else dataset.dtype[field]
    budget.charge(dtype.itemsize, dataset.shape)
    # A chunk is unpacked whole, however little of it is in use.
    Budget(budget.source).charge(math.prod(dataset.chunks or ()) * dataset.dtype.itemsize)
    array = np.asarray(dataset[()] if field is None else dataset.fields(field)[()])
    if array.dtype.names in _COMPLEX_PARTS:
        return np.asarray(array[array.dtype.names[0]] + 1j * array[array.dtype.names[1]])
    if h5py.check_string_dtype(dtype):
        return np.array(_texts(array), "T").reshape(array.shape)
    return array


def _matlab_value(item: Any, place: str, budget: Budget) -> np.ndarray | None:
    """Return a variable as SciPy gives those of older files; `None` for a sparse matrix."""
    if not isinstance(item, h5py.Dataset):
        return None
    kind = bytes(item.attrs.get("MATLAB_class", b""))
    if "MATLAB_object_decode" in item.attrs or (not kind and item.dtype == object):
        raise ValueError(f"{place} is {MATLAB_OBJECT}")
    array = _array(item, budget).T
    if kind == b"char":
        return np.array([row.astype("<u2").tobytes().decode("utf-16-le") for row in array], "T")
    for at, reference in np.ndenumerate(array if kind == b"cell" else []):
        cell = item.file[reference]
        nested = not isinstance(cell, h5py.Dataset) or cell.dtype.hasobject
        array[at] = None if nested else _matlab_value(cell, place, budget)
    return array
