"""A batch of slots is a record array of shape `(n, users)`, with one record a user.

A user has a *link* to each AP and, last, one to the BS. The gains to the AP are `(aps,)` arrays
where a user chooses its AP, and plain numbers where `aps` is zero; the two are alike in memory.
A feature's fields follow. Kernels take `SLOT_USER` alone, and so are compiled once for all of
these.
"""

import functools
from typing import Any

import numpy as np

from oracle import MultiApInstance
from oracle.instance import USER_FIELDS, Cell, Instance, cell_of
from oracle.runtime.compiling import inner_kernel, nonallocating_kernel
from oracle.several_aps.instance import PER_AP

_PER_AP = ("gain_ap", "known_gain_ap")
KNOWN_GAINS = ("known_gain_ap", "known_gain_bs")
PAST_GAINS = "past_gains"
"""A user's field of shape `(history, links)`: the gains that the agent knew, newest first."""
MAX_HISTORY = 64
PRICE_ENERGY = "price_energy"
"""A user's field, in dollars per joule, where energy has a price."""


@functools.cache
def slot_type_of(aps: int = 0, history: int = 0) -> np.dtype:
    """An `Instance`'s fields, the gains as the agent knows them, and the position in metres."""
    names = (*USER_FIELDS, *KNOWN_GAINS, "x", "y")
    fields = [(name, np.float64, (aps,) if aps and name in _PER_AP else ()) for name in names]
    past = [(PAST_GAINS, np.float64, (history, max(aps, 1) + 1))] if history else []
    return np.dtype(fields + past)


SLOT_USER = slot_type_of()
"""One user with one AP."""
_PRICED_VIEW = np.dtype([*SLOT_USER.descr, (PRICE_ENERGY, np.float64)])


def aps_of(slots: np.ndarray) -> int:
    """The number of APs that a user chooses from in these slots."""
    return (*slots.dtype["gain_ap"].shape, 0)[0]


def table_of(slots: np.ndarray) -> np.ndarray:
    """`(n, users, values)`: the records as floats. It is a view if they are contiguous."""
    return np.ascontiguousarray(slots)[..., None].view(np.float64)


def extended(slots: np.ndarray, slot_type: np.dtype) -> np.ndarray:
    """A copy with the further fields of `slot_type`, which are left to be written."""
    longer, table = np.empty(slots.shape, slot_type), table_of(slots)
    table_of(longer)[..., : table.shape[-1]] = table
    return longer


def gains_of(slots: np.ndarray, prefix: str = "") -> np.ndarray:
    """`(..., users, links)`: the true gains; or, with the `prefix` `known_`, the known ones."""
    to_aps = slots[f"{prefix}gain_ap"].reshape(*slots.shape, max(aps_of(slots), 1))
    return np.concatenate([to_aps, slots[f"{prefix}gain_bs"][..., None]], axis=-1)


def set_gains(slots: np.ndarray, gains: np.ndarray, prefix: str = "") -> None:
    """The inverse of `gains_of`."""
    slots[f"{prefix}gain_ap"] = gains[..., :-1] if aps_of(slots) else gains[..., 0]
    slots[f"{prefix}gain_bs"] = gains[..., -1]


def as_known(slots: np.ndarray) -> np.ndarray:
    """Return a copy of `slots` in which the channels are what the agent believes them to be."""
    known = slots.copy()
    known["gain_ap"], known["gain_bs"] = slots["known_gain_ap"], slots["known_gain_bs"]
    return known


def slots_of(instance: Instance | MultiApInstance) -> np.ndarray:
    """Return an instance as slots whose channels are known, and whose positions are NaN."""
    aps = getattr(instance, "aps", 0)
    slots = np.empty(np.atleast_2d(instance.demand).shape, slot_type_of(aps))
    for name in USER_FIELDS:
        values = getattr(instance, name)
        slots[name] = values.swapaxes(-1, -2) if aps and name in _PER_AP else values
    slots["known_gain_ap"], slots["known_gain_bs"] = slots["gain_ap"], slots["gain_bs"]
    slots["x"] = slots["y"] = np.nan
    return slots


def shared_cell(instance: Instance | MultiApInstance) -> Cell:
    """An instance's bands, noise and prices, which an environment needs to be alike at all APs."""
    if isinstance(instance, Instance):
        return cell_of(instance)
    for name in PER_AP:
        if np.ptp(getattr(instance, name)):
            raise ValueError(f"the environment's APs share one {name}; the instance's differ")
    return cell_of(instance.at(0))


