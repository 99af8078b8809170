"""Find an association that can serve every user, quickly and with no regard to cost.

Each user needs a least share of some AP, for what its BS link cannot carry. The neediest are placed
first, each where that leaves the AP least full; if that fails, moves and swaps relieve the fullest
AP. The oracle's test of feasibility checks every AP, so a success is a proof. A failure is none.
In the kernels a slot is its `(users, aps)` links.
"""

import math
from typing import NamedTuple

import numpy as np

from dualconn_env.slots.records import SLOT_USER, aps_of, links_of
from dualconn_env.slots.servable import can_be_served
from oracle.instance import Cell
from oracle.physics import noise_ap
from oracle.runtime.compiling import inner_kernel, nonallocating_kernel
from oracle.shares import least_share

NO_AP = -1
# A user whose BS link takes all its power is still given this part of its cap to plan with.
_LEAST_POWER = 0.1


class _Scratch(NamedTuple):
    one_ap: np.ndarray  # (users,) of SLOT_USER: one AP's users
    spare: np.ndarray  # (users,)
    shares: np.ndarray  # (users,) the least share
    needs: np.ndarray  # (users,) the noise share that it needs, times its gain
    load: np.ndarray  # (aps,) the least shares placed there
    noise: np.ndarray  # (aps,) the noise share that they need


def pack(
    slots: np.ndarray, cell: Cell, asked: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return each user's AP, `(n, users)`, and whether they serve each slot.

    An `asked` association is kept if it serves; otherwise its users stay where they fit, if that
    serves. A slot that is packed without `asked` is also packed with it.
    """
    users, aps = slots.shape[1], aps_of(slots)
    scratch = _Scratch(np.empty(users, SLOT_USER), *np.empty((3, users)), *np.empty((2, aps)))
    ap = np.full(slots.shape, NO_AP) if asked is None else asked.astype(np.int64)
    served = np.empty(len(slots), np.bool_)
    _pack_all(links_of(slots), cell, scratch, ap, served)
    return ap, served


@nonallocating_kernel
def _pack_all(
    slots: np.ndarray, cell: Cell, scratch: _Scratch, ap: np.ndarray, served: np.ndarray
) -> None:
    for row in range(len(slots)):
        slot, own, asked = slots[row], ap[row], ap[row, 0] != NO_AP
        served[row] = asked and _serves(slot, own, cell, scratch)
        for attempt in range(0 if asked else 1, 2):
            if not served[row]:
                _place_all(slot, attempt == 0, cell, scratch, own)
                served[row] = _serves(slot, own, cell, scratch)
        while not served[row] and _relieve(slot, own, scratch):
            served[row] = _serves(slot, own, cell, scratch)


@inner_kernel
def _serves(slot: np.ndarray, ap: np.ndarray, cell: Cell, scratch: _Scratch) -> bool:
    for at in range(len(scratch.load)):
        count = 0
        for index in range(len(slot)):
            scratch.one_ap[count] = slot[index, at]
            count += ap[index] == at
        if not can_be_served(scratch.one_ap[:count], cell, scratch.spare[:count]):
            return False
    return True


@inner_kernel
def _place_all(slot: np.ndarray, stay: bool, cell: Cell, scratch: _Scratch, ap: np.ndarray) -> None:
    """Place the users who need an AP. With `stay`, one who fits at its present `ap` keeps it."""
    _, waiting, shares, needs, load, noise = scratch
    for index in range(len(slot)):
        user = slot[index, 0]
        shares[index], power_bs = least_share(user, cell)
        cap = min(user.max_power_ap, user.max_power)
        power = max(min(cap, user.max_power - power_bs), _LEAST_POWER * cap)
        needs[index], ap[index] = noise_ap(cell) * shares[index] / power, max(ap[index], 0)
        waiting[index] = shares[index]
    for at in range(len(load)):
        load[at] = noise[at] = 0.0
    index = _neediest(waiting)
    while index >= 0:
        links, least, best = slot[index], math.inf, ap[index]
        for at in range(len(load)):
            full = load[at] + shares[index] + max(noise[at], needs[index] / links[at].gain_ap)
            if stay and at == ap[index] and full < 1.0:
                full = 0.0
            if full < least:
                best, least = at, full
        load[best] += shares[index]
        noise[best] = max(noise[best], needs[index] / links[best].gain_ap)
        ap[index], waiting[index] = best, 0.0
        index = _neediest(waiting)


@inner_kernel
def _neediest(shares: np.ndarray) -> int:
    neediest, most = -1, 0.0
    for index in range(len(shares)):
        if shares[index] > most:
            neediest, most = index, shares[index]
    return neediest


@inner_kernel
def _relieve(slot: np.ndarray, ap: np.ndarray, scratch: _Scratch) -> bool:
    """Move or swap a user of the fullest AP, if both APs are then less full than it was."""
    aps = len(scratch.load)
    for at in range(aps):
        scratch.load[at] = _fullness(slot, ap, at, scratch)
    fullest = _neediest(scratch.load)
    for index in range(len(slot)):
        if ap[index] != fullest or scratch.shares[index] == 0.0:
            continue
        for option in range(aps + len(slot)):
            partner = option - aps if option >= aps else index
            there = ap[partner] if option >= aps else option
            if there != fullest and scratch.shares[partner] > 0.0:
                ap[partner], ap[index] = fullest, there
                here = _fullness(slot, ap, fullest, scratch)
                if max(here, _fullness(slot, ap, there, scratch)) < scratch.load[fullest]:
                    return True
                ap[partner], ap[index] = there, fullest
    return False


@inner_kernel
def _fullness(slot: np.ndarray, ap: np.ndarray, at: int, scratch: _Scratch) -> float:
    """The least shares at an AP, and the noise share that they need."""
    load = noise = 0.0
    for index in range(len(slot)):
        if ap[index] == at and scratch.shares[index] > 0.0:
            load += scratch.shares[index]
            noise = max(noise, scratch.needs[index] / slot[index, at].gain_ap)
    return load + noise
