"""Compile an inner kernel only as far as LLVM's intermediate code, for its callers to link in.

Numba optimises every function, and makes machine code of it, with all that it calls. So a function
six calls deep is done six times. Here that happens once, in the kernel that Python calls. This uses
private parts of Numba, which `pyproject.toml` therefore pins to one minor version.
"""

from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class InnerCompiler(Compiler):
    """Numba's pipeline, into a library that is only ever linked."""

    def compile_extra(self, func: Any) -> Any:
        self.state.library = _LinkedOnly(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)


class _LinkedOnly(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        """Keep the code for callers. Load only the variables in which Numba notes its context."""
        self._finalized = True
        variables = self._get_module_for_linking().global_variables
        self._final_module = llvm.parse_assembly(
            "\n".join(str(each) for each in variables if "NumbaEnv" in each.name)
        )
        super()._finalize_final_module()
