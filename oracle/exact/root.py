"""Start the search on one problem: find a first allocation, and open the root if one is needed."""

import math
from typing import Any

import numpy as np

from oracle.exact.costs import cost_of, prefers_ap
from oracle.exact.heap import Node, push
from oracle.exact.kinks import first_noise_share, noise_share_needed
from oracle.exact.sets import forget
from oracle.exact.state import DROPPED, NUDGE, Workspace
from oracle.feasibility import least_shares
from oracle.instance import Cell, Floats
from oracle.runtime.compiling import inner_kernel
from oracle.shares import limits_of


@inner_kernel
def begin(users: np.ndarray, scratch: Floats, cell: Cell, work: Workspace) -> None:
    """Set up the search for `(users,)` records of `state.PRICED_USER`; `scratch` is as long."""
    search, members = work.search[0], work.members
    total_snr, rest, has_choice = 0.0, 1.0, False
    for i in range(len(members)):
        member = members[i]
        _enrol(member, users[i], cell)
        if prefers_ap(member, cell) or member.least > 0.0:
            total_snr += member.snr
            rest -= member.full
        has_choice |= prefers_ap(member, cell) or member.outage < math.inf

    top = _take_favourites(members, cell)
    settled = top > 0.0
    if not settled:
        top = take_least(members, users, scratch, cell)
    if top <= 0.0:
        return
    search.cost, search.noise_share = 0.0, top
    for i in range(len(members)):
        member = members[i]
        at_least = member.best == member.least
        search.cost += member.least_cost if at_least else cost_of(member, member.best, cell)
    if has_choice and not settled:
        forget(members, work.sets, cell)
        bottom = min(top, _floor_of_noise(members, max(rest, 1.0 / (1.0 + total_snr)), cell))
        push(search, work.heap, Node(0.0, bottom, top, 0.0, -1))


@inner_kernel
def _floor_of_noise(members: np.ndarray, floor: float, cell: Cell) -> float:
    """Raise a noise share to where every user who must be served has a share."""
    for i in range(len(members)):
        member = members[i]
        bound_to_send = member.outage == math.inf and member.least > 0.0
        if bound_to_send and noise_share_needed(member, member.least, cell) > floor:
            member.floor, member.ceiling = 0.0, member.full
            floor = max(floor, first_noise_share(member, cell) * (1.0 + NUDGE))
    return floor


@inner_kernel
def _enrol(member: Any, user: Any, cell: Cell) -> None:
    member.gain_ap, member.gain_bs, member.demand = user.gain_ap, user.gain_bs, user.demand
    member.max_power_ap, member.max_power_bs = user.max_power_ap, user.max_power_bs
    member.max_power, member.price_bs = user.max_power, user.price_bs
    member.least, member.full, member.snr, member.power_bs = limits_of(member, cell)
    member.least_cost = cost_of(member, member.least, cell)
    # A user on the BS alone harms nobody, so it is dropped only if that costs less.
    stays = member.least == 0.0 and member.least_cost <= user.outage
    member.outage = math.inf if stays else user.outage


@inner_kernel
def _take_favourites(members: np.ndarray, cell: Cell) -> float:
    """Give each user its cheapest choice, and return the noise share, or zero if they do not fit.

    If they fit they are the optimum. When all prefer the AP, this is Proposition 2.
    """
    for i in range(len(members)):
        member = members[i]
        member.best, cost = member.least, member.least_cost
        if prefers_ap(member, cell):
            member.best, cost = member.full, cost_of(member, member.full, cell)
        if member.outage < cost:
            member.best = DROPPED
    return _noise_share_left(members, cell)


@inner_kernel
def _noise_share_left(members: np.ndarray, cell: Cell) -> float:
    """What `best` shares that are least or full leave to the noise; zero if that is too little."""
    rest, needed = 1.0, 0.0
    for i in range(len(members)):
        member = members[i]
        if member.best > 0.0:
            rest -= member.best
            if member.best == member.least:
                needed = max(needed, noise_share_needed(member, member.least, cell))
            else:
                needed = max(needed, member.full / member.snr)
    return rest if rest >= needed else 0.0


@inner_kernel
def take_least(members: np.ndarray, users: np.ndarray, shares: Floats, cell: Cell) -> float:
    """Drop whoever may be dropped, and give the rest their least shares.

    Returns the noise share, which no allocation exceeds; at most zero if there is no allocation.
    """
    for i in range(len(members)):
        members[i].best = DROPPED if members[i].outage < math.inf else members[i].least
    noise_share = _noise_share_left(members, cell)
    if noise_share > 0.0:
        return noise_share
    for i in range(len(members)):
        if members[i].outage < math.inf:
            members[i].demand = 0.0
    noise_share = least_shares(members, cell, shares)
    for i in range(len(members)):
        member = members[i]
        member.demand = users[i].demand
        member.best = DROPPED if member.outage < math.inf else shares[i]
    return noise_share
