"""`solve`: one entry to every method."""

import functools
import importlib
import inspect
import warnings
from collections.abc import Callable
from typing import Any, overload

from oracle.instance import Instance, prices_energy
from oracle.runtime.checks import check_scalar
from oracle.several_aps.instance import MultiApInstance
from oracle.several_aps.solution import MultiApSolution
from oracle.solution import Solution

# Each is `function(instance, *, options) -> Solution`, and always returns a batch.
METHODS = {
    "exact": ("oracle.exact", "solve_exact"),
    "cen": ("oracle.paper.cen", "solve_cen"),
    "dis": ("oracle.paper.dis", "solve_dis"),
}
_ONE_PROBLEM = ("oracle.exact.single", "solve_single")
_SEVERAL_APS = ("oracle.several_aps.driver", "solve_several_aps")


@overload
def solve(
    instance: Instance, method: str = ..., tolerance: float = ..., **options: Any
) -> Solution: ...
@overload
def solve(
    instance: MultiApInstance, method: str = ..., tolerance: float = ..., **options: Any
) -> MultiApSolution: ...
def solve(
    instance: Instance | MultiApInstance,
    method: str = "exact",
    tolerance: float = 1e-6,
    **options: Any,
) -> Solution:
    """Find the cheapest allocation. An infeasible instance is a result, not an error.

    Args:
        instance: One problem or a batch. A `MultiApInstance` gives a solution that also has `ap`.
        method: `"exact"`, which is certified, or the paper's `"cen"` or `"dis"`, which are not,
            and which ignore `price_energy` when they choose.
        tolerance: The relative gap between `cost` and `lower_bound` that counts as optimal. Only
            the exact method uses it.
        options: The method's own: see `docs/oracle.md` and `docs/paper.md`.
    """
    if method == "exact" and isinstance(instance, Instance) and not instance.is_batch:
        function, accepted = _load(*_ONE_PROBLEM)
        if not options or all(option in accepted for option in options):
            return function(instance, tolerance=tolerance, **options)
    several = isinstance(instance, MultiApInstance)
    if not (several or isinstance(instance, Instance)):
        raise TypeError(f"instance must be an oracle.Instance, not {type(instance).__name__}")
    if method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    if several and method != "exact":
        raise ValueError(f"{method} is a method for one AP: several APs need the exact method")
    function, accepted = _load(*(_SEVERAL_APS if several else METHODS[method]))
    if unknown := [option for option in options if option not in accepted]:
        raise ValueError(
            f"method {method!r} has no option {unknown[0]!r}; it has {', '.join(accepted)}"
        )
    if "tolerance" in accepted:
        options["tolerance"] = tolerance
    else:
        check_scalar("tolerance", tolerance, positive=True)
    if method != "exact" and prices_energy(instance):
        warnings.warn(
            f"method {method!r} ignores price_energy: it seeks the least bill, and its cost then "
            "includes whatever energy that takes. Only the exact method weighs the two",
            stacklevel=2,
        )
    solution = function(instance, **options)
    return solution if instance.is_batch else solution[0]


def options_of(method: str) -> list[str]:
    """The keywords that a method takes."""
    return _load(*METHODS[method])[1]


@functools.cache
def _load(module: str, name: str) -> tuple[Callable[..., Solution], list[str]]:
    """Import a method, and list its options."""
    function = getattr(importlib.import_module(module), name)
    return function, list(inspect.signature(function).parameters)[1:]
