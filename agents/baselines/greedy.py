"""Greedy rules: try some noise shares, and fill the largest users first at each."""

import math

import numpy as np

from dualconn_env.slots.allocation import TRANSMISSION, allocate
from oracle.feasibility import least_shares
from oracle.instance import Cell
from oracle.physics import noise_ap, rate_of_share
from oracle.runtime.compiling import kernel
from oracle.shares import feasible_shares, largest_share_up_to

NOISE_SHARES = np.geomspace(1e-4, 0.5, 16)
FINE_NOISE_SHARES = 64
_REFINEMENTS, _DECADES = 12, 6.0


def greedy(slots: np.ndarray, cell: Cell) -> np.recarray:
    """Return each slot's best fill; the AP is silent where no noise share fits."""
    sent = _admitting_all(slots)
    _fill_all(slots, cell, NOISE_SHARES, sent)
    return sent.view(np.recarray)


def fine_greedy(
    slots: np.ndarray, cell: Cell, outage_price: float, low_weight: float, need_power: float = 1.0
) -> np.recarray:
    """`greedy` on a finer grid that it then refines; with an `outage_price`, after dropping users.

    Args:
        low_weight: Users are filled in order of their upper bound plus this much of their lower.
        need_power: Users are dropped in order of their need over this power of their demand.
    """
    sent = _admitting_all(slots)
    _serve_all(slots.copy(), cell, outage_price, low_weight, need_power, sent)
    return sent.view(np.recarray)


def _admitting_all(slots: np.ndarray) -> np.ndarray:
    sent = np.zeros(slots.shape, TRANSMISSION)
    sent["admitted"] = True
    return sent


@kernel
def _fill_all(slots: np.ndarray, cell: Cell, noise_shares: np.ndarray, sent: np.ndarray) -> None:
    shares, sizes = np.empty(slots.shape[1]), np.empty(slots.shape[1])
    for row in range(len(slots)):
        most = -1.0
        for noise_share in noise_shares:
            offloaded = _fill(slots[row], noise_share, cell, 1.0, shares, sizes)
            if offloaded > most:
                most = offloaded
                allocate(slots[row], shares, cell, sent[row])


@kernel
def _serve_all(
    slots: np.ndarray,
    cell: Cell,
    outage_price: float,
    low_weight: float,
    need_power: float,
    sent: np.ndarray,
) -> None:
    """Dropped users' demands become zero."""
    shares = np.empty(slots.shape[1])
    for row in range(len(slots)):
        slot = slots[row]
        if outage_price > 0.0:
            _drop(slot, cell, outage_price, low_weight, need_power, sent[row])
        if _best_fill(slot, cell, low_weight, FINE_NOISE_SHARES, shares) >= 0.0:
            allocate(slot, shares, cell, sent[row])


@kernel
def _drop(
    slot: np.ndarray,
    cell: Cell,
    outage_price: float,
    low_weight: float,
    need_power: float,
    sent: np.ndarray,
) -> None:
    """Admit users from the least needy on, and keep each one who lowers the bill."""
    demands, needs, shares = np.empty(len(slot)), np.empty(len(slot)), np.empty(len(slot))
    for index in range(len(slot)):
        user = slot[index]
        least = feasible_shares(user, 1.0, cell).low
        loudest = user.gain_ap * min(user.max_power_ap, user.max_power) / noise_ap(cell)
        needs[index] = (
            least * (1.0 + 1.0 / max(loudest, 1e-30)) / max(user.demand, 1.0) ** need_power
        )
        demands[index], user.demand = user.demand, 0.0
    admitted = most = 0.0
    for index in np.argsort(needs):
        slot[index].demand = demands[index]
        offloaded = _best_fill(slot, cell, low_weight, len(NOISE_SHARES), shares)
        saved = (outage_price - cell.price_bs) * (admitted + demands[index])
        saved += (cell.price_bs - cell.price_ap) * offloaded
        if offloaded >= 0.0 and saved >= most:
            admitted, most = admitted + demands[index], saved
        else:
            slot[index].demand, sent[index].admitted = 0.0, False


@kernel
def _best_fill(
    slot: np.ndarray, cell: Cell, low_weight: float, count: int, best: np.ndarray
) -> float:
    """Try `count` noise shares below the largest that fits, and then some beside the best."""
    shares, sizes = np.empty(len(slot)), np.empty(len(slot))
    largest = least_shares(slot, cell, best)
    if largest <= 0.0:
        return -math.inf
    most, centre, spacing = 0.0, largest, 10.0 ** (_DECADES / count)
    for share in best:
        most += rate_of_share(share, cell)
    for trial in range(count + _REFINEMENTS):
        if trial < count:
            noise_share = largest / spacing**trial
        elif (trial - count) % 2 == 0:
            spacing = math.sqrt(spacing)
            noise_share = centre / spacing
        else:
            noise_share = min(centre * spacing, largest)
        offloaded = _fill(slot, noise_share, cell, low_weight, shares, sizes)
        if offloaded > most:
            most, centre = offloaded, noise_share
            for index in range(len(slot)):
                best[index] = shares[index]
    return most


@kernel
def _fill(
    slot: np.ndarray,
    noise_share: float,
    cell: Cell,
    low_weight: float,
    shares: np.ndarray,
    sizes: np.ndarray,
) -> float:
    """Fill by largest lower plus upper bound; return the rate offloaded, or -inf if none fits."""
    room = 1.0 - noise_share
    for index in range(len(slot)):
        allowed = feasible_shares(slot[index], noise_share, cell)
        shares[index], sizes[index] = allowed.low, low_weight * allowed.low + allowed.high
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
