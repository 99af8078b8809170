"""Call a large kernel from others by its address, so that they need not compile it again."""

from typing import Any

import numba
from numba.core import types
from numba.extending import intrinsic, overload


def address_of(kernel: Any, *arguments: Any) -> Any:
    """What `call_at` takes for `kernel`, as compiled for arguments like these."""
    if not hasattr(kernel, "compile"):  # It is interpreted.
        return kernel
    kernel.compile(signature := tuple(map(numba.typeof, arguments)))
    compiled = kernel.overloads[signature]
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


def call_at(address: Any, arguments: tuple) -> int:
    """Call a kernel that returns an integer. Nothing checks that the arguments' types are its."""
    return address(*arguments)


@overload(call_at, inline="always")
def _compiled_call_at(address: Any, arguments: tuple) -> Any:
    def call(address: Any, arguments: tuple) -> Any:
        return _jump(address, arguments)  # type: ignore[call-arg]

    return call


@intrinsic
def _jump(typing_context: Any, address: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        kinds, convention = tuple(arguments), context.call_conv
        pointer = convention.get_function_type(types.intp, kinds).as_pointer()
        values = [builder.extract_value(given[1], place) for place in range(len(kinds))]
        function = builder.inttoptr(given[0], pointer)
        return convention.call_function(builder, function, types.intp, kinds, values)[1]

    return types.intp(address, arguments), generate
