"""Read instances and traces from the files that users have. See `docs/files.md`.

A module of `formats` finds a file's named columns or arrays, and `rows` or `arrays` lays them out
as a `Table`. Every rule after that (`values`, `slot_order`, `users`) knows nothing of formats.
"""

from oracle.files.options import READ_OPTIONS
from oracle.files.reader import read_batch, read_instances

__all__ = ["READ_OPTIONS", "read_batch", "read_instances"]
