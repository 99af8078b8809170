"""Read NumPy's `.npz` and `.npy` files. Nothing is unpickled."""

import zipfile
from pathlib import PurePath
from typing import IO

import numpy as np

from oracle.files.layouts.arrays import table_of_arrays
from oracle.files.limits import Budget
from oracle.files.options import Reading, option
from oracle.files.selection import meaning_of, select
from oracle.files.table import Table


def read_npz(file: IO[bytes], source: str, reading: Reading) -> Table:
    """Read arrays that are named as JSON keys are."""
    budget, given = Budget(source), {}
    with zipfile.ZipFile(file) as archive:
        members = {member.removesuffix(".npy"): member for member in archive.namelist()}
        if any(name == member for name, member in members.items()):
            raise ValueError(f"{source} is an archive, but not NPZ or .xlsx: unpack it, or use CSV")
        for heading, member in select(members.items(), source, reading).items():
            with archive.open(member) as stream:
                given[heading] = _array(stream, f"{source}: cannot read {heading.title}", budget)
    return table_of_arrays(given, source, reading)


def read_npy(file: IO[bytes], source: str, reading: Reading) -> Table:
    """Read an array with named fields, or one plain array, which is named after its file."""
    array = _array(file, f"cannot read {source}", Budget(source))
    name = PurePath(source).name.partition(".npy")[0]
    if not (array.dtype.names or meaning_of(name, reading) or reading.columns):
        lacking = {"gain_ap", "gain_bs"} - {heading.field for heading in reading.overrides}
        if len(lacking) != 1:
            raise ValueError(
                f"{source} is one array with no name: say what it holds with "
                f"{option('columns', {'gain_ap': '*'})}, and give the rest as constants, such as "
                f"{option('gain_bs', '-75dB')}"
            )
        name = lacking.pop()
        reading.note(f"{source} is one array with no name, and is taken as {name}")
    named = [(field, array[field]) for field in array.dtype.names or ()] or [(name, array)]
    return table_of_arrays(select(named, source, reading), source, reading)


def _array(stream: IO[bytes], failure: str, budget: Budget) -> np.ndarray:
    npy = np.lib.format
    try:
        old = npy.read_magic(stream) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
        if dtype.hasobject:
            raise ValueError("it holds pickled objects, which can run code: save plain arrays")
        budget.charge(dtype.itemsize, shape)
        stream.seek(0)
        return npy.read_array(stream, allow_pickle=False)
    except ValueError as error:
        raise ValueError(f"{failure}: {error}") from None
