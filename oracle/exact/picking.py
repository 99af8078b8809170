"""Choose between two numbers without a jump.

Which end a user takes is a coin toss to the processor, and a wrong guess costs more than all the
arithmetic on that user. The compiler turns `if` into a jump, so the loops over users call `pick`.
"""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import lower_builtin, type_callable


def pick(condition: bool, if_true: float, if_false: float) -> float:
    """`if_true if condition else if_false`."""
    return if_true if condition else if_false


@type_callable(pick)
def _type_pick(context: Any) -> Callable[..., Any]:
    return lambda condition, if_true, if_false: types.float64


@lower_builtin(pick, types.boolean, types.float64, types.float64)
def _compile_pick(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    condition, *numbers = arguments
    # The fence changes no value. Without it, LLVM picks between two addresses, and then jumps.
    fence = builder.module.declare_intrinsic("llvm.arithmetic.fence", [numbers[0].type])
    choice = builder.select(condition, *(builder.call(fence, [number]) for number in numbers))
    choice.set_metadata("unpredictable", builder.module.add_metadata([]))
    return choice
