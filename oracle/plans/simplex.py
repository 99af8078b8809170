"""The linear programme that mixes each slot's known allocations, by a simplex method for its shape.

    minimise    sum of weight[k, t] * cost[k, t]  +  sum of price[i] * excess[i]
    subject to  sum of weight[k, t] * usage[k, t, i]  -  excess[i]  +  spare[i]  =  allowance[i]
                each slot t's weights sum to 1, and nothing is negative

Each slot has one *key* allocation, whose weight is what the others leave (generalised upper
bounding: Dantzig and Van Slyke, 1967). The basis then has one variable a user, however many slots
there are. No bound rests on its accuracy: it only proposes prices and mixes.

With HiGHS 1.16 in its place (warm-started, primal, no repeated columns), `solve_plan` on 8 users
took 1.4 times as long for 96 slots, twice for 960 and 6.4 times for 3,840. HiGHS also broke ties
otherwise, which changed the released expert's schedule in half of the test episodes tried.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from oracle.instance import Floats
from oracle.runtime.compiling import inner_kernel, nonallocating_kernel

Integers = NDArray[np.int64]

# A variable is an allocation (slot, option), or one of these in the place of the slot, and a user.
SPARE, EXCESS = -1, -2
_LEAST_GAIN = 1e-11
_LEAST_PIVOT = 1e-9
# Degenerate pivots can cycle.
_MOST_SWEEPS = 300


class Programme(NamedTuple):
    """The data, scaled so that costs and usages are of order 1."""

    cost: Floats
    """`(options, slots)`."""
    usage: Floats
    """`(options, slots, users)`."""
    allowance: Floats
    """`(users,)`."""
    price: Floats
    """`(users,)`."""


class Basis(NamedTuple):
    """A vertex. Beside the keys, it has as many variables as there are users."""

    key: Integers
    """`(slots,)`: each slot's key option."""
    slot: Integers
    """`(users,)`: each variable's slot, or `SPARE` or `EXCESS`."""
    option: Integers
    """`(users,)`: each variable's option, or user."""
    value: Floats
    """`(users,)`: each variable's value."""
    inverse: Floats
    """`(users, users)`: the inverse of the variables' columns, each less its slot's key's."""
    duals: Floats
    """`(users,)`: the price of each allowance."""
    direction: Floats
    """`(users,)`: how fast each variable falls as the entering one rises."""


def optimal_basis(programme: Programme, key: Integers) -> Basis:
    """Solve the programme, starting from the `(slots,)` options in `key`."""
    spare = programme.allowance - programme.usage[key, np.arange(len(key))].sum(axis=0)
    over = spare < 0
    basis = Basis(
        key=key.copy(),
        slot=np.where(over, EXCESS, SPARE),
        option=np.arange(len(spare)),
        value=np.abs(spare),
        inverse=np.diag(np.where(over, -1.0, 1.0)),
        duals=programme.price * over,
        direction=np.empty(len(spare)),
    )
    _optimise(programme, basis)
    return basis


@nonallocating_kernel
def _optimise(programme: Programme, basis: Basis) -> None:
    """Sweep over the slots, entering each one's best option, until nothing lowers the cost."""
    for _ in range(_MOST_SWEEPS):
        moved = False
        for slot in range(len(basis.key)):
            option, gain = _best_option(programme, basis, slot)
            if gain > _LEAST_GAIN:
                moved = True
                _enter(programme, basis, slot, option, gain)
                _clamp_duals(programme, basis)
        if not moved:
            return


@inner_kernel
def _best_option(programme: Programme, basis: Basis, slot: int) -> tuple[int, float]:
    """The slot's cheapest option at the duals, and what it saves over the key."""
    best, least, at_key = 0, math.inf, 0.0
    for option in range(len(programme.cost)):
        cost = programme.cost[option, slot]
        for i in range(len(basis.duals)):
            cost += basis.duals[i] * programme.usage[option, slot, i]
        if cost < least:
            best, least = option, cost
        if option == basis.key[slot]:
            at_key = cost
    return best, at_key - least


