"""The `priority` and `portion` modes: fills with no search, feasible in every servable slot.

The loudness, which is the mean of the users' values, picks a noise share: from the largest that
fits down by `DECADES`, and moved back up until everyone's least share fits. Users get those,
and the room that is left goes to them in order of priority. An optimum has at most one user between
its bounds, so this expresses nearly all of them.

That is not so if energy has a price. A portion says how far a user's share is from its least to its
most; if there is no room for that, all portions shrink by one factor.
"""

import math
from typing import Any

import numpy as np

from dualconn_env.problems.actions.powers import ActionMode, clipped, send
from dualconn_env.problems.actions.repair import drop_neediest
from dualconn_env.slots.records import as_known
from oracle.feasibility import least_shares
from oracle.instance import Cell
from oracle.physics import noise_ap, power_of_share
from oracle.runtime.compiling import inner_kernel, kernel, nonallocating_kernel
from oracle.shares import Limits, ShareSet, largest_share_up_to, limits_of, shares_within

DECADES = 4.0
_STEPS_UP = 3
# A user's row of the scratch table: its `Limits`, and then its share.
_SHARE = 4


class Priority(ActionMode):
    """A priority for each user, and its say in the AP's loudness."""

    names = ("priority", "loudness")
    in_order = True

    def decode(self, slots: np.ndarray, values: np.ndarray, sent: np.ndarray) -> None:
        admitted = values[..., -1] > 0 if self.rules.admission else np.ones(slots.shape, np.bool_)
        believed = self._believed(slots, admitted)
        if self.rules.admission:
            admitted &= ~drop_neediest(believed, self.cell)
            believed["demand"] *= admitted
        scratch = np.empty((users := slots.shape[1], _SHARE + 1)), np.empty(users), np.empty(users)
        _fill_all(believed, values, admitted, self.in_order, self.terms[0], scratch, sent)

    def invert(self, slots: np.ndarray, allocation: Any, snr_ap: np.ndarray, up: Any) -> list[Any]:
        return list(_invert_all(self._believed(slots, allocation.admitted), snr_ap, self.cell))

    def _believed(self, slots: np.ndarray, admitted: np.ndarray) -> np.ndarray:
        if self.rules.stale or self.rules.admission:
            slots = as_known(slots)
            slots["demand"] *= admitted
        return slots


class Portion(Priority):
    """A portion for each user, and its say in the AP's loudness."""

    names = ("portion", "loudness")
    in_order = False


@nonallocating_kernel
def _fill_all(
    slots: np.ndarray,
    values: np.ndarray,
    admitted: np.ndarray,
    in_order: bool,
    cell_fields: tuple,
    scratch: tuple,
    sent: np.ndarray,
) -> None:
    cell, users = Cell(*cell_fields), slots.shape[1]
    table, shares, waiting = scratch
    for row in range(len(slots)):
        slot, own, votes, voters = slots[row], values[row], 0.0, 0
        for index in range(users):
            waiting[index] = clipped(own[index, 0])
            if slot[index].demand > 0.0:
                votes, voters = votes + clipped(own[index, 1]), voters + 1
        noise_share, sure = _largest(slot, cell, table, shares)
        if noise_share > 0.0:
            asked = noise_share * math.exp(
                -math.log(10.0) * DECADES * (1.0 + votes / max(voters, 1)) / 2.0
            )
            asked, room = _make_room(slot, cell, table, asked, sure)
            if in_order:
                room = _fill_in_order(slot, cell, table, asked, room, waiting)
            else:
                room = _fill_portions(slot, cell, table, asked, room, waiting)
            noise_share = asked + max(room, 0.0) if room > -math.inf else 0.0
        for index in range(users):
            user, power = slot[index], 0.0
            if noise_share > 0.0:
                power = power_of_share(table[index, _SHARE], noise_share, user.gain_ap, cell)
            send(user, power, admitted[row, index], sent[row, index])


@inner_kernel
def _largest(
    slot: np.ndarray, cell: Cell, table: np.ndarray, shares: np.ndarray
) -> tuple[float, float]:
    """Write the limits. Return the largest noise share that fits, and a small one that does."""
    largest, needed = 1.0, 0.0
    for index in range(len(slot)):
        user, own = slot[index], table[index]
        own[0], own[1], own[2], own[3] = limits = limits_of(user, cell)
        if limits.least > 0.0:
            power_ap = min(user.max_power_ap, user.max_power - limits.power_bs)
            largest -= limits.least
            needed = max(needed, noise_ap(cell) * limits.least / (user.gain_ap * power_ap))
    if largest >= needed:
        return largest, min(needed * (1.0 + 1e-9), largest)
    largest = least_shares(slot, cell, shares)
    return largest, largest


