"""One problem as the kernels read it. A set of users is an array of their numbers."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from oracle.exact.costs import price_energy_of
from oracle.exact.driver import priced_records_of
from oracle.feasibility import refuse_unresolvable
from oracle.instance import Cell, Floats, Instance
from oracle.physics import GIGABIT, bill_at
from oracle.runtime.compiling import inner_kernel, kernel
from oracle.several_aps.instance import MultiApInstance
from oracle.shares import least_share

Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]


class Problem(NamedTuple):
    """Costs are in dollars per second."""

    users: np.ndarray
    """`(aps, users)` records from `priced_records_of`: each user as each AP sees it."""
    cells: Floats
    """`(aps, 4)`: the fields of each AP's `Cell`, but for the BS price."""
    outside: Floats
    """`(users,)`: the cost of a user who has no AP, on the BS alone or dropped; or inf."""
    ceiling: float
    """Above the cost of every allocation, so that a bound this high proves that there is none."""


class Branch(NamedTuple):
    """A part of the search. A user allowed only one AP is *owned* by it; the others are *free*."""

    allowed: Flags
    """`(aps, users)`: whom each AP may serve. Every user is allowed at least one."""
    free: Flags
    """`(users,)`."""
    prices: Floats
    """`(users,)`: the best prices so far on the free users; `pricing.py` changes them."""


def records_and_cells(
    instance: Instance | MultiApInstance, outage_price: float | None
) -> tuple[np.ndarray, Floats]:
    """Return `Problem.users` for each problem, `(n, aps, users)`, and `Problem.cells`."""
    each = (
        [instance] if isinstance(instance, Instance) else [*map(instance.at, range(instance.aps))]
    )
    users = priced_records_of(each[0], outage_price)[:, None].repeat(len(each), axis=1)
    for ap, one in enumerate(each[1:], 1):
        refuse_unresolvable(one)
        users["gain_ap"][:, ap] = one.gain_ap
    cells = [(one.bandwidth_ap, one.bandwidth_bs, one.noise_density, one.price_ap) for one in each]
    return users, np.array(cells)


@kernel
def problem_of(users: np.ndarray, cells: Floats) -> Problem:
    """Work out what follows from one problem's users and cells."""
    outside, dearest = np.empty(users.shape[1]), 0.0
    for i in range(len(outside)):
        user = users[0, i]
        on_bs = bill_at(0.0, user.demand, 0.0, user.price_bs)
        least, power_bs = least_share(user, cell_at(cells, 0))
        alone = on_bs + price_energy_of(user) * power_bs
        outside[i] = user.outage if least > 0.0 else min(alone, user.outage)
        most = max(on_bs, user.outage if user.outage < math.inf else 0.0)
        for ap in range(len(cells)):
            most = max(most, cell_at(cells, ap).price_ap * user.demand / GIGABIT)
        dearest += most + price_energy_of(user) * min(
            user.max_power, user.max_power_ap + user.max_power_bs
        )
    return Problem(users, cells, outside, 2.0 * dearest if dearest > 0.0 else 1.0)


@inner_kernel
def cell_at(cells: Floats, ap: int) -> Cell:
    """One AP's cell. Each user has its own BS price."""
    return Cell(cells[ap, 0], cells[ap, 1], cells[ap, 2], cells[ap, 3], math.nan)


@inner_kernel
def list_users(values: np.ndarray, value: Any, room: Integers) -> int:
    """Begin `room` with the users that have this one of `(users,)` values; return their number."""
    count = 0
    for i in range(len(values)):
        room[count] = i
        count += values[i] == value
    return count


@inner_kernel
def total(values: Floats) -> float:
    """`values.sum()`, which is slow to compile."""
    summed = 0.0
    for value in values:
        summed += value
    return summed


@inner_kernel
def total_over(users: Integers, values: Floats) -> float:
    """The sum of `(users,)` values over a set."""
    summed = 0.0
    for place in range(len(users)):
        summed += values[np.uint64(users[place])]
    return summed