def instance_of(slots: np.ndarray, cell: Cell) -> Any:
    """Return the true problem of one slot `(users,)`, or of a batch `(n, users)`."""
    names = [name for name in slots.dtype.names or () if name in (*USER_FIELDS, PRICE_ENERGY)]
    fields: dict[str, Any] = {name: slots[name] for name in names} | cell._asdict()
    if aps_of(slots):
        fields["gain_ap"] = slots["gain_ap"].swapaxes(-1, -2)
        return MultiApInstance(**fields)
    return Instance(**fields)


def links_of(slots: np.ndarray) -> np.ndarray:
    """`(n, users, aps or 1)` of `SLOT_USER`: each user as each AP sees it."""
    if slots.itemsize == SLOT_USER.itemsize:
        return np.ascontiguousarray(slots).view(SLOT_USER)[..., None]
    links = np.empty((*slots.shape, max(aps_of(slots), 1)), SLOT_USER)
    _write_links(table_of(slots), links)
    return links


def plain(slots: np.ndarray) -> np.ndarray:
    """Slots with one AP, without their features' fields."""
    return slots if slots.itemsize == SLOT_USER.itemsize else links_of(slots)[..., 0]


def views_of(slots: np.ndarray, ap: np.ndarray) -> np.ndarray:
    """The *views*: the slots with one AP that each user's `(n, users)` AP makes of `slots`.

    They are `(n * aps, users)` of `SLOT_USER` and any `PRICE_ENERGY`, AP after AP. In an AP's view,
    the other APs' users have no demand and no link to it.
    """
    views = np.empty((len(slots), aps_of(slots), slots.shape[1]), SLOT_USER)
    _write_views(table_of(slots), ap, views)
    if PRICE_ENERGY in (slots.dtype.names or ()):
        views = extended(views, _PRICED_VIEW)
        views[PRICE_ENERGY] = slots[PRICE_ENERGY][:, None]
    return views.reshape(-1, slots.shape[1])


def to_views(values: np.ndarray, ap: np.ndarray, aps: int) -> np.ndarray:
    """Spread `(n, users)` values over the views, with zeros for the users who are elsewhere."""
    present = ap[:, None] == np.arange(aps)[:, None]
    return (values[:, None] * present).reshape(-1, ap.shape[1])


def from_views(values: np.ndarray, ap: np.ndarray, aps: int) -> np.ndarray:
    """Take each user's part of `(n * aps, users, ...)` values from its own AP's view."""
    return values[aps * np.arange(len(ap))[:, None] + ap, np.arange(ap.shape[1])]


@nonallocating_kernel
def write_slots(
    table: np.ndarray,
    rows: np.ndarray,
    places: np.ndarray,
    gains: np.ndarray,
    demands: np.ndarray,
    caps: np.ndarray,
) -> None:
    """Write `rows` of a `table_of` slots whose channels are known.

    `places` is `(2, rows, users)`, `gains` `(links, rows, users)`, and `caps` `(users, 3)`.
    """
    links = len(gains)
    for at, row in enumerate(rows):
        for index in range(table.shape[1]):
            user = table[row, index]
            for link in range(links):
                user[link] = user[links + 4 + link] = gains[link, at, index]
            user[links] = demands[at, index]
            for cap in range(3):
                user[links + 1 + cap] = caps[index, cap]
            user[2 * links + 4], user[2 * links + 5] = places[0, at, index], places[1, at, index]


@inner_kernel
def _write_link(user: np.ndarray, at: int, aps: int, out: Any) -> None:
    out.gain_ap, out.gain_bs, out.demand = user[at], user[aps], user[aps + 1]
    out.max_power_ap, out.max_power_bs, out.max_power = user[aps + 2], user[aps + 3], user[aps + 4]
    out.known_gain_ap, out.known_gain_bs = user[aps + 5 + at], user[2 * aps + 5]
    out.x, out.y = user[2 * aps + 6], user[2 * aps + 7]


@nonallocating_kernel
def _write_links(table: np.ndarray, links: np.ndarray) -> None:
    for row in range(links.shape[0]):
        for index in range(links.shape[1]):
            for at in range(links.shape[2]):
                _write_link(table[row, index], at, links.shape[2], links[row, index, at])


@nonallocating_kernel
def _write_views(table: np.ndarray, ap: np.ndarray, views: np.ndarray) -> None:
    for row in range(views.shape[0]):
        for at in range(views.shape[1]):
            for index in range(views.shape[2]):
                out = views[row, at, index]
                _write_link(table[row, index], at, views.shape[1], out)
                if ap[row, index] != at:
                    out.demand = out.gain_ap = out.known_gain_ap = 0.0
