"""`solve_several_aps`: check the options, and search each problem of a batch."""

import math
import time
from collections.abc import Callable, Iterator

import numpy as np

from dualconn_support.progress import progress_bar
from oracle.exact.driver import check_options, solution_fields
from oracle.exact.state import Answers, Options, new_answers
from oracle.instance import Floats
from oracle.runtime.checks import check_scalar
from oracle.runtime.threads import share_rows, thread_count
from oracle.several_aps.allocation import SENT, Allocation
from oracle.several_aps.instance import MultiApInstance
from oracle.several_aps.problem import Integers, problem_of, records_and_cells
from oracle.several_aps.solution import MultiApSolution
from oracle.several_aps.subsets import new_solver
from oracle.several_aps.tree import Search
from oracle.solution import FEASIBLE, INFEASIBLE, OPTIMAL, UNKNOWN


def solve_several_aps(
    instance: MultiApInstance,
    *,
    tolerance: float = 1e-6,
    node_limit: int = 20_000_000,
    time_limit: float | None = None,
    threads: int | None = None,
    outage_price: float | None = None,
    progress: bool = False,
) -> MultiApSolution:
    """Choose each user's AP and powers, with a certificate. The result is always a batch.

    The options are those of `oracle.exact.solve_exact`. `node_limit` and `stats["nodes"]` count
    that method's nodes over all its solves for one problem, and `stats["branches"]` the nodes of
    the search over associations. A search that is stopped has a true bound; if it has found no
    allocation, its status is `"unknown"`.
    """
    options = check_options(tolerance, node_limit)
    seconds = math.inf if time_limit is None else check_scalar("time_limit", time_limit)
    users, cells = records_and_cells(instance, outage_price)
    with progress_bar("Solving", len(users), progress) as count:
        found = search_records(users, cells, options, thread_count(threads), seconds, count)
    answers, ap, branches = found
    return MultiApSolution(**solution_fields(instance, answers, branches=branches), ap=ap)


def search_records(
    users: np.ndarray,
    cells: Floats,
    options: Options,
    threads: int = 1,
    seconds: float = math.inf,
    count: Callable[[int], None] = lambda rows: None,
) -> tuple[Answers, Integers, Integers]:
    """`oracle.exact.driver.solve_records` for the records and cells of `records_and_cells`.

    Returns:
        The answers, each user's AP `(n, users)`, and the branches searched `(n,)`.
    """
    rows, _, size = users.shape
    answers, branches = new_answers(rows, size), np.zeros(rows, np.int64)
    ap = users["gain_ap"].argmax(axis=1)
    deadline = time.monotonic() + seconds

    def worker(chunks: Iterator[range]) -> Iterator[None]:
        solver = new_solver(size, users.dtype)
        for (row,) in chunks:
            search = Search(problem_of(users[row], cells), options, deadline, solver)
            yield from search.run()
            answers.status[row], answers.stop[row] = _status_of(search), search.stop
            answers.cost[row], answers.lower_bound[row] = search.cost, search.bound
            answers.nodes[row], branches[row] = search.nodes, search.branches
            if search.best is not None:
                _write_allocation(search.best, row, answers, ap)
            count(1)
            yield

    share_rows(worker, rows, threads, 1, 1)
    return answers, ap, branches


def _write_allocation(found: Allocation, row: int, answers: Answers, ap: Integers) -> None:
    """Copy an allocation into a row of `answers`, and its senders' APs into `(n, users)` `ap`."""
    for name, values in zip(SENT, found.sent, strict=True):
        getattr(answers, name)[row] = values
    np.copyto(ap[row], found.ap, where=answers.power_ap[row] > 0.0)


def _status_of(search: Search) -> int:
    proved = search.bound >= search.cutoff
    if search.best is None:
        return INFEASIBLE if proved else UNKNOWN
    return OPTIMAL if proved else FEASIBLE
