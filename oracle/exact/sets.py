"""Remember each user's set of shares, since a search comes back to a few noise shares."""

import math
from typing import Any

import numpy as np

from oracle.exact.costs import cost_of, prefers_ap
from oracle.exact.kinks import noise_share_needed
from oracle.exact.state import AMPLE, NUDGE, PLACES
from oracle.instance import Cell
from oracle.runtime.compiling import inlined_kernel, inner_kernel
from oracle.shares import MAX_SINR, Limits, shares_within


@inner_kernel
def forget(members: np.ndarray, sets: np.ndarray, cell: Cell) -> None:
    """Clear the `(1 + PLACES, users)` sets of another problem, and enter the users' whole sets."""
    for i in range(len(members)):
        member, whole = members[i], sets[AMPLE, i]
        member.ample = _ample_noise_share(member, cell)
        whole.low, whole.low_cost = member.least, member.least_cost
        whole.high = whole.hole_low = whole.hole_high = member.full
        whole.high_cost = cost_of(member, member.full, cell)
    for place in range(len(sets)):
        sets[place, 0].noise_share = 0.0


@inlined_kernel
def _ample_noise_share(member: Any, cell: Cell) -> float:
    """A noise share from which the user can afford every share, or inf if none is evident.

    When W >= B, total power is convex in the share, so it is enough to afford the two ends.
    """
    if cell.bandwidth_ap < cell.bandwidth_bs or member.full > 1.0 - 1.0 / MAX_SINR:
        return math.inf
    needed = max(member.full / member.snr, noise_share_needed(member, member.least, cell))
    return needed * (1.0 + 0.5 * NUDGE)


@inlined_kernel
def place_of(members: np.ndarray, sets: np.ndarray, noise_share: float, cell: Cell) -> int:
    """The row of `sets` that holds the users' sets at a noise share, until the next call."""
    place = 1 + int(noise_share * 2.0**60) % PLACES
    if sets[place, 0].noise_share != noise_share:
        _fill(members, sets[AMPLE], sets[place], noise_share, cell)
    return place


@inner_kernel
def _fill(
    members: np.ndarray, ample: np.ndarray, row: np.ndarray, noise_share: float, cell: Cell
) -> None:
    for i in range(len(members)):
        row[i] = ample[i]
        member, known = members[i], row[i]
        if noise_share >= member.ample:
            continue
        _compute(member, known, noise_share, cell)
        # A set only grows with the noise share, so one that is whole stays so.
        whole = known.hole_low == member.full or not prefers_ap(member, cell)
        if whole and known.low == member.least:
            member.ample, ample[i] = noise_share, known
    row[0].noise_share = noise_share


@inlined_kernel
def _compute(member: Any, known: Any, noise_share: float, cell: Cell) -> None:
    limits = Limits(member.least, member.full, member.snr, member.power_bs)
    shares = shares_within(member, limits, noise_share, cell)
    known.low, known.high, known.hole_low, known.hole_high = shares
    known.low_cost = (
        member.least_cost if shares.low == member.least else cost_of(member, shares.low, cell)
    )
    known.high_cost = cost_of(member, shares.high, cell)
