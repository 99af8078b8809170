"""Read NumPy's `.npz` and `.npy` files. Nothing is unpickled."""

import functools
import zipfile
import zlib
from pathlib import PurePath
from typing import IO

import numpy as np

from oracle.files.advice import option
from oracle.files.arrays import table_of_loaders, table_of_mapping
from oracle.files.limits import Budget
from oracle.files.options import Reading
from oracle.files.selection import meaning_of
from oracle.files.table import Table


def read_npz(file: IO[bytes], source: str, reading: Reading) -> Table:
    """Read arrays that are named as JSON keys are."""
    budget = Budget(source)

    def load(member: str) -> np.ndarray:
        with archive.open(member) as stream:
            name = f"{source}: cannot read {member.removesuffix('.npy')}"
            return _read_array(stream, name, budget)

    try:
        with zipfile.ZipFile(file) as archive:
            members = archive.namelist()
            if not all(member.endswith(".npy") for member in members):
                raise ValueError(
                    f"{source} is an archive, but neither NPZ nor .xlsx: unpack it, or save the "
                    "table as CSV"
                )
            loaders = {m.removesuffix(".npy"): functools.partial(load, m) for m in members}
            return table_of_loaders(loaders, source, reading)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, UnicodeError) as error:
        raise ValueError(f"{source} is damaged, or is not an NPZ file ({error})") from None


def read_npy(file: IO[bytes], source: str, reading: Reading) -> Table:
    """Read an array with named fields, or one plain array, which is named after its file."""
    array = _read_array(file, f"cannot read {source}", Budget(source))
    if array.dtype.names:
        return table_of_mapping({name: array[name] for name in array.dtype.names}, source, reading)
    name = PurePath(source).name.partition(".npy")[0]
    if meaning_of(name, reading) is None and not reading.columns:
        lacking = {"gain_ap", "gain_bs"} - {heading.field for heading in reading.overrides}
        if len(lacking) != 1:
            raise ValueError(
                f"{source} is one array with no name: say what it holds with "
                f"{option('columns', {'gain_ap': '*'})}, and give the rest as constants, such as "
                f"{option('gain_bs', '-75dB')}"
            )
        name = lacking.pop()
        reading.note(f"{source} is one array with no name, and is taken as {name}")
    return table_of_mapping({name: array}, source, reading)


def _read_array(stream: IO[bytes], failure: str, budget: Budget) -> np.ndarray:
    npy = np.lib.format
    try:
        old = npy.read_magic(stream) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
        if dtype.hasobject:
            raise ValueError("it holds pickled objects, which can run code: save plain arrays")
        budget.charge_array(shape, dtype.itemsize)
        stream.seek(0)
        return npy.read_array(stream, allow_pickle=False)
    except ValueError as error:
        raise ValueError(f"{failure}: {error}") from None