@inner_kernel
def _clamp_duals(programme: Programme, basis: Basis) -> None:
    """Enter the spare of a user whose dual is negative, or the excess if it is above the price."""
    for _ in range(_MOST_SWEEPS):
        kind, user, best = SPARE, -1, _LEAST_GAIN
        for i in range(len(basis.duals)):
            gain = max(-basis.duals[i], basis.duals[i] - programme.price[i])
            if gain > best:
                kind, user, best = SPARE if basis.duals[i] < 0.0 else EXCESS, i, gain
        if user < 0:
            return
        _enter(programme, basis, kind, user, best)


@inner_kernel
def _enter(programme: Programme, basis: Basis, slot: int, option: int, gain: float) -> None:
    """Raise a variable, each unit of which saves `gain`, until another reaches zero."""
    _set_direction(programme, basis, slot, option)
    step, row, is_key = _ratio_test(basis, slot)
    if step == math.inf:
        return
    for j in range(len(basis.value)):
        basis.value[j] = max(0.0, basis.value[j] - step * basis.direction[j])
    if row < 0:
        basis.key[slot] = option
        return
    if is_key:
        _swap_with_key(basis, row, slot)
    basis.slot[row], basis.option[row], basis.value[row] = slot, option, step
    _pivot(basis, row, gain)


@inner_kernel
def _set_direction(programme: Programme, basis: Basis, slot: int, option: int) -> None:
    usage, inverse = programme.usage, basis.inverse
    for j in range(len(inverse)):
        if slot < 0:
            basis.direction[j] = inverse[j, option] if slot == SPARE else -inverse[j, option]
            continue
        total, key = 0.0, basis.key[slot]
        for i in range(len(inverse)):
            total += inverse[j, i] * (usage[option, slot, i] - usage[key, slot, i])
        basis.direction[j] = total


@inner_kernel
def _ratio_test(basis: Basis, entering: int) -> tuple[float, int, bool]:
    """The longest step; the row that ends it; and whether it is the key of that row's slot.

    The row is -1 if the entering option replaces the key of a slot that is not mixed.
    """
    step, row, is_key, mixed = math.inf, -1, False, False
    for j in range(len(basis.value)):
        if basis.direction[j] > _LEAST_PIVOT and basis.value[j] < step * basis.direction[j]:
            step, row, is_key = basis.value[j] / basis.direction[j], j, False
        if basis.slot[j] >= 0:
            mixed |= basis.slot[j] == entering
            weight, fall = _key_weight(basis, basis.slot[j], entering)
            if fall > _LEAST_PIVOT and weight < step * fall:
                step, row, is_key = weight / fall, j, True
    if entering >= 0 and not mixed and step >= 1.0:
        return 1.0, -1, True
    return step, row, is_key


@inner_kernel
def _key_weight(basis: Basis, slot: int, entering: int) -> tuple[float, float]:
    """The weight of a slot's key, and how fast it falls."""
    weight, fall = 1.0, 1.0 if slot == entering else 0.0
    for j in range(len(basis.value)):
        if basis.slot[j] == slot:
            weight -= basis.value[j]
            fall -= basis.direction[j]
    return max(weight, 0.0), fall


@inner_kernel
def _swap_with_key(basis: Basis, row: int, entering: int) -> None:
    """Make a row's option its slot's key, and put the old key in the row, to be pivoted out."""
    slot, inverse = basis.slot[row], basis.inverse
    basis.direction[row] = _key_weight(basis, slot, entering)[1]
    basis.key[slot] = basis.option[row]
    for i in range(len(inverse)):
        total = 0.0
        for j in range(len(inverse)):
            if basis.slot[j] == slot:
                total -= inverse[j, i]
        inverse[row, i] = total


@inner_kernel
def _pivot(basis: Basis, row: int, gain: float) -> None:
    """Update the inverse and the duals for the variable that has entered in `row`."""
    inverse, direction = basis.inverse, basis.direction
    for i in range(len(inverse)):
        inverse[row, i] /= direction[row]
        basis.duals[i] += gain * inverse[row, i]
    for j in range(len(inverse)):
        if j != row:
            for i in range(len(inverse)):
                inverse[j, i] -= direction[j] * inverse[row, i]
