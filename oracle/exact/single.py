"""`solve_exact` for one problem, where the set-up of a batch would cost more than the search."""

import functools
from collections.abc import Callable

import numba
import numpy as np

from oracle.exact.driver import MOST_NODES, check_options, with_room, write_users
from oracle.exact.search import advance
from oracle.exact.state import PRICED_USER, STOPS, Options, new_answers, new_workspace
from oracle.instance import PAPER_CELL, Cell, Instance, unpriced_cell_of
from oracle.solution import STATUSES, Solution

_MOST_USERS_KEPT = 256


class _Desk:
    """The memory for one problem of some size, and views of it that are worth keeping."""

    def __init__(self, size: int) -> None:
        self.users = np.empty((1, size), PRICED_USER)
        self.work, self.answers = new_workspace(size), new_answers(1, size)
        self.fields = {name: self.users[name][0] for name in PRICED_USER.fields or ()}
        self._row = self.work.search["row"]

    def search(self, cell: Cell, options: Options) -> None:
        """Solve `users` into `answers`."""
        work, self._row[0] = self.work, 0
        while _advance()(self.users, 1, cell, options, work, self.answers) == 0:
            work = with_room(work)

    def solution(self) -> Solution:
        """A copy of the answer."""
        status, cost, bound, power_ap, power_bs, rate_ap, rate_bs, admitted, nodes, stop = (
            self.answers
        )
        return Solution(
            STATUSES[status.item()],
            cost.item(),
            bound.item(),
            power_ap.flatten(),
            power_bs.flatten(),
            rate_ap.flatten(),
            rate_bs.flatten(),
            admitted.flatten(),
            {"nodes": nodes.item(), "stopped_by": STOPS[stop.item()]},
        )


@functools.cache
def _advance() -> Callable[..., int]:
    """`advance` for a desk's types, which Numba would otherwise work out again at each call."""
    if not hasattr(advance, "compile"):
        return advance
    desk = _Desk(1)
    arguments = desk.users, 1, PAPER_CELL, Options(1.0, 1), desk.work, desk.answers
    return advance.compile(tuple(map(numba.typeof, arguments)))


# The last small desk, by its number of users. A call takes it out, so threads never share it, and
# one that is interrupted does not put it back.
_idle: dict[int, _Desk] = {}


def solve_single(
    instance: Instance,
    *,
    tolerance: float,
    node_limit: int = MOST_NODES,
    outage_price: float | None = None,
) -> Solution:
    """Return what `solve_exact(instance, ...)[0]` does, for an instance that is not a batch."""
    options, size = check_options(tolerance, node_limit), instance.users
    desk = _idle.pop(size, None) or _Desk(size)
    write_users(desk.fields, instance, outage_price)
    desk.search(unpriced_cell_of(instance), options)
    solution = desk.solution()
    if size <= _MOST_USERS_KEPT:
        _idle.clear()
        _idle[size] = desk
    return solution
