"""Several APs in one file. The first's columns are the usual ones; the others' go beside them."""

import re
from typing import Any

import numpy as np

from oracle.files.headings import Heading
from oracle.files.options import Reading
from oracle.files.table import ABSENT, Column, Integers, Table
from oracle.instance import Floats, Instance
from oracle.several_aps.instance import MAX_AP_USERS, MAX_APS, PER_AP, MultiApInstance

_USER = re.compile(r"(?<![a-z])(user|ue|u)[\W_]*\d", re.IGNORECASE)


def split_arrays(
    arrays: dict[Heading, np.ndarray], source: str, reading: Reading
) -> dict[Heading, np.ndarray]:
    """Give each AP arrays of its own, if the gains to the AP have one axis more than the BS's."""
    gains = {h.gives: a for h, a in arrays.items() if h.is_gain and h.user is None}
    to_ap, to_bs = (gains.get(link, np.zeros(())) for link in ("gain_ap", "gain_bs"))
    if to_ap.ndim not in (2, 3) or to_bs.shape == to_ap.shape:
        return arrays
    *batch, aps, users = to_ap.shape
    # MATLAB has no arrays of one axis.
    if not batch and to_bs.shape not in [(users,), (1, users), (users, 1)]:
        return arrays
    if not 0 < aps <= MAX_APS or (batch and to_bs.shape not in [(), (*batch, users)]):
        raise ValueError(
            f"{source}: gain_ap has shape {to_ap.shape}: that is {aps:,} APs (the limit is "
            f"{MAX_APS}) and {users:,} users, and gain_bs has {to_bs.shape}. Give gain_ap as "
            "(slots, aps, users) or (slots, users), and gain_bs as (slots, users)."
        )
    reading.note("the gains to the AP have an axis more than those to the BS: it is the APs'")
    split: dict[Heading, np.ndarray] = {}
    for heading, array in arrays.items():
        if array is to_ap:
            split |= {at_ap(heading, ap): array[..., ap, :] for ap in range(aps)}
        elif heading.field in PER_AP and array.size == aps in array.shape:
            split |= {at_ap(heading, ap): array.reshape(-1)[ap : ap + 1] for ap in range(aps)}
        elif heading.field in PER_AP and array.shape == (*batch, aps):
            split |= {at_ap(heading, ap): array[:, ap, None] for ap in range(aps)}
        else:
            split[heading] = array if batch or array.size not in array.shape else array.reshape(-1)
    return split


def at_ap(heading: Heading, ap: int) -> Heading:
    """Return the heading of one AP's part of an array."""
    return heading._replace(title=f"{heading.title}[{ap}]", ap=ap, ap_name=str(ap))


def numbered_as_aps(
    columns: list[Column], rows_are_users: bool, source: str, reading: Reading
) -> list[Column]:
    """Take `gain_ap_2` as the second AP's, not the second user's, where a row must be a user."""
    numbered = {c.heading: c.heading.user for c in columns if c.heading.user is not None}
    names = sorted({numbered[h] for h in numbered if h.is_gain}, key=lambda n: (len(n), n))
    of_aps = all(h.gives in ("gain_ap", *PER_AP) and not _USER.search(h.title) for h in numbered)
    if not (rows_are_users and of_aps and len(names) > 1):
        return columns
    if len(names) > MAX_APS:
        raise ValueError(f"{source} has gains to {len(names):,} APs; the limit is {MAX_APS}")
    for heading in numbered:
        own = [str(c.heading.user) for c in columns if c.heading.field == heading.field]
        if sorted(own) != sorted(names):
            raise ValueError(
                f"{source} has {heading.title!r}: give one such column for each of the APs "
                f"{', '.join(names)}, and no other"
            )
    reading.note(f"a row is a user, so the numbered columns are those of {len(names)} APs")
    renamed = {h: h._replace(user=None, ap=names.index(n), ap_name=n) for h, n in numbered.items()}
    return [c._replace(heading=renamed.get(c.heading, c.heading)) for c in columns]


def ap_counts(table: Table, values: dict[str, Floats]) -> Integers:
    """`(instances,)`: how many APs each has."""
    further = [some for key, some in values.items() if key.startswith("gain_ap[")]
    present = [np.minimum.reduceat(some, table.starts) != ABSENT for some in further]
    return np.sum([np.ones(len(table.sizes), np.int64), *present], axis=0)


def ap_names(table: Table, aps: int) -> list[str] | None:
    """What the file calls its APs, if it has several."""
    names = {c.heading.ap: c.heading.ap_name for c in table.columns.values() if c.heading.ap_name}
    return [names.get(ap, str(ap)) for ap in range(aps)] if aps > 1 else None


def instance_of(fields: dict[str, Any], aps: int, source: str) -> Instance | MultiApInstance:
    """Build a batch from fields by `Heading.key`: `(n, users)` arrays, and shared numbers."""
    first = Instance(**{key: value for key, value in fields.items() if "[" not in key})
    if aps == 1:
        return first
    if first.users > MAX_AP_USERS:
        limit = f"with several APs the limit is {MAX_AP_USERS}"
        raise ValueError(f"{source} has {first.users:,} users; {limit}")
    gains = [first.gain_ap, *(fields[f"gain_ap[{ap}]"] for ap in range(1, aps))]
    own: dict[str, Any] = {"gain_ap": np.stack(gains, axis=1)}
    for name in PER_AP:
        given = np.array([fields.get(f"{name}[{ap}]", ABSENT) for ap in range(aps)])
        own[name] = np.where(given == ABSENT, getattr(first, name), given)
    return MultiApInstance(**vars(first) | own)
