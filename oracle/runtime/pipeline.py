"""Compile what a kernel calls only as far as LLVM's intermediate code, to be linked into it.

Numba optimises every function, and makes machine code of it, with all that it calls. So a function
six calls deep is done six times. Here that happens once, in the kernel that Python calls. This uses
private parts of Numba, which `pyproject.toml` therefore pins to one minor version.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher


class _Library(JITCodeLibrary):
    """It is never loaded, so it has no address, and nowhere for Numba to note its context."""

    codegen: Any = SimpleNamespace(set_env=lambda name, context: None)

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout
        for function in ll_module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Compiler(Compiler):
    def compile_extra(self, func: Any) -> Any:
        self.state.library = _Library(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)


class _Entry(CPUDispatcher):
    _numba_type_: Any = None  # In its parent this cannot be set.


LINKED: dict[str, Any] = {"no_cpython_wrapper": True, "pipeline_class": _Compiler}
"""Options of `numba.njit` for code that only kernels can call."""


def link_instead(callee: Any, function: Callable[..., Any], **options: Any) -> None:
    """Have kernels that call `callee`, a function or a dispatcher, link in `function`'s code."""
    if isinstance(callee, CPUDispatcher):
        callee.__class__ = _Entry
    callee.linked = numba.njit(**LINKED | options)(function)
    callee._numba_type_ = numba.typeof(callee.linked)
