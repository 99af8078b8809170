"""Find the inputs of a run or a dataset again, after the folder that holds both has moved.

Stored paths are absolute. A moved input ends as its old path did, under one of the folders that now
hold the run. Its checksum tells it from any other file of that name.
"""

from collections.abc import Callable
from pathlib import Path, PureWindowsPath
from typing import Any

from dualconn_env import make_task


def find_moved(stored: str, near: Path, is_it: Callable[[str], bool]) -> str:
    """Return `stored` if it exists, or else where it is now; if nowhere, `stored` again."""
    if Path(stored).exists():
        return stored
    parts = PureWindowsPath(stored).parts[1:]  # It splits at either system's separator.
    near = near.resolve()
    for folder in (near, *near.parents):
        for start in range(len(parts)):
            candidate = folder.joinpath(*parts[start:])
            try:
                if candidate.exists() and is_it(str(candidate)):
                    return str(candidate)
            except (ValueError, OSError):
                continue
    return stored


def with_moved_trace(
    env_id: str, keywords: dict[str, Any], digest: str | None, near: Path
) -> dict[str, Any]:
    """Return `keywords`, with the present path of the replayed file that had this `digest`."""
    if not keywords.get("path") or digest is None:
        return keywords

    def is_it(path: str) -> bool:
        return make_task(env_id, **keywords | {"path": path}).digest() == digest

    return keywords | {"path": find_moved(keywords["path"], near, is_it)}
