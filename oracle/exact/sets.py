"""Remember each user's set of shares, since a search comes back to a few noise shares."""

import math
from typing import Any

import numpy as np

from oracle.exact.costs import cost_of, prefers_ap
from oracle.exact.state import AMPLE, PLACES
from oracle.instance import Cell
from oracle.runtime.compiling import inlined_kernel, inner_kernel
from oracle.shares import Limits, shares_within


@inner_kernel
def forget(members: np.ndarray, sets: np.ndarray) -> None:
    """Clear the `(1 + PLACES, users)` sets remembered from another problem."""
    for i in range(len(members)):
        members[i].ample = math.inf
    for place in range(len(sets)):
        for i in range(len(members)):
            sets[place, i].noise_share = 0.0


@inlined_kernel
def place_of(noise_share: float) -> int:
    """The row of the sets that holds those at a noise share."""
    return 1 + int(noise_share * 2.0**60) % PLACES


@inlined_kernel
def set_of(
    member: Any, sets: np.ndarray, i: int, place: int, noise_share: float, cell: Cell
) -> Any:
    """User `i`'s `state.SET` at a noise share, whose row is `place`."""
    known = sets[AMPLE if noise_share >= member.ample else place, i]
    if known.noise_share != min(noise_share, member.ample):
        _compute(member, known, noise_share, cell)
        # A set only grows with the noise share, so one that is whole stays so.
        whole = known.hole_low == member.full or not prefers_ap(member, cell)
        if whole and known.low == member.least:
            member.ample, sets[AMPLE, i] = noise_share, known
    return known


@inner_kernel
def _compute(member: Any, known: Any, noise_share: float, cell: Cell) -> None:
    limits = Limits(member.least, member.full, member.snr, member.power_bs)
    shares = shares_within(member, limits, noise_share, cell)
    known.noise_share = noise_share
    known.low, known.high, known.hole_low, known.hole_high = shares
    known.low_cost = (
        member.least_cost if shares.low == member.least else cost_of(member, shares.low, cell)
    )
    known.high_cost = cost_of(member, shares.high, cell)
