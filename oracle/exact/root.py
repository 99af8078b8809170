"""Start the search on one problem: find a first allocation, and open the root if one is needed."""

import math
from typing import Any

import numpy as np

from oracle.exact.choices import cost_of, forget, prefers_ap
from oracle.exact.heap import Node, push
from oracle.exact.kinks import noise_share_needed
from oracle.exact.state import DROPPED, SOLVED, Workspace
from oracle.feasibility import least_shares
from oracle.instance import Cell, Floats
from oracle.runtime.compiling import inner_kernel
from oracle.shares import limits_of


@inner_kernel
def begin(users: np.ndarray, scratch: Floats, cell: Cell, work: Workspace) -> None:
    """Set up the search for `(users,)` records of `state.PRICED_USER`; `scratch` is as long."""
    search, members = work.search[0], work.members
    search.running, search.stop = True, SOLVED
    search.nodes = search.open_nodes = search.cuts = 0
    search.closed_bound = search.cost = math.inf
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
        top = _take_least(members, users, scratch, cell)
    if top <= 0.0:
        return
    search.cost, search.noise_share = 0.0, top
    for i in range(len(members)):
        search.cost += cost_of(members[i], members[i].best, cell)
    if has_choice and not settled:
        forget(work.choices)
        bottom = min(top, max(rest, 1.0 / (1.0 + total_snr)))
        push(search, work.heap, Node(0.0, bottom, top, 0.0, -1))


@inner_kernel
def _enrol(member: Any, user: Any, cell: Cell) -> None:
    member.gain_ap, member.gain_bs, member.demand = user.gain_ap, user.gain_bs, user.demand
    member.max_power_ap, member.max_power_bs = user.max_power_ap, user.max_power_bs
    member.max_power, member.price_bs = user.max_power, user.price_bs
    member.least, member.full, member.snr, member.power_bs = limits_of(member, cell)
    # A user on the BS alone harms nobody, so it is dropped only if that costs less.
    stays = member.least == 0.0 and cost_of(member, 0.0, cell) <= user.outage
    member.outage = math.inf if stays else user.outage


@inner_kernel
def _take_favourites(members: np.ndarray, cell: Cell) -> float:
    """Give each user its cheapest choice, and return the noise share, or zero if they do not fit.

    If they fit they are the optimum. When all prefer the AP, this is Proposition 2.
    """
    rest, needed = 1.0, 0.0
    for i in range(len(members)):
        member = members[i]
        member.best = member.full if prefers_ap(member, cell) else member.least
        if member.outage < cost_of(member, member.best, cell):
            member.best = DROPPED
        elif member.best > 0.0:
            rest -= member.best
            if prefers_ap(member, cell):
                needed = max(needed, member.full / member.snr)
            else:
                needed = max(needed, noise_share_needed(member, member.least, cell))
    return rest if rest >= needed else 0.0


@inner_kernel
def _take_least(members: np.ndarray, users: np.ndarray, shares: Floats, cell: Cell) -> float:
    """Drop whoever may be dropped, and give the rest their least shares.

    Returns the noise share, which no allocation exceeds; at most zero if there is no allocation.
    """
    for i in range(len(members)):
        if members[i].outage < math.inf:
            members[i].demand = 0.0
    noise_share = least_shares(members, cell, shares)
    for i in range(len(members)):
        member = members[i]
        member.demand = users[i].demand
        member.best = DROPPED if member.outage < math.inf else shares[i]
    return noise_share
