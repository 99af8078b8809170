"""The linear programme that mixes known sets of users, one for each AP, to serve each user once.

    minimise    sum of weight[j] * cost[j]  +  sum of high[i] * short[i] - low[i] * surplus[i]
    subject to  (the weights of the sets that hold user i) + short[i] - surplus[i] = 1
                each AP's weights sum to 1, and nothing is negative

So user i's dual, its price, lies between `low[i]` and `high[i]`. This is a dense revised simplex
method. No bound rests on its accuracy: it only proposes prices and mixes.

HiGHS 1.16 in its place is about as quick (1.0 to 1.3 times the solver's time), but it leads the
search to other allocations within the tolerance. That would change the actions of the released
baseline `oracle`: it did in 5 of 60 slots of DualConn-24x4-v0, whose costs moved by up to 0.12%.
"""

import math
from typing import NamedTuple

import numpy as np

from oracle.instance import Floats
from oracle.runtime.compiling import inlined_kernel, inner_kernel
from oracle.several_aps.problem import Integers, total_over

MOST_COLUMNS = 4096
_LEAST_PIVOT = 1e-7
_PIVOTS_A_ROW = 50
# Unequal right-hand sides keep the pivots from cycling.
_JITTER, _GOLDEN = 1e-6, 0.6180339887498949


class Columns(NamedTuple):
    """Sets of users, each at an AP, and what they cost there. The oldest make way for new ones."""

    ap: Integers
    cost: Floats
    size: Integers
    users: Integers
    """`(columns, users)`, of which each row's first `size` count."""
    added: Integers
    """`(1,)`: how many columns there ever were."""


class Master(NamedTuple):
    """The programme and a vertex. There is a row for each user, and then one for each AP.

    Variable `i` is user i's `short`, `users + i` its `surplus`, and `2 * users + j` column j.
    """

    columns: Columns
    """The first are one for each AP. None may make way."""
    low: Floats
    high: Floats
    """`(users,)` each."""
    basis: Integers
    value: Floats
    duals: Floats
    direction: Floats
    """`(rows,)` each: the basic variables, their values, the duals, and the entering column."""
    inverse: Floats
    """`(rows, rows)`: the inverse of the basis."""


def new_columns(count: int, users: int) -> Columns:
    """Return room for so many columns."""
    ap, size, sets = (np.empty(shape, np.int64) for shape in (count, count, (count, users)))
    return Columns(ap, np.empty(count), size, sets, np.zeros(1, np.int64))


def new_master(aps: int, users: int) -> Master:
    """Return room for the programme of one problem."""
    rows = users + aps
    return Master(
        columns=new_columns(MOST_COLUMNS, users),
        low=np.empty(users),
        high=np.empty(users),
        basis=np.empty(rows, np.int64),
        value=np.empty(rows),
        duals=np.empty(rows),
        direction=np.empty(rows),
        inverse=np.empty((rows, rows)),
    )


@inner_kernel
def add_column(columns: Columns, ap: int, users: Integers, cost: float) -> None:
    """Keep one more set."""
    j = columns.added[0] % len(columns.ap)
    columns.ap[j], columns.cost[j], columns.size[j] = ap, cost, len(users)
    for place in range(len(users)):
        columns.users[j, place] = users[place]
    columns.added[0] += 1


@inlined_kernel
def _product(columns: Columns, j: int, by_row: Floats) -> float:
    users = columns.users[j]
    return by_row[len(users) + columns.ap[j]] + total_over(users[: columns.size[j]], by_row)


@inner_kernel
def start(master: Master) -> None:
    """Take the vertex at which each AP has its first column."""
    users, rows = len(master.low), len(master.basis)
    for row in range(rows):
        for other in range(rows):
            master.inverse[row, other] = 1.0 if row == other else 0.0
        master.basis[row], master.value[row] = users + row, 1.0
    for i in range(users):
        master.value[i] = 1.0 + _JITTER * (0.5 + (i * _GOLDEN) % 1.0)
    for ap in range(rows - users):
        for i in master.columns.users[ap][: master.columns.size[ap]]:
            master.value[i] -= 1.0
            master.inverse[i, users + ap] = -1.0
    for i in range(users):
        master.basis[i] = i
        if master.value[i] <= 0.0:
            master.basis[i], master.value[i] = users + i, -master.value[i]
            for other in range(rows):
                master.inverse[i, other] *= -1.0


