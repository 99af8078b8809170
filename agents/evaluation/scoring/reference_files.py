"""References on disk: those shipped for the standard suites, and a cache of other costly ones."""

import functools
import hashlib
import json
import os
import warnings
import zipfile
import zlib
from pathlib import Path

import numpy as np

from dualconn_env.core.task import BaseTask, Reference
from dualconn_env.suites import SCORING_KEYWORDS
from dualconn_support.storage import atomic

FORMAT_VERSION = 1
SHIPPED = Path(__file__).parent / "shipped"
"""One file a suite, named after its fingerprint. `python -m benchmarks.references` writes them."""

_ROOT = Path(__file__).parents[3]
_DAMAGE = (OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error)


def write(folder: Path, key: str, reference: Reference) -> None:
    """Store a reference atomically, under the key that says what it is of."""
    with atomic(folder / f"{key}.npz") as partial:
        np.savez_compressed(partial, format_version=FORMAT_VERSION, key=key, **reference._asdict())


def read(folder: Path, key: str) -> Reference:
    """Read what `write` stored, or raise a `ValueError` that says why that cannot be done."""
    path = folder / f"{key}.npz"
    try:
        # The archive's checksums show any damage to the numbers.
        with zipfile.ZipFile(path) as archive:
            if archive.testzip() is not None:
                raise ValueError("a checksum is wrong")
        with np.load(path) as file:
            if (version := file["format_version"].item()) != FORMAT_VERSION:
                raise ValueError(f"its format version is {version}, not {FORMAT_VERSION}")
            if file["key"].item() != key:
                raise ValueError("it is of other slots")
            return Reference(*(file[name] for name in Reference._fields))
    except _DAMAGE as error:
        raise ValueError(f"{path} cannot be used: {error}") from None


def shipped(suite: str) -> Reference | None:
    """The exact reference for the first slots of the suite of this fingerprint, if shipped."""
    if not (SHIPPED / f"{suite}.npz").exists():
        return None
    try:
        return read(SHIPPED, suite)
    except ValueError as error:
        raise ValueError(f"{error}; reinstall dualconn") from None


def cache_folder() -> Path:
    """`$DUALCONN_CACHE_DIR/references`, by default in the user's cache."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(os.environ.get("DUALCONN_CACHE_DIR") or Path(home) / "dualconn") / "references"


class Cache:
    """One task's references by one method, if they are costly. It never fails an evaluation."""

    def __init__(self, task: BaseTask, method: str) -> None:
        self._task, self._folder = task, cache_folder()
        self._writable = self._used = task.costly_reference and self._folder.is_absolute()
        self._prefix = _description(task, method) if self._used else b""

    def read(self, slots: np.ndarray) -> Reference | None:
        """The reference of exactly these slots; `None` if it is missing or damaged."""
        try:
            return read(self._folder, self._key(slots)) if self._used else None
        except ValueError:
            return None

    def write(self, slots: np.ndarray, reference: Reference) -> None:
        """Keep a reference, or warn once that it cannot be kept."""
        try:
            if self._writable:
                write(self._folder, self._key(slots), reference)
        except OSError as error:
            self._writable = False
            warnings.warn(
                f"references cannot be cached in {self._folder} ({error.strerror}), so they will "
                "be solved again next time: set DUALCONN_CACHE_DIR to a writable folder",
                stacklevel=2,
            )

    def _key(self, slots: np.ndarray) -> str:
        constants = self._task.fingerprint(slots).encode()
        return hashlib.sha256(self._prefix + constants + slots.tobytes()).hexdigest()[:32]


def _description(task: BaseTask, method: str) -> bytes:
    """All that decides a reference, but for the slots and what their fingerprint covers."""
    facts = {
        "source": (_source_digest(), task.definition and task.definition.source),
        "task": f"{type(task).__module__}.{type(task).__qualname__}",
        "arguments": {k: v for k, v in task.arguments.items() if k not in SCORING_KEYWORDS},
        "slots": (str(task.slot_type), task.users, task.span),
        "method": method,
    }
    return json.dumps(facts, sort_keys=True, default=_plain).encode()


def _plain(value: object) -> object:
    """An argument that is an object, such as a user's scenario, acts only through the slots."""
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else type(value).__name__


@functools.cache
def _source_digest() -> str:
    """Of the solvers and the tasks, so that a reference never outlives a correction to them."""
    digest = hashlib.sha256()
    for package in ("oracle", "dualconn_env"):
        for path in sorted((_ROOT / package).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()
