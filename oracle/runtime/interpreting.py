"""Run a kernel as plain Python, for a debugger, when `NUMBA_DISABLE_JIT=1`.

Kernels count on what compiled code does and Python does not: a record's fields are attributes,
integers wrap silently, and a division by zero or the logarithm of zero is a number, not an error.
"""

import functools
import math
from collections.abc import Callable
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros


def interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return `function` with the arithmetic and the records that it would have if compiled."""

    # At the first call, as for compiling: only then does its module hold all that it names.
    @functools.cache
    def twin() -> Callable[..., Any]:
        names = {name: _as_compiled(value) for name, value in function.__globals__.items()}
        return FunctionType(
            function.__code__, names, None, function.__defaults__, function.__closure__
        )

    @functools.wraps(function)
    def run(*arguments: Any, **keywords: Any) -> Any:
        named = {name: _as_compiled(value) for name, value in keywords.items()}
        with np.errstate(all="ignore"):
            return twin()(*map(_as_compiled, arguments), **named)

    run.py_func = function  # type: ignore[attr-defined]
    return run


def _as_compiled(value: Any) -> Any:
    kind = type(value)
    if kind is float:
        return np.float64(value)
    if kind in (np.ndarray, np.void):
        plain_records = value.dtype.names and value.dtype.type is np.void
        return value.view(_as_compiled(value.dtype)) if plain_records else value
    if isinstance(value, tuple):
        return getattr(kind, "_make", kind)(map(_as_compiled, value))
    if isinstance(value, np.dtype) and value.names:
        return np.dtype((np.record, value))
    if value is trailing_zeros:
        return lambda bits: (int(bits) & -int(bits)).bit_length() - 1
    return _MATH if value is math else value


def _never_raising(name: str) -> Callable[[float], np.float64]:
    """The C library's value, as compiled code gets it; NumPy's inf or NaN where Python raises."""

    def function(value: float) -> np.float64:
        try:
            return np.float64(getattr(math, name)(value))
        except (ValueError, OverflowError):
            return getattr(np, name)(value)

    return function


_PARTIAL = ("sqrt", "exp", "expm1", "log", "log1p", "log2", "log10", "sin", "cos", "tan")
_MATH = SimpleNamespace(**vars(math) | {name: _never_raising(name) for name in _PARTIAL})
