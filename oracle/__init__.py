"""The dual-connectivity offloading problem of Wu et al. (arXiv:1509.09241), and its solvers."""

from oracle.instance import Instance
from oracle.methods import solve
from oracle.solution import Solution, Status

__all__ = ["Instance", "Solution", "Status", "solve"]
