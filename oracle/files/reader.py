"""Open a file, and return its instances."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Any

from oracle.files.batches import Batch, batches_of
from oracle.files.formats import tables_of
from oracle.files.options import LOGGER, Reading
from oracle.instance import Instance


def read_instances(
    path: str | os.PathLike[str],
    *,
    ignore: Iterable[str] = (),
    decimal: str | None = None,
    **options: Any,
) -> list[Instance]:
    """Read every instance of a file. They may differ in size and constants.

    One with gains to several APs is a `MultiApInstance`.

    Args:
        path: A CSV, JSON, Excel, Parquet, NumPy, MATLAB or HDF5 file, as `docs/files.md` says.
        columns: Our names, with their units, and the file's: `{"demand_mbps": "load"}`.
        ignore: Columns or keys to leave out; `*` is a wildcard. Any other unknown one is an error.
        decimal: `"point"` or `"comma"`, for a file that does not show which `1,234` has.
        transpose: True if arrays are `(users, slots)`. False says that they are not.
        missing: `"idle"` gives no demand to a user in a slot where it has no sample.
        order: `"time"` sorts instances by their numbers or times, and `"file"` does not.
        sheet: The sheet of a workbook.
        fields: Those of `Instance`, path losses, and the transmit powers behind received ones, in
            SI units or as text such as `"5 Mbps"`. They replace the file's, with a note.

    Raises:
        ValueError: The file cannot be read for certain. The message names the place and the fix.
    """
    options |= {"ignore": ignore, "decimal": decimal}
    batches = [batch.instance for batch in read_file(path, options)]
    return [batch[i] for batch in batches for i in range(len(batch.gain_ap))]


def read_batch(
    path: str | os.PathLike[str],
    *,
    ignore: Iterable[str] = (),
    decimal: str | None = None,
    **options: Any,
) -> Instance:
    """Read a file as one `(n, users)` batch. The arguments are those of `read_instances`.

    Raises:
        ValueError: Also if instances differ in their users, or in bandwidths, noise or prices.
    """
    options |= {"ignore": ignore, "decimal": decimal}
    return read_file(path, options, as_batch=True)[0].instance


def read_file(
    path: str | os.PathLike[str], options: dict[str, Any], *, as_batch: bool = False
) -> list[Batch]:
    """Return a file's instances in batches, with its names for them and for their users."""
    file = Path(path)
    if not file.exists():
        raise FileNotFoundError(f"{file} does not exist")
    if file.is_dir():
        raise IsADirectoryError(f"{file} is a folder: name one file in it")
    with file.open("rb") as stream:
        return read_stream(stream, str(file), options, as_batch=as_batch)


def read_stream(
    stream: IO[bytes], source: str, options: dict[str, Any], *, as_batch: bool = False
) -> list[Batch]:
    """Do as `read_file` does for an open file or a pipe, which messages call `source`."""
    reading = Reading(**options)
    batches = batches_of(tables_of(stream, source, reading), source, reading, as_batch=as_batch)
    count = sum(len(batch.instance.demand) for batch in batches)
    sizes = sorted({batch.instance.users for batch in batches})
    users = f"{sizes[0]:,}" + f" to {sizes[-1]:,}" * (len(sizes) > 1)
    word = ("slot" if as_batch else "instance") + "s" * (count > 1)
    LOGGER.info(
        "read %s: %s %s of %s user%s", source, f"{count:,}", word, users, "s" * (sizes != [1])
    )
    return batches
