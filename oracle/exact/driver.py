"""`solve_exact`: check the options, and drive the compiled search over a batch."""

import functools
import math
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from dualconn_support.progress import progress_bar
from oracle.exact.search import advance
from oracle.exact.state import (
    ENERGY_USER,
    MEMORY,
    PRICED_USER,
    STOPS,
    Answers,
    Options,
    Workspace,
    new_answers,
    new_workspace,
)
from oracle.feasibility import refuse_unresolvable
from oracle.instance import (
    USER_FIELDS,
    BaseInstance,
    Cell,
    Instance,
    prices_energy,
    unpriced_cell_of,
)
from oracle.physics import GIGABIT
from oracle.runtime.checks import check_integer, check_scalar
from oracle.runtime.threads import share_rows, thread_count
from oracle.solution import STATUSES, Solution, energy_cost

LEAST_TOLERANCE = 1e-10
MOST_NODES = 1_000_000
MAX_TREE_BYTES = 2**27
"""The most that one thread spends on open nodes, and again on cuts."""

_GIVEN_FIELDS = (*USER_FIELDS, "price_bs")
# Users in a chunk of rows: enough to outweigh the Python around it, and few enough to stay cached.
_LEAST_CHUNK, _LARGEST_CHUNK = 256, 16_384


def solve_exact(
    instance: Instance,
    *,
    tolerance: float = 1e-6,
    node_limit: int = MOST_NODES,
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
            this price, in dollars per gigabit. It must be above every `price_bs`.
        progress: Show a progress bar.
    """
    options = check_options(tolerance, node_limit)
    seconds = math.inf if time_limit is None else check_scalar("time_limit", time_limit)
    users, cell = priced_records_of(instance, outage_price), unpriced_cell_of(instance)
    with progress_bar("Solving", len(users), progress) as count:
        answers = solve_records(users, cell, options, thread_count(threads), seconds, count)
    return Solution(**solution_fields(instance, answers))


def solution_fields(instance: BaseInstance, answers: Answers, **stats: Any) -> dict[str, Any]:
    """The fields of a batch's `Solution`, with any more `stats`."""
    fields = answers._asdict()
    own = {"nodes": fields.pop("nodes"), "stopped_by": STOPS[fields.pop("stop")]}
    energy = energy_cost(instance, answers.power_ap, answers.power_bs)
    return fields | {
        "status": STATUSES[answers.status],
        "energy_cost": energy,
        "stats": own | stats,
    }


def check_options(tolerance: float, node_limit: int) -> Options:
    """Return the options for the kernels, or raise an error that names a bad one."""
    tolerance = check_scalar("tolerance", tolerance)
    if tolerance < LEAST_TOLERANCE:
        raise ValueError(
            f"tolerance is {tolerance:g}; below {LEAST_TOLERANCE:g}, rounding would void the proof"
        )
    return Options(tolerance, check_integer("node_limit", node_limit))


def user_type_of(instance: BaseInstance) -> np.dtype:
    """The records that the search needs for an instance. They decide which bound it uses."""
    return ENERGY_USER if prices_energy(instance) else PRICED_USER


def priced_records_of(instance: Instance, outage_price: float | None = None) -> np.ndarray:
    """Return `(n, users)` records of `user_type_of` it, if the solver can resolve them."""
    rows = len(instance.demand) if instance.is_batch else 1
    users = np.empty((rows, instance.users), user_type_of(instance))
    write_users(users, instance, outage_price)
    return users


def write_users(users: Any, instance: Instance, outage_price: float | None) -> None:
    """Fill the instance's records, or a mapping from their fields' names to arrays."""
    refuse_unresolvable(instance)
    for name in _GIVEN_FIELDS:
        users[name][...] = getattr(instance, name)
    if prices_energy(instance):
        users["price_energy"][...] = instance.price_energy
    users["outage"].fill(math.inf)
    if outage_price is not None:
        price = check_scalar("outage_price", outage_price)
        if price <= (dearest := np.max(instance.price_bs, initial=0)):
            raise ValueError(
                f"outage_price is {price:g}; it must be above price_bs, which is {dearest:g}"
            )
        users["outage"][...] = price * instance.demand / GIGABIT


def solve_records(
    users: np.ndarray,
    cell: Cell,
    options: Options,
    threads: int = 1,
    seconds: float = math.inf,
    count: Callable[[int], None] = lambda rows: None,
) -> Answers:
    """Solve `(n, users)` records from `priced_records_of`, which are trusted.

    This is the entry for a method that solves the same users at many prices or costs of dropping.
    `count` is told how many more rows are done.
    """
    rows, size = users.shape
    answers = new_answers(rows, size)
    deadline = time.monotonic() + seconds
    worker = functools.partial(_solve_chunks, users, cell, options, deadline, answers, count)
    share_rows(
        worker, rows, threads, math.ceil(_LEAST_CHUNK / size), math.ceil(_LARGEST_CHUNK / size)
    )
    return answers


def _solve_chunks(
    users: np.ndarray,
    cell: Cell,
    options: Options,
    deadline: float,
    answers: Answers,
    count: Callable[[int], None],
    chunks: Iterator[range],
) -> Iterator[None]:
    work = new_workspace(users.shape[1], users.dtype)
    search = work.search[0]
    for chunk in chunks:
        search["row"] = row = chunk.start
        while row < chunk.stop:
            if time.monotonic() >= deadline:
                options = options._replace(out_of_time=True)
            reached = advance(users, chunk.stop, cell, options, work, answers)
            count(reached - row)
            row = reached
            if row < chunk.stop and search["running"]:
                work = with_room(work)
            yield


def with_room(work: Workspace) -> Workspace:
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
