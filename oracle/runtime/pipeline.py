"""Compile kernels with less work than Numba would, for the sake of the first run.

Numba optimises every function, and makes machine code of it, with all that it calls. So a function
six calls deep is done six times. Here a callee goes only as far as LLVM's intermediate code, and
the rest happens once, in the kernel that Python calls. This uses private parts of Numba, which
`pyproject.toml` therefore pins to one minor version.
"""

import gc
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numba
from llvmlite.binding import create_new_function_pass_manager
from numba.core import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher

_PASSES = (
    *("translate_bytecode", "fixup_args", "ir_processing", "generic_rewrites", "reconstruct_ssa"),
    *("nopython_type_inference", "strip_phis", "inline_overloads"),
    *("native_lowering", "nopython_backend"),
)
"""The others are for what no kernel has: closures, `with`, optional arguments and the like."""
_SOLVERS = ("oracle.exact.", "oracle.several_aps.", "oracle.shares", "oracle.feasibility")


class _Library(JITCodeLibrary):
    lightly = False
    """Whether its functions are only tidied, until the whole module is optimised."""

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout
        for function in ll_module.functions:
            if function.is_declaration:
                continue
            if self.lightly:
                passes, builder = create_new_function_pass_manager(), self._codegen._pass_builder()
                passes.add_sroa_pass()
                passes.add_instruction_combine_pass()
                passes.add_simplify_cfg_pass()
            else:
                passes, builder = self._codegen._function_pass_manager()
            passes.run(function, builder)


class _LinkedLibrary(_Library):
    """It is never loaded, so it has no address, and nowhere for Numba to note its context."""

    codegen: Any = SimpleNamespace(set_env=lambda name, context: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class EntryCompiler(Compiler):
    """For a kernel that Python calls."""

    library: type[_Library] = _Library

    def define_pipelines(self) -> list[Any]:
        (manager,) = super().define_pipelines()
        # That pass marks where references are given up, which matters only if they are counted.
        kept = (*_PASSES, "ir_legalization") if self.state.flags.nrt else _PASSES
        manager.passes = [each for each in manager.passes if each[0].name() in kept]
        manager.finalize()
        return [manager]

    def compile_extra(self, func: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        # The solvers lose nothing by it, but the environments' loops would not be vectorised.
        self.state.library.lightly = func.__module__.startswith(_SOLVERS)
        collecting = gc.isenabled()
        gc.disable()  # Nearly all that compiling makes is kept, so a search for garbage is in vain.
        try:
            return super().compile_extra(func)
        finally:
            if collecting:
                gc.enable()


class _LinkedCompiler(EntryCompiler):
    library = _LinkedLibrary


class _Callee(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """A counter that starts at 0 would otherwise cost a compilation for that constant too."""
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)


class _Entry(CPUDispatcher):
    _numba_type_: Any = None  # In its parent this cannot be set.


LINKED: dict[str, Any] = {"no_cpython_wrapper": True, "pipeline_class": _LinkedCompiler}
"""Options of `numba.njit` for code that only kernels can call."""


def link_instead(callee: Any, function: Callable[..., Any], **options: Any) -> None:
    """Have kernels that call `callee`, a function or a dispatcher, link in `function`'s code."""
    if isinstance(callee, CPUDispatcher):
        callee.__class__ = _Entry
    callee.linked = numba.njit(**LINKED | options)(function)
    callee.linked.__class__ = _Callee
    callee._numba_type_ = numba.typeof(callee.linked)
