"""Write files so that a crash never leaves half of one, and nothing is overwritten unasked."""

import itertools
import json
import os
import time
import uuid
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

LOCK_FILE = ".dualconn.lock"
# Windows will not replace a file that is open, as it is for a moment in a virus scanner.
_SECONDS_BEFORE_RETRIES = (0.01, 0.05, 0.2, 0.5)


def refuse_existing(path: Path, overwrite: bool = False) -> None:
    """Raise `FileExistsError` if `path` is a file, or a folder that holds anything but locks."""
    if not overwrite and _is_taken(path):
        raise FileExistsError(f"{path} already exists: choose another path, or remove it first")


def _is_taken(path: Path) -> bool:
    if not path.is_dir():
        return path.exists()
    return any(
        entry.name != LOCK_FILE and (not os.path.exists(entry / LOCK_FILE) or _is_taken(entry))  # noqa: PTH110
        for entry in path.iterdir()
    )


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
        move(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def move(source: Path, path: Path) -> None:
    """Rename `source` to `path`, waiting a moment if either is open in another program."""
    for seconds in _SECONDS_BEFORE_RETRIES:
        try:
            source.replace(path)
            return
        except PermissionError:
            time.sleep(seconds)
    try:
        source.replace(path)
    except PermissionError as error:
        raise PermissionError(
            f"cannot write {path}: if it is open in another program, close it there"
        ) from error


def write_or_beside(write: Callable[[Path], None], path: Path) -> None:
    """Call `write(path)`. While a viewer holds `path` open, write `NAME.new.SUFFIX` and warn."""
    spare = path.with_suffix(f".new{path.suffix}")
    try:
        write(path)
    except PermissionError as error:
        try:
            write(spare)
        except PermissionError:
            spare = path
        where = f"; until then its newer content is in {spare.name}" * (spare != path)
        warnings.warn(f"{error}{where}", stacklevel=2)
    else:
        with suppress(PermissionError):
            spare.unlink(missing_ok=True)


def as_unicode(text: str) -> str:
    """Decode the bytes of a name that an ASCII locale handed to Python as surrogates."""
    return text.encode(errors="surrogateescape").decode(errors="backslashreplace")


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic(path) as partial:
        partial.write_text(as_unicode(text), encoding="utf-8")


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
