"""Export to one NPZ file, a shard of a column at a time: `numpy.savez` needs it all in memory."""

import json
import zipfile
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from agents.datasets.manifest import Manifest
from agents.datasets.reader import column_type, columns_of
from agents.datasets.rows import STATUS_NAMES
from dualconn_support.progress import progress_bar
from dualconn_support.storage import atomic, check_output


def check_npz(path: Path, overwrite: bool) -> None:
    """Raise the error that exporting to `path` would, before any long work."""
    check_output(path, [".npz"], overwrite)


def export_npz(
    manifest: Manifest, path: Path, names: list[str], overwrite: bool, progress: bool
) -> None:
    """See `Dataset.to_npz`."""
    check_npz(path, overwrite)
    manifest.verify(progress)  # Once here, and not again for each column.
    shards = [str(manifest.path_of(index)) for index in range(manifest.recipe.shards)]
    with (
        atomic(path) as partial,
        zipfile.ZipFile(partial, "w") as archive,
        progress_bar("Writing NPZ", len(names) * len(shards), progress) as advance,
    ):
        for name in names:
            dtype, shape = column_type(manifest, name)
            header = {
                "descr": dtype.str,
                "fortran_order": False,
                "shape": (manifest.recipe.rows, *shape),
            }
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                npy.write_array_header_1_0(member, header)
                for shard in shards:
                    values = columns_of(manifest, shard, [name])[name]
                    values = STATUS_NAMES[values] if name == "status" else values
                    member.write(np.asarray(values, dtype).tobytes())
                    advance()
        with archive.open("manifest.npy", "w") as member:
            npy.write_array(member, np.array(json.dumps(manifest.to_dict())))
