"""What makes runs one method: all of their training but the seed."""

from typing import Any

# Where a file is does not matter either: its checksum says which it is.
_INCIDENTAL = {
    *("seed", "dataset", "tensorboard"),
    *("format_version", "versions", "resumed", "steps_done", "seen"),
}


def method_of(record: dict[str, Any]) -> dict[str, Any]:
    """The part of a run's record that its other seeds must share.

    Empty values are left out, as is a setting that is newer than a stored run.
    """
    keywords = {key: value for key, value in record.get("keywords", {}).items() if key != "path"}
    method = record | {"keywords": keywords}
    return {key: value for key, value in method.items() if value and key not in _INCIDENTAL}
