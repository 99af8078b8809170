"""Decide whether every demand can be met, by finding the point that offloads least.

Each user's least share falls as the noise share rises. So lower the noise share from 1, never past
a value at which the least shares fit into the rest; an empty set on the way proves infeasibility.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oracle.instance import Cell, Floats, Instance, records_of, unpriced_cell_of
from oracle.physics import noise_ap
from oracle.runtime.compiling import kernel
from oracle.shares import (
    MAX_SINR,
    feasible_shares,
    least_share,
    power_bs_at,
    power_bs_saved,
)

# The shares may overfill their budget by this part of the noise share, which is rounding error.
_OVERFILL = 1e-13


def is_feasible(instance: Instance) -> Any:
    """Return whether every demand can be met: a `bool`, or an array of them for a batch."""
    refuse_unresolvable(instance)
    users = records_of(instance)
    feasible = np.empty(len(users), np.bool_)
    _mark_feasible(users, unpriced_cell_of(instance), np.empty(instance.users), feasible)
    return feasible if instance.is_batch else bool(feasible[0])


def refuse_unresolvable(instance: Instance) -> None:
    """Raise `ValueError` if a user's SINR at the AP could pass `MAX_SINR`."""
    wanting = instance.demand > instance.bandwidth_ap * math.log2(MAX_SINR)
    if not np.count_nonzero(wanting):
        return
    received = instance.gain_ap * np.minimum(instance.max_power_ap, instance.max_power)
    beyond = wanting & (received > MAX_SINR * instance.bandwidth_ap * instance.noise_density)
    if beyond.any():
        place = np.argwhere(beyond)[0].tolist()
        raise ValueError(
            f"gain_ap{place} and demand{place} call for an SINR above the limit of "
            f"{10 * math.log10(MAX_SINR):.0f} dB at the AP: check that gains are linear, "
            "bandwidths in Hz and noise_density in W/Hz"
        )


@kernel
def least_shares(users: np.ndarray, cell: Cell, shares: Floats) -> float:
    """Fill `shares` with the least-offloading point and return its noise share.

    Args:
        users: One problem, as records with at least the fields of `oracle.instance.USER`.

    Returns:
        The noise share, or a value of at most zero if the problem is infeasible.
    """
    noise_share, needed = 1.0, 0.0
    for i in range(len(users)):
        user = users[i]
        shares[i], power_bs = least_share(user, cell)
        if shares[i] > 0.0:
            noise_share -= shares[i]
            power_ap = min(user.max_power_ap, user.max_power - power_bs)
            needed = max(needed, noise_ap(cell) * shares[i] / (user.gain_ap * power_ap))
    if noise_share >= needed or noise_share <= 0.0:
        return noise_share
    return _descend(users, cell, shares, noise_share)


@kernel
def _descend(users: np.ndarray, cell: Cell, shares: Floats, noise_share: float) -> float:
    """Lower the noise share to the largest at which the least shares fit, as total caps bind."""
    step = 0.0
    while noise_share > 0.0:
        rest = 1.0
        for i in range(len(users)):
            if shares[i] > 0.0:
                shares[i] = feasible_shares(users[i], noise_share, cell).low
                rest -= shares[i]
        if rest <= 0.0:
            break
        overfill = noise_share - rest
        if overfill <= _OVERFILL * noise_share:
            return rest
        # A step of `overfill` is always safe, but crawls near the edge of feasibility. The shares
        # grow on the way down, so a floor under their growth makes a longer step safe too.
        reach = 4.0 * max(step, overfill)
        growth = 0.0
        for i in range(len(users)):
            growth += _least_growth(users[i], shares[i], noise_share, reach, cell)
        step = min(reach, overfill / (1.0 - growth)) if growth < 1.0 else reach
        noise_share -= step
    return 0.0


@kernel
def _least_growth(user: Any, share: float, noise_share: float, reach: float, cell: Cell) -> float:
    """A floor under the rise of the least share for each unit that the noise share falls.

    It holds for a fall of up to `reach`.
    """
    if share <= least_share(user, cell)[0]:
        return 0.0
    power_ap = noise_ap(cell) * share / (user.gain_ap * noise_share)
    scale = power_ap * share / noise_share
    growth = scale / _leverage(user, share, cell)
    if cell.bandwidth_ap < cell.bandwidth_bs and growth > 0.0:
        # Only here can the leverage rise with the share, so take it at the far end.
        farthest = share + growth * reach
        growth = scale / _leverage(user, farthest, cell) if farthest < 1.0 else 0.0
    return growth if 0.0 < growth < np.inf else 0.0


@kernel
def _leverage(user: Any, share: float, cell: Cell) -> float:
    """`share * q' - q`, where `q(share)` is the power that the total cap leaves for the AP."""
    power_bs = power_bs_at(user, share, cell)
    return share * power_bs_saved(user, share, power_bs, cell) - (user.max_power - power_bs)


@kernel
def _mark_feasible(
    users: np.ndarray, cell: Cell, shares: Floats, feasible: NDArray[np.bool_]
) -> None:
    for row in range(len(users)):
        feasible[row] = least_shares(users[row], cell, shares) > 0.0
