"""`solve_exact`: check the options, and drive the compiled search over a batch."""

import functools
import math
import time
from collections.abc import Callable, Iterator

import numpy as np

from oracle.exact.search import advance
from oracle.exact.state import (
    MEMORY,
    STOPS,
    Answers,
    Options,
    Workspace,
    new_answers,
    new_workspace,
)
from oracle.feasibility import refuse_unresolvable
from oracle.instance import Cell, Instance, cell_of, records_of
from oracle.runtime.checks import check_integer, check_scalar
from oracle.runtime.progress import progress_bar
from oracle.runtime.threads import share_rows, thread_count
from oracle.solution import STATUSES, Solution

LEAST_TOLERANCE = 1e-10
MAX_TREE_BYTES = 2**27
"""The most that one thread spends on open nodes, and again on cuts."""

# Users in a chunk of rows: enough to outweigh the Python around it, and few enough to stay cached.
_LEAST_CHUNK, _LARGEST_CHUNK = 256, 16_384


def solve_exact(
    instance: Instance,
    *,
    tolerance: float = 1e-6,
    node_limit: int = 1_000_000,
    time_limit: float | None = None,
    threads: int | None = None,
    outage_price: float | None = None,
    progress: bool = False,
) -> Solution:
    """Solve each problem to a certified optimum. The result is always a batch.

    A search that is stopped returns its best allocation and a true bound, with the status
    `"feasible"` and the cause in `stats["stopped_by"]`. `stats["nodes"]` counts its nodes.

    Args:
        tolerance: The largest `cost / lower_bound - 1` that counts as optimal.
        node_limit: The most nodes for each problem.
        time_limit: Seconds for the whole call. Problems not begun by then get one node each.
        threads: For a batch; by default, one for each core. The answers do not depend on it.
        outage_price: Lets users be dropped: they are silent, and their whole demand is billed at
            this price, in dollars per gigabit. It must be above `price_bs`.
        progress: Show a progress bar.
    """
    options = _options(instance, tolerance, node_limit, outage_price)
    seconds = math.inf if time_limit is None else check_scalar("time_limit", time_limit)
    threads = thread_count(threads)
    refuse_unresolvable(instance)
    rows = len(instance.gain_ap) if instance.is_batch else 1
    answers = new_answers(rows, instance.users)
    least, most = (math.ceil(size / instance.users) for size in (_LEAST_CHUNK, _LARGEST_CHUNK))
    with progress_bar("Solving", rows, progress) as count:
        worker = functools.partial(
            _solve_chunks,
            records_of(instance),
            cell_of(instance),
            options,
            time.monotonic() + seconds,
            answers,
            count,
        )
        share_rows(worker, rows, threads, least, most)
    fields = answers._asdict()
    stats = {"nodes": fields.pop("nodes"), "stopped_by": STOPS[fields.pop("stop")]}
    return Solution(status=STATUSES[fields.pop("status")], stats=stats, **fields)


def _options(
    instance: Instance, tolerance: float, node_limit: int, outage_price: float | None
) -> Options:
    tolerance = check_scalar("tolerance", tolerance)
    if tolerance < LEAST_TOLERANCE:
        raise ValueError(
            f"tolerance is {tolerance:g}; below {LEAST_TOLERANCE:g}, rounding would void the proof"
        )
    price = math.inf if outage_price is None else check_scalar("outage_price", outage_price)
    if price <= instance.price_bs:
        raise ValueError(
            f"outage_price is {price:g}; it must be above price_bs, which is {instance.price_bs:g}"
        )
    return Options(tolerance, price, check_integer("node_limit", node_limit), out_of_time=False)


def _solve_chunks(
    users: np.ndarray,
    cell: Cell,
    options: Options,
    deadline: float,
    answers: Answers,
    count: Callable[[int], None],
    chunks: Iterator[range],
) -> Iterator[None]:
    work = new_workspace(users.shape[1])
    search = work.search[0]
    for chunk in chunks:
        search["row"] = chunk.start
        while (row := search["row"]) < chunk.stop:
            if time.monotonic() >= deadline:
                options = options._replace(out_of_time=True)
            advance(users, chunk.stop, cell, options, work, answers)
            count(int(search["row"] - row))
            if search["running"]:
                work = _with_room(work)
            yield


def _with_room(work: Workspace) -> Workspace:
    """Enlarge what a paused search has filled, or tell it to stop if that would pass the limit."""
    search = work.search[0]
    needs = {"heap": search["open_nodes"], "cuts": search["cuts"] + len(work.members)}
    for name, needed in needs.items():
        old = getattr(work, name)
        if needed < len(old):
            continue
        size = min(4 * len(old), MAX_TREE_BYTES // old.itemsize)
        if size <= needed:
            search["stop"] = MEMORY
        else:
            new = np.empty(size, old.dtype)
            new[: len(old)] = old
            work = work._replace(**{name: new})
    return work
