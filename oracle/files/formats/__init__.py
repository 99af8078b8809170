"""Tell a file's format from its content, and hand it to the module that reads it."""

import bz2
import gzip
import importlib
import io
import lzma
import os
import re
import stat
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import PurePath
from typing import IO, Any

from oracle.files.formats.delimited import decode, read_delimited
from oracle.files.formats.json_objects import read_json
from oracle.files.limits import limited_content, refuse_too_long
from oracle.files.options import Reading, option_name
from oracle.files.table import Table

# Each format's reader, by its first bytes. Their libraries are slow to import.
_WORKBOOK, _HDF5, _NPZ = "excel.read_workbook", "hdf5.read_hdf5", "numpy_arrays.read_npz"
_BINARY = {
    rb"PAR1": "parquet.read_parquet",
    rb"\x93NUMPY": "numpy_arrays.read_npy",
    rb"PK\x03\x04|PK\x05\x06": _NPZ,
    rb"MATLAB.{118}(\x00\x01IM|\x01\x00MI)": "matlab.read_matlab",
}
_DAMAGE = (OSError, EOFError, KeyError, RuntimeError, SyntaxError, TypeError, UnicodeError)
_COMPRESSED: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}
_REFUSED = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook: save it as .xlsx or CSV",
    rb"CDF[\x01\x02\x05]": "in netCDF's classic format: convert it with nccopy -k nc4",
    rb"# Created by Octave": "in Octave's own format: write it with save -v7",
    rb"\x80[\x02-\x05]": "a pickle, which can run code: save its arrays with numpy.savez",
}
_JSON_START = re.compile(r"\s*(\{|\[\s*[\[{\]])")


def tables_of(file: IO[bytes], source: str, reading: Reading) -> Iterable[Table]:
    """Return a file's tables. Only JSON can hold more than one."""
    if not _is_whole_file(file):
        file = io.BytesIO(limited_content(file, source))
    suffixes = PurePath(source.lower()).suffixes[-1:]
    try:
        if module := _by_start(file, _COMPRESSED):
            with module.open(file) as stream:
                file = io.BytesIO(limited_content(stream, f"{source}, unpacked,"))
            suffixes = PurePath(source.lower()).suffixes[-2:]
        reader = _reader_of(file, source)
        if reading.sheet is not None and reader != _WORKBOOK:
            raise ValueError(f"{source} is not a workbook: drop {option_name('sheet')}")
        if reader:
            name, function = reader.split(".")
            read = getattr(importlib.import_module(f"{__name__}.{name}"), function)
            return [read(file, source, reading)]
    except (*_DAMAGE, zipfile.BadZipFile, zlib.error, lzma.LZMAError) as error:
        raise ValueError(f"{source} is damaged, or is not what it begins as ({error})") from error
    refuse_too_long(file.seek(0, io.SEEK_END), source)
    file.seek(0)
    text = decode(limited_content(file, source), source, reading)
    if not text or text.isspace():
        raise ValueError(f"{source} is empty")
    if _JSON_START.match(text) or {".json", ".jsonl", ".ndjson"}.intersection(suffixes):
        return read_json(text, source, reading)
    return [read_delimited(text, source, reading)]


def _is_whole_file(file: IO[bytes]) -> bool:
    """`seekable` is not asked, as on Windows a pipe may claim to be."""
    try:
        return stat.S_ISREG(os.fstat(file.fileno()).st_mode) and not file.tell()
    except OSError:
        return False


def _reader_of(file: IO[bytes], source: str) -> str | None:
    # HDF5 may follow a block of its writer's own, whose size is a power of two.
    for start in (0, *(2**bits for bits in range(9, file.seek(0, io.SEEK_END).bit_length()))):
        if _by_start(file, {rb"\x89HDF\r\n\x1a\n": True}, start):
            return _HDF5
    if advice := _by_start(file, _REFUSED):
        raise ValueError(f"{source} is {advice}")
    reader = _by_start(file, _BINARY)
    is_workbook = reader == _NPZ and "xl/workbook.xml" in zipfile.ZipFile(file).namelist()
    return _WORKBOOK if is_workbook else reader


def _by_start(file: IO[bytes], choices: dict[bytes, Any], offset: int = 0) -> Any:
    file.seek(offset)
    start = file.read(128)
    file.seek(0)
    return next((v for magic, v in choices.items() if re.match(magic, start, re.DOTALL)), None)
