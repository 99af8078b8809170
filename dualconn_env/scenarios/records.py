"""A batch of slots is a record array of shape `(n, users)`: one `SLOT_USER` for each user."""

from typing import Any

import numpy as np

from oracle.instance import USER_FIELDS, Cell, Instance, records_of

SLOT_USER = np.dtype(
    [(name, np.float64) for name in (*USER_FIELDS, "known_gain_ap", "known_gain_bs", "x", "y")]
)
"""The fields of an `Instance`, the gains as the agent knows them, and the position in metres."""


def slots_of(instance: Instance) -> np.ndarray:
    """Return an instance as slots whose channels are known, and whose positions are NaN."""
    slots = records_of(instance, SLOT_USER)
    slots["known_gain_ap"], slots["known_gain_bs"] = slots["gain_ap"], slots["gain_bs"]
    slots["x"] = slots["y"] = np.nan
    return slots


def instance_of(slots: np.ndarray, cell: Cell) -> Instance:
    """Return the true problem of one slot `(users,)`, or of a batch `(n, users)`."""
    per_user: dict[str, Any] = {name: slots[name] for name in USER_FIELDS}
    return Instance(**per_user, **cell._asdict())


def as_known(slots: np.ndarray) -> np.ndarray:
    """Return a copy of `slots` in which the channels are what the agent believes them to be."""
    known = slots.copy()
    known["gain_ap"], known["gain_bs"] = slots["known_gain_ap"], slots["known_gain_bs"]
    return known


def known_gains(slots: np.ndarray) -> np.ndarray:
    """`(..., users, 2)`: the gains to the AP and to the BS, as the agent knows them."""
    return np.stack([slots["known_gain_ap"], slots["known_gain_bs"]], axis=-1)