@inner_kernel
def optimise(master: Master, least_gain: float) -> float:
    """Pivot from the present vertex until no variable gains `least_gain`; return the value."""
    rows = len(master.basis)
    for other in range(rows):
        master.duals[other] = 0.0
    for row in range(rows):
        cost = _cost_of(master, master.basis[row])
        for other in range(rows):
            master.duals[other] += cost * master.inverse[row, other]
    for _ in range(_PIVOTS_A_ROW * rows):
        variable, gain = _steepest(master)
        if gain <= least_gain or not _enter(master, variable, gain):
            break
    value = 0.0
    for dual in master.duals:
        value += dual
    return value


@inner_kernel
def _cost_of(master: Master, variable: int) -> float:
    users = len(master.low)
    if variable >= 2 * users:
        return master.columns.cost[variable - 2 * users]
    return master.high[variable] if variable < users else -master.low[variable - users]


@inner_kernel
def _steepest(master: Master) -> tuple[int, float]:
    """The variable of which a unit saves most, and what it saves."""
    users, duals = len(master.low), master.duals
    best, most = -1, 0.0
    for i in range(users):
        gain = max(duals[i] - master.high[i], master.low[i] - duals[i])
        if gain > most:
            best, most = i if duals[i] > master.high[i] else users + i, gain
    columns = master.columns
    for j in range(columns.added[0]):
        gain = _product(columns, j, duals) - columns.cost[j]
        if gain > most:
            best, most = 2 * users + j, gain
    return best, most


@inner_kernel
def _enter(master: Master, variable: int, gain: float) -> bool:
    """Raise a variable until another reaches zero; false if none does."""
    users, rows = len(master.low), len(master.basis)
    inverse, direction = master.inverse, master.direction
    step, leaving = math.inf, -1
    for row in range(rows):
        if variable >= 2 * users:
            fall = _product(master.columns, variable - 2 * users, inverse[row])
        else:
            fall = inverse[row, variable] if variable < users else -inverse[row, variable - users]
        direction[row] = fall
        if fall > _LEAST_PIVOT and master.value[row] < step * fall:
            step, leaving = master.value[row] / fall, row
    if leaving < 0:
        return False
    for other in range(rows):
        inverse[leaving, other] /= direction[leaving]
        master.duals[other] -= gain * inverse[leaving, other]
    for row in range(rows):
        if row != leaving and direction[row] != 0.0:
            master.value[row] = max(0.0, master.value[row] - step * direction[row])
            for other in range(rows):
                inverse[row, other] -= direction[row] * inverse[leaving, other]
    master.basis[leaving], master.value[leaving] = variable, step
    return True


@inner_kernel
def is_held_back(master: Master, most: Floats) -> bool:
    """Whether a price is held by a limit that is tighter than 0 to its `(users,)` `most`."""
    users = len(master.low)
    for row in range(len(master.basis)):
        variable, i = master.basis[row], master.basis[row] % users
        tighter = master.high[i] < most[i] if variable < users else master.low[i] > 0.0
        if variable < 2 * users and master.value[row] > 100 * _JITTER and tighter:
            return True
    return False


@inner_kernel
def write_weights(master: Master, weights: Floats) -> None:
    """Fill `(aps, users)` with how much of each user the mix puts at each AP."""
    users = len(master.low)
    for ap in range(len(weights)):
        for i in range(users):
            weights[ap, i] = 0.0
    for row in range(len(master.basis)):
        if master.basis[row] >= 2 * users:
            column = master.basis[row] - 2 * users
            for i in master.columns.users[column][: master.columns.size[column]]:
                weights[master.columns.ap[column], i] += master.value[row]
