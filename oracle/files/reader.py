"""Open a file, tell its format from its content, and return its instances."""

import io
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from oracle.files.arrays import read_npz
from oracle.files.batches import Batch, batches_of, read_overrides
from oracle.files.cells import MARKS
from oracle.files.delimited import read_delimited
from oracle.files.headings import Reading
from oracle.files.records import read_json
from oracle.files.table import Table, refuse_too_many
from oracle.files.text import MAX_TEXT_BYTES, decode
from oracle.instance import USER_FIELDS, Cell, Instance, cell_of

_JSON_START = re.compile(r"\s*(\{|\[\s*[\[{\]])")
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an Excel workbook: save the sheet as CSV",
    b"\x1f\x8b": "compressed: unpack it first",
    b"\x93NUMPY": "one array with no name: use numpy.savez(path, gain_ap=..., gain_bs=...)",
    b"MATLAB ": "a MATLAB file: save a table with writetable, or a struct with jsonencode",
    b"\x89HDF": "an HDF5 file: save its arrays with numpy.savez",
}


def read_instances(
    path: str | os.PathLike[str],
    *,
    ignore: Iterable[str] = (),
    decimal: str | None = None,
    **overrides: Any,
) -> list[Instance]:
    """Read every instance of a file, in its order. They may differ in size and constants.

    Args:
        path: A JSON, JSON Lines, CSV, Parquet or NPZ file, laid out as `docs/solve.md` says.
        ignore: Columns or keys to leave out; `*` is a wildcard. Any other unknown one is an error.
        decimal: `"point"` or `"comma"`, for a file that does not show which `1,234` has.
        overrides: Fields of `Instance`, in SI units or as text such as `"5 Mbps"`. If the file
            has the field too, the override is used, and a note is logged.

    Raises:
        ValueError: The file cannot be read for certain. The message names the place and the fix.
    """
    batches = [batch.instance for batch in read_file(path, overrides, ignore, decimal)]
    return [batch[i] for batch in batches for i in range(len(batch.gain_ap))]


def read_batch(
    path: str | os.PathLike[str],
    *,
    ignore: Iterable[str] = (),
    decimal: str | None = None,
    **overrides: Any,
) -> Instance:
    """Read a file as one `(n, users)` batch. The arguments are those of `read_instances`.

    Raises:
        ValueError: Also if instances differ in size, or in bandwidths, noise or prices.
    """
    batches: list[Instance] = []
    for batch in read_file(path, overrides, ignore, decimal):
        if batches:
            _refuse_mismatch(batches, batch, str(path))
        batches.append(batch.instance)
    if len(batches) == 1:
        return batches[0]
    return batches[0].replace(
        **{name: np.concatenate([getattr(b, name) for b in batches]) for name in USER_FIELDS}
    )


def read_file(
    path: str | os.PathLike[str],
    overrides: Mapping[str, Any],
    ignore: Iterable[str] = (),
    decimal: str | None = None,
) -> Iterator[Batch]:
    """Yield a file's instances in batches, with the names that it gives to them and their users."""
    if decimal is not None and decimal not in MARKS:
        raise ValueError(f"decimal must be 'point' or 'comma', not {decimal!r}")
    ignored = (
        tuple(ignore) if isinstance(ignore, Iterable) and not isinstance(ignore, str) else (ignore,)
    )
    if not all(isinstance(name, str) for name in ignored):
        raise ValueError(f"ignore must be names of columns, not {ignore!r}")
    reading = Reading(ignored, decimal)
    given, rows = read_overrides(overrides), 0
    for table in _tables(Path(path), reading):
        rows += int(table.sizes.sum())
        refuse_too_many(rows, str(path))
        yield from batches_of(table, given, reading)


def _tables(path: Path, reading: Reading) -> Iterable[Table]:
    source = str(path)
    if not path.exists():
        raise FileNotFoundError(f"{source} does not exist")
    if path.is_dir():
        raise IsADirectoryError(f"{source} is a folder: name one file in it")
    with path.open("rb") as opened:
        file: IO[bytes] = opened if opened.seekable() else io.BytesIO(_content(opened, source))
        start = file.read(8)
        file.seek(0)
        if start.startswith(b"PAR1"):
            from oracle.files.parquet import read_parquet  # pyarrow is slow to import

            return [read_parquet(file, source, reading)]
        if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return [read_npz(file, source, reading)]
        for magic, advice in _OTHER_FORMATS.items():
            if start.startswith(magic):
                raise ValueError(f"{source} is {advice}")
        _refuse_too_long(path.stat().st_size, source)
        text = decode(_content(file, source), source, reading)
    if not text or text.isspace():
        raise ValueError(f"{source} is empty")
    if _JSON_START.match(text) or path.suffix.lower() in (".json", ".jsonl", ".ndjson"):
        return read_json(text, source, reading)
    return [read_delimited(text, source, reading)]


def _content(file: IO[bytes], source: str) -> bytes:
    content = file.read(MAX_TEXT_BYTES + 1)
    _refuse_too_long(len(content), source)
    return content


def _refuse_too_long(size: int, source: str) -> None:
    if size > MAX_TEXT_BYTES:
        raise ValueError(
            f"{source} is over the limit of {MAX_TEXT_BYTES // 10**6} MB for text: "
            "split it, or use a Parquet or NPZ file"
        )


def _refuse_mismatch(earlier: list[Instance], batch: Batch, source: str) -> None:
    expected, found = ((one.users, *cell_of(one)) for one in (earlier[0], batch.instance))
    for what, first, other in zip(("users", *Cell._fields), expected, found, strict=True):
        if first != other:
            number = sum(len(one.gain_ap) for one in earlier) + 1
            name = number if batch.names is None else repr(str(batch.names[0]))
            raise ValueError(
                f"{source} is not one batch: instance {name} has {what} = {other:.12g}, but the "
                f"first has {first:.12g}. A batch shares its size, bandwidths, noise and prices."
            )
