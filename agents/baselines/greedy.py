"""A strong heuristic: try a few noise shares, and fill the largest users first at each."""

import math

import numpy as np

from dualconn_env.slot.actions import TRANSMISSION
from dualconn_env.slot.allocation import allocate
from oracle.instance import Cell
from oracle.physics import rate_of_share
from oracle.runtime.compiling import kernel
from oracle.shares import feasible_shares, largest_share_up_to

NOISE_SHARES = np.geomspace(1e-4, 0.5, 16)


def greedy(slots: np.ndarray, cell: Cell) -> np.recarray:
    """Return each slot's best fill; the AP is silent where no noise share fits."""
    sent = np.zeros(slots.shape, TRANSMISSION)
    sent["admitted"] = True
    _fill_all(slots, cell, NOISE_SHARES, sent)
    return sent.view(np.recarray)


@kernel
def _fill_all(slots: np.ndarray, cell: Cell, noise_shares: np.ndarray, sent: np.ndarray) -> None:
    shares, sizes = np.empty(slots.shape[1]), np.empty(slots.shape[1])
    for row in range(len(slots)):
        most = -1.0
        for noise_share in noise_shares:
            offloaded = _fill(slots[row], noise_share, cell, shares, sizes)
            if offloaded > most:
                most = offloaded
                allocate(slots[row], shares, cell, sent[row])


@kernel
def _fill(
    slot: np.ndarray, noise_share: float, cell: Cell, shares: np.ndarray, sizes: np.ndarray
) -> float:
    """Fill by largest lower plus upper bound; return the rate offloaded, or -inf if none fits."""
    room = 1.0 - noise_share
    for index in range(len(slot)):
        allowed = feasible_shares(slot[index], noise_share, cell)
        shares[index], sizes[index] = allowed.low, allowed.low + allowed.high
        room -= allowed.low
    if room < 0.0:
        return -math.inf
    offloaded = 0.0
    for index in np.argsort(-sizes):
        if room > 0.0:
            allowed = feasible_shares(slot[index], noise_share, cell)
            shares[index] = largest_share_up_to(allowed, allowed.low + room)
            room -= shares[index] - allowed.low
        offloaded += rate_of_share(shares[index], cell)
    return offloaded