@inner_kernel
def _allowed(
    slot: np.ndarray, cell: Cell, table: np.ndarray, index: int, noise_share: float
) -> ShareSet:
    limits = Limits(table[index, 0], table[index, 1], table[index, 2], table[index, 3])
    return shares_within(slot[index], limits, noise_share, cell)


@inner_kernel
def _room(slot: np.ndarray, cell: Cell, table: np.ndarray, noise_share: float) -> float:
    """Write each user's least share at this noise share, and return what those leave over."""
    room = 1.0 - noise_share
    for index in range(len(slot)):
        if table[index, 0] > 0.0:
            table[index, _SHARE] = _allowed(slot, cell, table, index, noise_share).low
            room -= table[index, _SHARE]
    return room


@inner_kernel
def _make_room(
    slot: np.ndarray, cell: Cell, table: np.ndarray, asked: float, sure: float
) -> tuple[float, float]:
    """Write the least shares. Return the noise share at which they fit, and the room left."""
    room = 1.0 - asked
    for index in range(len(slot)):
        table[index, _SHARE] = table[index, 0]
        room -= table[index, 0]
    if asked <= sure:  # A cap may bind, and raise a least share.
        for index in range(len(slot)):
            at_cap = table[index, 0] / max(table[index, 2], 1e-300) * (1.0 + 1e-9)
            asked = max(asked, min(at_cap, sure))
        room, step = _room(slot, cell, table, asked), (sure / asked) ** (1.0 / _STEPS_UP)
        for left in range(_STEPS_UP, 0, -1):
            if room < 0.0:
                asked = asked * step if left > 1 else sure
                room = _room(slot, cell, table, asked)
    return asked, room


@inner_kernel
def _fill_in_order(
    slot: np.ndarray, cell: Cell, table: np.ndarray, asked: float, room: float, waiting: np.ndarray
) -> float:
    """Raise the shares in turn, and return the room that is still left."""
    for _ in range(len(slot)):
        if room <= 0.0:
            break
        first = 0
        for index in range(1, len(slot)):
            first = index if waiting[index] > waiting[first] else first
        allowed, least = _allowed(slot, cell, table, first, asked), table[first, _SHARE]
        table[first, _SHARE] = (
            largest_share_up_to(allowed, least + room) if allowed.low <= allowed.high else least
        )
        room, waiting[first] = room - (table[first, _SHARE] - least), -2.0
    return room


@inner_kernel
def _fill_portions(
    slot: np.ndarray, cell: Cell, table: np.ndarray, asked: float, room: float, portions: np.ndarray
) -> float:
    """Raise all the shares at once, and return the room that is still left."""
    wanted = 0.0
    for index in range(len(slot)):
        most = _allowed(slot, cell, table, index, asked).high
        portions[index] = max(most - table[index, _SHARE], 0.0) * (1.0 + portions[index]) / 2.0
        wanted += portions[index]
    factor = min(room / wanted, 1.0)
    for index in range(len(slot)):
        if factor * portions[index] > 0.0:
            allowed, least = _allowed(slot, cell, table, index, asked), table[index, _SHARE]
            table[index, _SHARE] = largest_share_up_to(allowed, least + factor * portions[index])
            room -= table[index, _SHARE] - least
    return room


@kernel
def _invert_all(slots: np.ndarray, snr_ap: np.ndarray, cell: Cell) -> np.ndarray:
    """`(2, n, users)`. A user's first value is how far its share is from its least to its most."""
    values, users = np.full((2, *slots.shape), -1.0), slots.shape[1]
    table, shares = np.empty((users, _SHARE + 1)), np.empty(users)
    for row in range(len(slots)):
        largest, _ = _largest(slots[row], cell, table, shares)
        # A little less loud, so that float32 never rounds past the edge of what fits.
        noise_share = min((1.0 + 1e-6) / (1.0 + snr_ap[row].sum()), largest)
        if largest > 0.0 and _room(slots[row], cell, table, noise_share) > -math.inf:
            for index in range(users):
                low, high, _, _ = _allowed(slots[row], cell, table, index, noise_share)
                part = (snr_ap[row, index] * noise_share - low) / max(high - low, 1e-300)
                values[0, row, index] = clipped(2.0 * part - 1.0)
                values[1, row, index] = clipped(2 * math.log10(largest / noise_share) / DECADES - 1)
    return values
