"""Move an infeasible action to a nearby feasible one, with no regard for cost.

Start from the action's noise share if the users' least shares fit beside it, or else from the
nearest that does. Clip each share into its user's set, and shrink the parts above the least shares
by one factor until all fit. Then lower the noise share, which makes room, while that brings the
shares nearer the action's. The fallback is the least-offloading point.
"""

import math

import numpy as np

from dualconn_env.slots.allocation import allocate
from dualconn_env.slots.servable import can_be_served
from oracle.feasibility import least_shares
from oracle.instance import Cell
from oracle.physics import noise_ap, share_of_rate
from oracle.runtime.compiling import kernel
from oracle.shares import feasible_shares, largest_share_up_to

_BISECTIONS, _DESCENTS, _ROUNDING = 20, 16, 1e-12


def mend(
    slots: np.ndarray, scores: np.ndarray, sent: np.ndarray, cell: Cell, admission: bool
) -> tuple[np.ndarray, np.recarray]:
    """The played rows that are infeasible and need not be, and a feasible `sent` for each."""
    rows = np.flatnonzero(~scores["feasible"])
    mended = _mend_all(slots[rows], cell, admission, sent := sent[rows])
    return rows[mended], sent[mended].view(np.recarray)


@kernel
def _mend_all(slots: np.ndarray, cell: Cell, admission: bool, sent: np.ndarray) -> np.ndarray:
    """Mend `sent` in place, and return where that was possible. Dropped demands become zero."""
    shares, asked = np.empty(slots.shape[1]), np.empty(slots.shape[1])
    mended = np.zeros(len(slots), np.bool_)
    for row in range(len(slots)):
        slot, out = slots[row], sent[row]
        for index in range(len(slot)):
            if not out[index].admitted:
                slot[index].demand = 0.0
        roomiest = least_shares(slot, cell, shares)
        while admission and roomiest <= 0.0:
            dropped = _neediest(slot, cell)
            slot[dropped].demand = out[dropped].power_ap = out[dropped].rate_ap = 0.0
            out[dropped].admitted = False
            roomiest = least_shares(slot, cell, shares)
        if roomiest > 0.0:
            for index in range(len(slot)):
                asked[index] = share_of_rate(out[index].rate_ap, cell)
            _approach(slot, cell, asked, _nearest_noise_share(slot, cell, out, roomiest), shares)
            allocate(slot, shares, cell, out)
            mended[row] = True
    return mended


@kernel
def drop_neediest(slots: np.ndarray, cell: Cell) -> np.ndarray:
    """`(n, users)`: who must go, the neediest first, for the rest to be served."""
    dropped, shares = np.zeros(slots.shape, np.bool_), np.empty(slots.shape[1])
    for row in range(len(slots)):
        slot = slots[row].copy()
        while not can_be_served(slot, cell, shares):
            index = _neediest(slot, cell)
            slot[index].demand, dropped[row, index] = 0.0, True
    return dropped


@kernel
def _neediest(slot: np.ndarray, cell: Cell) -> int:
    """The user with a demand that needs most of the AP; first, any that no share can serve."""
    neediest, most = 0, -1.0
    for index in range(len(slot)):
        need = feasible_shares(slot[index], 1.0, cell).low
        if slot[index].demand > 0.0 and need > most:
            neediest, most = index, need
    return neediest


@kernel
def _room(slot: np.ndarray, noise_share: float, cell: Cell) -> float:
    """What the least shares leave over at this noise share; negative if they do not fit."""
    room = 1.0 - noise_share
    for index in range(len(slot)):
        room -= feasible_shares(slot[index], noise_share, cell).low
    return room


@kernel
def _nearest_noise_share(slot: np.ndarray, cell: Cell, sent: np.ndarray, roomiest: float) -> float:
    received = 0.0
    for index in range(len(slot)):
        received += sent[index].power_ap * slot[index].gain_ap
    asked = min(noise_ap(cell) / (noise_ap(cell) + received), roomiest)
    if _room(slot, asked, cell) >= 0.0:
        return asked
    fits = roomiest
    for _ in range(_BISECTIONS):
        middle = math.sqrt(asked * fits)
        if _room(slot, middle, cell) >= 0.0:
            fits = middle
        else:
            asked = middle
    return fits


@kernel
def _approach(
    slot: np.ndarray, cell: Cell, asked: np.ndarray, noise_share: float, shares: np.ndarray
) -> None:
    """Replace the least-offloading `shares` by feasible ones near those `asked` for."""
    trial, nearest = np.empty_like(shares), math.inf
    for _ in range(_DESCENTS):
        room = _room(slot, noise_share, cell)
        if room < -_ROUNDING:
            return
        wanted = _project(slot, cell, asked, noise_share, max(room, 0.0), trial)
        if room >= 0.0:
            distance = ((trial - asked) ** 2).sum()
            if distance >= nearest:
                return
            nearest = distance
            for index in range(len(shares)):  # A slice would take seconds to compile.
                shares[index] = trial[index]
        if wanted - room <= _ROUNDING:
            return
        noise_share = max(noise_share - (wanted - room), noise_share / 2.0)


@kernel
def _project(
    slot: np.ndarray,
    cell: Cell,
    asked: np.ndarray,
    noise_share: float,
    room: float,
    shares: np.ndarray,
) -> float:
    """Fill `shares` within `room` of the least ones, and return the room that `asked` wants."""
    wanted = 0.0
    for index in range(len(slot)):
        allowed = feasible_shares(slot[index], noise_share, cell)
        shares[index] = largest_share_up_to(allowed, asked[index])
        wanted += shares[index] - allowed.low
    if wanted > room:
        for index in range(len(slot)):
            allowed = feasible_shares(slot[index], noise_share, cell)
            shrunk = allowed.low + (shares[index] - allowed.low) * room / wanted
            shares[index] = largest_share_up_to(allowed, shrunk)
    return wanted
