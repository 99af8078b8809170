"""Read instances from JSON, JSON Lines, CSV, Parquet and NPZ files. See `docs/solve.md`."""

from oracle.files.reader import read_batch, read_instances

__all__ = ["read_batch", "read_instances"]
