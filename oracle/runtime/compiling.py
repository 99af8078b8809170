"""Compile kernels with Numba, behind a cache that is optional and never stale.

Numba's own cache fails when no folder is writable, and misses an edit to a callee in another file.
Here a kernel's cache folder is named after its source and that of every module it imports.
"""

import functools
import hashlib
import os
import re
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event, types
from numba.core.compiler import Compiler
from numba.extending import overload

from oracle.runtime.interpreting import interpreted
from oracle.runtime.kernel_cache import cache_in
from oracle.runtime.pipeline import LINKED, EntryCompiler, link_instead

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from ((?:oracle|dualconn_env|agents)\.[\w.]+) import", re.MULTILINE)
# Division by zero gives inf, as in NumPy. Threads come from a pool over `nogil` kernels, because
# Numba's parallel loops kill a child that is forked later.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_INTERPRETING = numba.config.DISABLE_JIT  # type: ignore[attr-defined]


def kernel(function: Function, **options: Any) -> Function:
    """Compile `function` on first use. Import callees as `from package.module import name`."""
    if _INTERPRETING:
        return cast(Function, interpreted(function))
    dispatcher = numba.njit(pipeline_class=EntryCompiler, **_OPTIONS, **options)(function)
    link_instead(dispatcher, function, **_OPTIONS, **options)
    if folder := _cache_folder(Path(function.__code__.co_filename)):
        cache_in(folder, dispatcher)
    return cast(Function, dispatcher)


def nonallocating_kernel(function: Function) -> Function:
    """A `kernel` that allocates nothing, and so needs no atomic count on each row that it takes."""
    return kernel(function, _nrt=False)


def inner_kernel(function: Function, **options: Any) -> Function:
    """Compile a kernel that allocates nothing and that only other kernels call.

    It needs no Python entry, cache or reference counts, so it compiles and runs faster.
    """
    if _INTERPRETING:
        return cast(Function, interpreted(function))
    link_instead(function, function, _nrt=False, **_OPTIONS, **options)
    return function


def inlined_kernel(function: Function) -> Function:
    """An `inner_kernel` that is copied into its callers: a call would cost as much as its work."""
    return inner_kernel(function, forceinline=True)


def innermost_kernel(function: Function) -> Function:
    """An `inlined_kernel` that first goes through all of Numba's pipeline alone.

    That leaves its callers with fewer branches that a processor cannot predict. It is for the
    hottest loops only: two such kernels save a sixth of the exact solver's time.
    """
    return inner_kernel(function, forceinline=True, pipeline_class=Compiler)


def by_field(name: str, having: Function, lacking: Function) -> Function:
    """An inner kernel that is `having` if any of its records has this field, and else `lacking`.

    Types decide, so the choice costs nothing, and a kernel that is never chosen is never compiled.
    """

    def chosen(*arguments: Any) -> Any:
        return (having if _has_field(arguments, name) else lacking)(*arguments)

    def implement(*arguments: Any) -> Any:
        function = having if _has_field(arguments, name) else lacking
        return lambda *arguments: function(*arguments)

    options: Any = _OPTIONS | LINKED | {"forceinline": True}
    overload(chosen, jit_options=options, strict=False)(implement)
    return cast(Function, chosen)


def _has_field(value: Any, name: str) -> bool:
    """For values or their Numba types: records, arrays of them, and tuples of those."""
    if isinstance(value, tuple | types.BaseTuple):
        return any(_has_field(part, name) for part in cast(tuple, value))
    return name in (getattr(getattr(value, "dtype", None), "fields", None) or ())


@functools.cache
def _cache_folder(source: Path) -> Path | None:
    if not source.is_file():
        return None
    digest = hashlib.sha256()
    for path in sorted(_imported_by(source, set())):
        digest.update(path.read_bytes())
    for root in _cache_roots():
        folder = root / f"{source.stem}-{digest.hexdigest()[:16]}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def _cache_roots() -> list[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen) / "dualconn"]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    roots = [_ROOT / "oracle" / "__pycache__" / "kernels", Path(home) / "dualconn"]
    return [root for root in roots if root.is_absolute()]


def _imported_by(source: Path, found: set[Path]) -> set[Path]:
    if source not in found and source.is_file():
        found.add(source)
        if source == Path(__file__):  # These shape the machine code; its other imports do not.
            found.add(source.with_name("pipeline.py"))
            return found
        for module in _IMPORT.findall(source.read_text(encoding="utf-8")):
            _imported_by(_ROOT.joinpath(*module.split(".")).with_suffix(".py"), found)
    return found


class _CompileNotice(event.Listener):
    """Tell the user, once, why the first call is slow."""

    told = False

    def on_start(self, event: Any) -> None:
        # Kernels take any record type with the fields they read, on purpose. The filter is set here
        # because a caller's `catch_warnings` may have hidden an earlier one.
        warnings.filterwarnings("ignore", r"(?s).*Record\(gain_ap.*considered a subtype")
        source = Path(event.data["dispatcher"].py_func.__code__.co_filename)
        ours = source.is_relative_to(_ROOT / "oracle") or "dualconn_env" in source.parts
        if ours and not self.told:
            self.told = True
            kept = "later runs reuse them" if _cache_folder(source) else "no cache is writable"
            print(f"dualconn: compiling kernels ({kept})...", file=sys.stderr, flush=True)

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
