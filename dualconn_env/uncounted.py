"""Kernels that Python calls, and that count no references."""

from typing import Any

from oracle.jit import Function, kernel


def uncounted_kernel(function: Function) -> Function:
    """A `kernel` that allocates nothing, and so needs no atomic count on each row that it takes."""
    compiled: Any = kernel(function)
    getattr(compiled, "targetoptions", {})["_nrt"] = False
    return compiled
