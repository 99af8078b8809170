"""A decorator for the small kernels that run for every user at every node."""

from typing import cast

from numba.extending import register_jitable

from oracle.runtime.compiling import Function


def inlined_kernel(function: Function) -> Function:
    """An `inner_kernel` that is copied into its callers: a call would cost as much as its work."""
    compile_ = register_jitable(_nrt=False, error_model="numpy", forceinline=True)
    return cast(Function, compile_(function))
