"""`solve_exact` for one problem, where the set-up of a batch would cost more than the search."""

import functools
from collections.abc import Callable

import numba
import numpy as np

from oracle.exact.driver import MOST_NODES, check_options, user_type_of, with_room, write_users
from oracle.exact.search import advance, sample_arguments
from oracle.exact.state import STOPS, Options, new_answers, new_workspace
from oracle.instance import Cell, Instance, prices_energy, unpriced_cell_of
from oracle.solution import STATUSES, Solution, energy_cost

_MOST_USERS_KEPT = 256


class _Desk:
    """The memory for one problem of some size, and views of it that are worth keeping."""

    def __init__(self, size: int, user_type: np.dtype) -> None:
        self.users = np.empty((1, size), user_type)
        self.work, self.answers = new_workspace(size, user_type), new_answers(1, size)
        self.fields = {name: self.users[name][0] for name in user_type.fields or ()}
        self._row = self.work.search["row"]
        self._advance = _advance_for(user_type)

    def search(self, cell: Cell, options: Options) -> None:
        """Solve `users` into `answers`."""
        work, self._row[0] = self.work, 0
        while self._advance(self.users, 1, cell, options, work, self.answers) == 0:
            work = with_room(work)

    def solution(self, instance: Instance) -> Solution:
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
            energy_cost=energy_cost(instance, power_ap, power_bs).item()
            if prices_energy(instance)
            else 0.0,
        )


@functools.cache
def _advance_for(user_type: np.dtype) -> Callable[..., int]:
    """`advance` for a desk's types, which Numba would otherwise work out again at each call."""
    if not hasattr(advance, "compile"):
        return advance
    return advance.compile(tuple(map(numba.typeof, sample_arguments(user_type))))


# The last small desk, by its size and type. A call takes it out, so threads never share it, and
# one that is interrupted does not put it back.
_idle: dict[tuple[int, np.dtype], _Desk] = {}


def solve_single(
    instance: Instance,
    *,
    tolerance: float,
    node_limit: int = MOST_NODES,
    outage_price: float | None = None,
) -> Solution:
    """Return what `solve_exact(instance, ...)[0]` does, for an instance that is not a batch."""
    options, size = check_options(tolerance, node_limit), instance.users
    desk = _idle.pop(kind := (size, user_type_of(instance)), None) or _Desk(*kind)
    write_users(desk.fields, instance, outage_price)
    desk.search(unpriced_cell_of(instance), options)
    solution = desk.solution(instance)
    if size <= _MOST_USERS_KEPT:
        _idle.clear()
        _idle[kind] = desk
    return solution
