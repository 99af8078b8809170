"""The dual-connectivity offloading problem of Wu et al. (arXiv:1509.09241), and its solvers."""

from typing import TYPE_CHECKING, Any

from oracle.instance import Instance
from oracle.methods import solve
from oracle.plans.plan import Plan
from oracle.several_aps.instance import MultiApInstance
from oracle.several_aps.solution import MultiApSolution
from oracle.solution import Solution, Status

if TYPE_CHECKING:
    from oracle.plans.driver import solve_plan

__all__ = [
    "Instance",
    "MultiApInstance",
    "MultiApSolution",
    "Plan",
    "Solution",
    "Status",
    "solve",
    "solve_plan",
]


def __getattr__(name: str) -> Any:
    # Importing a solver imports Numba, which `import oracle` should not wait for.
    if name == "solve_plan":
        from oracle.plans.driver import solve_plan

        return solve_plan
    raise AttributeError(f"module 'oracle' has no attribute {name!r}")
