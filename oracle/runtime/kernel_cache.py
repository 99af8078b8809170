"""Keep compiled kernels on disk. A file that cannot be read or written costs only a compilation.

Numba's own cache raises on a cut file and on a full disk, and runs whatever machine code it finds.
This one keeps each signature in a file of its own, behind a checksum. It stands in for a private
part of Numba, which `pyproject.toml` therefore pins to one minor version.
"""

import contextlib
import hashlib
import pickle
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def cache_in(folder: Path, dispatcher: Any) -> None:
    """Make a Numba function keep its machine code in `folder`."""
    dispatcher._cache = _Cache(folder, dispatcher.py_func, dispatcher.targetoptions)


def folder_of(dispatcher: Any) -> Path | None:
    """Where a kernel is kept, if anywhere."""
    cache = getattr(dispatcher, "_cache", None)
    return cache.cache_path if isinstance(cache, _Cache) else None


def is_empty(dispatcher: Any) -> bool:
    """Whether a kernel has a cache, with nothing of it there yet."""
    return folder_of(dispatcher) is not None and not dispatcher._cache.files()


class _Cache:
    """The methods that a Numba dispatcher calls on its cache."""

    def __init__(self, folder: Path, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self.cache_path, self._function = folder, function
        self._options = sorted(options.items())
        self._stem = f"{function.__name__}-{function.__code__.co_firstlineno}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        try:
            content = self._path(signature, context.codegen()).read_bytes()
        except OSError:
            return None
        checksum, pickled = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if hashlib.sha256(pickled).digest() != checksum:
            return None
        try:
            stored, parts = pickle.loads(pickled)
        except (ImportError, AttributeError):  # It names a class that has since moved.
            return None
        return CompileResult._rebuild(context, *parts) if stored == signature else None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # Addresses mean nothing to another process.
            return
        path = self._path(signature, compiled.codegen)
        partial = path.with_name(f".partial-{uuid.uuid4().hex[:16]}")
        pickled = dumps((signature, compiled._reduce()))
        try:
            partial.write_bytes(hashlib.sha256(pickled).digest() + pickled)
            partial.replace(path)
        except OSError:
            with contextlib.suppress(OSError):
                partial.unlink()

    def files(self) -> list[Path]:
        return list(self.cache_path.glob(f"{self._stem}-*"))

    def flush(self) -> None:
        for path in self.files():
            path.unlink(missing_ok=True)

    def _path(self, signature: Any, codegen: Any) -> Path:
        """A name for all that the code depends on, but for the source, which names the folder."""
        captured = [dumps(cell.cell_contents) for cell in self._function.__closure__ or ()]
        machine = (codegen.magic_tuple(), sys.implementation.cache_tag, numba.__version__)
        key = repr((signature, machine, self._options, captured))
        return self.cache_path / f"{self._stem}-{hashlib.sha256(key.encode()).hexdigest()[:16]}"
