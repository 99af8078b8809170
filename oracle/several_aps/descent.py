"""The solver's local search on its own: a heuristic, with no bound."""

import numpy as np

from oracle.several_aps.estimates import estimates_of
from oracle.several_aps.instance import MultiApInstance
from oracle.several_aps.local_search import association_of, improve, new_memo
from oracle.several_aps.problem import Integers, problem_of, records_and_cells
from oracle.several_aps.subsets import new_solver

_MOST_NODES = 1_000_000


def descend(batch: MultiApInstance, ap: Integers, outage_price: float | None = None) -> Integers:
    """From each `(n, users)` association, move and swap users until that saves nothing more."""
    users, cells = records_and_cells(batch, outage_price)
    improved, solver = np.array(ap, np.int64, order="C"), new_solver(batch.users, users.dtype)
    for row in range(len(users)):
        problem, now = problem_of(users[row], cells), association_of(improved[row], batch.aps)
        most_nodes = solver.nodes.item() + _MOST_NODES
        improve(problem, estimates_of(problem), now, 0.0, most_nodes, new_memo(problem), solver)
    return improved
