"""Write files so that a crash never leaves half of one, and nothing is overwritten unasked."""

import itertools
import json
import os
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


def refuse_existing(path: Path, overwrite: bool = False) -> None:
    """Raise `FileExistsError` if `path` is a file, or a folder that holds anything."""
    taken = any(path.iterdir()) if path.is_dir() else path.exists()
    if taken and not overwrite:
        raise FileExistsError(f"{path} already exists: choose another path, or remove it first")


def check_output(path: Path, suffixes: Collection[str], overwrite: bool) -> Path:
    """Return `path` if a file with one of these suffixes may be written there."""
    nearest = next(folder for folder in path.absolute().parents if folder.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise PermissionError(f"cannot write {path}")
    if path.suffix.lower() not in suffixes or path.is_dir():
        raise ValueError(f"{path} must be a file whose name ends in {', '.join(suffixes)}")
    if path.exists() and not overwrite:
        raise FileExistsError(
            f"{path} already exists: choose another name, or pass --overwrite (in Python, "
            "overwrite=True)"
        )
    return path


def unused(path: Path) -> Path:
    """Return `path`, with the first number after its stem that makes it new."""
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    return next(p for p in itertools.chain([path], numbered) if not p.exists())


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a hidden path with the same suffix, which replaces `path` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".partial-{uuid.uuid4().hex[:8]}-{path.name}")
    try:
        yield partial
        with partial.open("r+b") as written:
            os.fsync(written.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic(path) as partial:
        partial.write_text(text, encoding="utf-8")


def write_json(path: Path, value: Any) -> None:
    """Write strict JSON atomically."""
    write_text(path, json.dumps(value, indent=2, allow_nan=False) + "\n")


def read_versioned(path: Path, newest: int) -> dict[str, Any]:
    """Read a JSON object whose `format_version` is at most `newest`, or say what is wrong."""
    return parse_versioned(path.read_bytes(), newest, str(path))


def parse_versioned(text: str | bytes, newest: int, source: str) -> dict[str, Any]:
    """Parse a JSON object as `read_versioned` does; errors name `source`."""
    try:
        content = json.loads(text)
    except ValueError as error:
        raise ValueError(f"{source} is damaged: it is not valid JSON ({error})") from None
    version = content.get("format_version") if isinstance(content, dict) else None
    if not isinstance(version, int) or version < 1:
        raise ValueError(f"{source} has no format_version: dualconn did not write it")
    if version > newest:
        raise ValueError(
            f"{source} has format version {version}, and this dualconn reads up to {newest}: "
            "upgrade dualconn"
        )
    return content
