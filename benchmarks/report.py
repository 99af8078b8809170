"""The rows of a benchmark, and the page that they make."""

from typing import NamedTuple


class Row(NamedTuple):
    """One measured figure. `met` is `None` when there is no target."""

    measure: str
    result: str
    target: str = ""
    met: bool | None = None
