"""Read instances and traces from the files that users have. See `docs/files.md`.

`formats` finds a file's columns or arrays, and `selection` what their names mean. `layouts` makes
a `Table` of them, and `values` converts and checks it; neither knows anything of formats.
"""

from oracle.files.options import READ_OPTIONS
from oracle.files.reader import read_batch, read_instances

__all__ = ["READ_OPTIONS", "read_batch", "read_instances"]
