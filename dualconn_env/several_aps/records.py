"""Slots with several APs, and their *views*: the one-AP slots that an association makes of them."""

import functools
from typing import Any

import numpy as np

from dualconn_env.scenarios.records import SLOT_USER
from oracle import MultiApInstance
from oracle.instance import USER_FIELDS, Cell
from oracle.runtime.compiling import inner_kernel, nonallocating_kernel

_PER_AP = ("gain_ap", "known_gain_ap")


@functools.cache
def slot_type_of(aps: int) -> np.dtype:
    """`SLOT_USER`, with `(aps,)` values in each of the two gains to the AP."""
    names = SLOT_USER.names or ()
    return np.dtype([(name, np.float64, (aps,) if name in _PER_AP else ()) for name in names])


def aps_of(slots: np.ndarray) -> int:
    """The number of APs in these slots."""
    return slots.dtype["gain_ap"].shape[0]


def slots_of(instance: MultiApInstance) -> np.ndarray:
    """Return an instance as slots whose channels are known, and whose positions are NaN."""
    slots = np.empty(np.atleast_2d(instance.demand).shape, slot_type_of(instance.aps))
    for name in USER_FIELDS:
        values = getattr(instance, name)
        slots[name] = values.swapaxes(-1, -2) if name in _PER_AP else values
    slots["known_gain_ap"], slots["known_gain_bs"] = slots["gain_ap"], slots["gain_bs"]
    slots["x"] = slots["y"] = np.nan
    return slots


def instance_of(slots: np.ndarray, cell: Cell) -> MultiApInstance:
    """Return the true problem of one slot `(users,)`, or of a batch `(n, users)`."""
    per_user: dict[str, Any] = {name: slots[name] for name in USER_FIELDS}
    per_user["gain_ap"] = per_user["gain_ap"].swapaxes(-1, -2)
    return MultiApInstance(**per_user, **cell._asdict())


def links_of(slots: np.ndarray) -> np.ndarray:
    """`(n, users, aps)` of `SLOT_USER`: each user as each AP sees it."""
    links = np.empty((*slots.shape, aps_of(slots)), SLOT_USER)
    _write_links(slots, links)
    return links


def views_of(slots: np.ndarray, ap: np.ndarray) -> np.ndarray:
    """`(n * aps, users)` of `SLOT_USER`, AP after AP, given each user's `(n, users)` AP.

    In an AP's view, the other APs' users have no demand and no link to it.
    """
    views = np.empty((len(slots), aps_of(slots), slots.shape[1]), SLOT_USER)
    _write_views(slots, ap, views)
    return views.reshape(-1, slots.shape[1])


def to_views(values: np.ndarray, ap: np.ndarray, aps: int) -> np.ndarray:
    """Spread `(n, users)` values over the views, with zeros for the users who are elsewhere."""
    present = ap[:, None] == np.arange(aps)[:, None]
    return (values[:, None] * present).reshape(-1, ap.shape[1])


def from_views(values: np.ndarray, ap: np.ndarray, aps: int) -> np.ndarray:
    """Take each user's part of `(n * aps, users, ...)` values from its own AP's view."""
    return values[aps * np.arange(len(ap))[:, None] + ap, np.arange(ap.shape[1])]


@inner_kernel
def write_view(slot: np.ndarray, ap: np.ndarray, at: int, view: np.ndarray) -> None:
    """Write one slot's `(users,)` view for the AP `at`."""
    for index in range(len(slot)):
        out = view[index]
        _write_link(slot[index], at, out)
        if ap[index] != at:
            out.demand = out.gain_ap = out.known_gain_ap = 0.0


@inner_kernel
def _write_link(user: Any, at: int, out: Any) -> None:
    out.gain_ap, out.known_gain_ap = user.gain_ap[at], user.known_gain_ap[at]
    out.gain_bs, out.known_gain_bs, out.demand = user.gain_bs, user.known_gain_bs, user.demand
    out.max_power_ap, out.max_power_bs = user.max_power_ap, user.max_power_bs
    out.max_power, out.x, out.y = user.max_power, user.x, user.y


@nonallocating_kernel
def _write_links(slots: np.ndarray, links: np.ndarray) -> None:
    for row in range(links.shape[0]):
        for index in range(links.shape[1]):
            for at in range(links.shape[2]):
                _write_link(slots[row, index], at, links[row, index, at])


@nonallocating_kernel
def _write_views(slots: np.ndarray, ap: np.ndarray, views: np.ndarray) -> None:
    for row in range(views.shape[0]):
        for at in range(views.shape[1]):
            write_view(slots[row], ap[row], at, views[row, at])
