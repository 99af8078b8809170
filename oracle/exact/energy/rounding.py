"""Turn the bound's mix of two baskets, at one noise share, into an allocation."""

import math
from typing import Any, NamedTuple

import numpy as np

from oracle.exact.costs import powers_of, rate_ap_of
from oracle.exact.energy.costs import point_at
from oracle.exact.state import DROPPED
from oracle.instance import Cell
from oracle.physics import bill_at
from oracle.runtime.compiling import inlined_kernel, inner_kernel

_TIE = 1e-10


class Split(NamedTuple):
    """The user whose cost the mix understates most, or -1; by how much; and its share there."""

    user: int
    gap: float
    share: float


@inner_kernel
def round_off(
    members: np.ndarray, row: np.ndarray, weight: float, noise_share: float, cell: Cell
) -> Split:
    """Write each member's `share`.

    Users on their convex part take the mix, which costs them no more than it says. The others jump
    from one choice to the other, the best bargain first, until the budget is spent.
    """
    room = 0.0
    for i in range(len(members)):
        jumps = _jumps(members[i], row[i])
        row[i].part = 0.0 if jumps else weight
        room += weight * _growth(row[i]) * jumps
    while room > 0.0:
        room = _jump(members, row, room)
    worst = Split(-1, 0.0, 0.0)
    for i in range(len(members)):
        member, choices, part = members[i], row[i], row[i].part
        wanted = max(choices.under, 0.0) + part * _growth(choices)
        if part == 1.0 or part * _growth(choices) == 0.0:
            wanted = choices.over if part == 1.0 else choices.under
        member.share = _allowed(choices, wanted)
        if member.share != wanted or (0.0 < part < 1.0 and _jumps(member, choices)):
            cost = _cost_at(member, member.share, noise_share, cell)
            gap = cost - choices.under_cost - part * (choices.over_cost - choices.under_cost)
            if member.floor < 0.0 and member.outage < cost:
                member.share = DROPPED
            worst = Split(i, gap, wanted) if gap > worst.gap or worst.user < 0 else worst
    return worst


@inlined_kernel
def _jump(members: np.ndarray, row: np.ndarray, room: float) -> float:
    """Give `room` to the users who save most by it, ties in order; return what is left to give."""
    best, left = -math.inf, 0.0
    for i in range(len(members)):
        if _waits(members[i], row[i]):
            best = max(best, _bargain(row[i]))
    for i in range(len(members)):
        if (
            room > 0.0
            and _waits(members[i], row[i])
            and _bargain(row[i]) >= best - _TIE * abs(best)
        ):
            row[i].part = min(room / _growth(row[i]), 1.0)
            left = room = room - _growth(row[i])
    return left


@inner_kernel
def keep_if_best(search: Any, members: np.ndarray, noise_share: float, cell: Cell) -> None:
    """Make the members' `share`s the best allocation, if they cost less."""
    rest, cost = 1.0, 0.0
    for i in range(len(members)):
        rest -= max(members[i].share, 0.0)
    for i in range(len(members)):
        cost += _true_cost(members[i], max(rest, noise_share), cell)
    if cost < search.cost:
        search.cost, search.noise_share = cost, noise_share
        for i in range(len(members)):
            members[i].best = members[i].share


@inlined_kernel
def _growth(choices: Any) -> float:
    return max(choices.over, 0.0) - max(choices.under, 0.0)


@inlined_kernel
def _jumps(member: Any, choices: Any) -> bool:
    convex = (member.convex_low <= choices.under) & (choices.over <= member.convex_high)
    return (choices.over != choices.under) & (not convex)


@inlined_kernel
def _waits(member: Any, choices: Any) -> bool:
    return _jumps(member, choices) & (choices.part == 0.0) & (_growth(choices) > 0.0)


@inlined_kernel
def _bargain(choices: Any) -> float:
    return (choices.under_cost - choices.over_cost) / _growth(choices)


@inlined_kernel
def _allowed(choices: Any, share: float) -> float:
    """The nearest choice that takes no more of the budget."""
    if share < 0.0 or (share < choices.low and choices.under < 0.0):
        return DROPPED
    share = min(max(share, choices.low), choices.high)
    return choices.hole_low if choices.hole_low < share < choices.hole_high else share


@inlined_kernel
def _cost_at(member: Any, share: float, noise_share: float, cell: Cell) -> float:
    if share < 0.0:
        return member.outage
    return point_at(member, share, cell).cost + member.drain * share / noise_share


@inlined_kernel
def _true_cost(member: Any, noise_share: float, cell: Cell) -> float:
    """Of the user's `share`, from the very powers that an answer would report."""
    if member.share < 0.0:
        return member.outage
    rate_ap = rate_ap_of(member, member.share, cell)
    rate_bs = member.demand - rate_ap
    power_ap, power_bs = powers_of(member, member.share, rate_bs, noise_share, cell)
    bill = bill_at(rate_ap, rate_bs, cell.price_ap, member.price_bs)
    return bill + member.price_energy * (power_ap + power_bs)
