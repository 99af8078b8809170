"""A closer floor under the cost of a few users at one AP, at a tenth of the work of a solve.

Relax the problem as `estimates.py` does: each share lies between two ends, and the shares sum to at
most 1, with one user's counted again over its SNR for the noise. The bill is concave in the shares,
so it is least at a vertex: every user at one of its ends, but for one who takes the room left.
"""

import math

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from oracle.exact.costs import price_energy_of
from oracle.physics import bill_at, rate_of_share
from oracle.runtime.compiling import inner_kernel
from oracle.several_aps.estimates import WHOLE, Estimates
from oracle.several_aps.problem import Integers, Problem, cell_at

VERTEX = np.dtype([("raised", np.int64), ("room", np.float64), ("cost", np.float64)])
"""Some users at their largest shares, a bit for each place in the set; the rest at their least."""

MOST_VERTICES = 128
_BITS = 62


@inner_kernel
def vertex_floor(
    problem: Problem, table: Estimates, ap: int, users: Integers, vertices: np.ndarray
) -> float:
    """The floor, or zero if there is no quick one. `vertices` is scratch, of `VERTEX`."""
    if len(users) > _BITS:
        return 0.0
    loudest, room, cost, flexible = _loudest(table, ap, users), WHOLE, 0.0, 0
    for place in range(len(users)):
        i = users[place]
        low = table.shares[ap, i, 0]
        if low == math.inf:
            cost += problem.outside[i]
        elif price_energy_of(problem.users[ap, i]) > 0.0:
            return 0.0  # Its cost is not concave.
        elif low > 0.0 and problem.outside[i] < math.inf:
            return 0.0  # It may be dropped, which is a third choice.
        else:
            room -= low * _weight(table, ap, i, loudest)
            cost += table.costs[ap, i, 0]
            flexible |= (table.shares[ap, i, 1] > low) << place
    if room < 0.0 or cost == math.inf:
        return math.inf
    vertices[0].raised, vertices[0].room, vertices[0].cost = 0, room, cost
    count = _list_vertices(table, ap, users, flexible, loudest, vertices)
    return _fill(problem, table, ap, users, flexible, loudest, vertices[:count]) if count else 0.0


@inner_kernel
def first_bit(bits: int) -> int:
    """The place of the lowest bit that is set."""
    return trailing_zeros(bits)  # type: ignore[call-arg]


@inner_kernel
def _loudest(table: Estimates, ap: int, users: Integers) -> int:
    """The user whose largest share needs the largest noise share."""
    loudest, most = -1, 0.0
    for place in range(len(users)):
        i = users[place]
        needed = table.shares[ap, i, 1] / table.snr[ap, i]
        if most < needed < math.inf:
            loudest, most = i, needed
    return loudest


@inner_kernel
def _weight(table: Estimates, ap: int, i: int, loudest: int) -> float:
    return 1.0 + 1.0 / table.snr[ap, i] if i == loudest else 1.0


@inner_kernel
def _list_vertices(
    table: Estimates, ap: int, users: Integers, flexible: int, loudest: int, vertices: np.ndarray
) -> int:
    """Add every way to raise users that fits, and return their number; zero if it is too large."""
    count = 1
    while flexible:
        i, bit = users[first_bit(flexible)], flexible & -flexible
        flexible ^= bit
        if 2 * count > len(vertices):
            return 0
        width = (table.shares[ap, i, 1] - table.shares[ap, i, 0]) * _weight(table, ap, i, loudest)
        saving = table.costs[ap, i, 0] - table.costs[ap, i, 1]
        for place in range(count):
            old, new = vertices[place], vertices[count]
            new.raised, new.room, new.cost = old.raised | bit, old.room - width, old.cost - saving
            count += new.room >= 0.0
    return count


@inner_kernel
def _fill(
    problem: Problem,
    table: Estimates,
    ap: int,
    users: Integers,
    flexible: int,
    loudest: int,
    vertices: np.ndarray,
) -> float:
    """The least cost over the vertices, when any one user may take the room that is left."""
    cell, least = cell_at(problem.cells, ap), math.inf
    for place in range(len(vertices)):
        least = min(least, vertices[place].cost)
    while flexible:
        i, bit = users[first_bit(flexible)], flexible & -flexible
        flexible ^= bit
        low, weight = table.shares[ap, i, 0], _weight(table, ap, i, loudest)
        width = (table.shares[ap, i, 1] - low) * weight
        user = problem.users[ap, i]
        for place in range(len(vertices)):
            vertex = vertices[place]
            if (vertex.room < width) & (vertex.raised & bit == 0):
                rate = rate_of_share(low + vertex.room / weight, cell)
                bill = bill_at(rate, user.demand - rate, cell.price_ap, user.price_bs)
                least = min(least, vertex.cost - table.costs[ap, i, 0] + bill)
    return least
