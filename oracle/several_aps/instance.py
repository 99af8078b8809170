"""The problem with several APs. Each has its own channel, and a user sends to at most one."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from oracle.instance import BaseInstance, Floats, Instance
from oracle.runtime.checks import check_array

MAX_APS = 16
MAX_AP_USERS = 256
"""The most users with several APs. The solver's tables grow with the square of their number."""

PER_AP = ("bandwidth_ap", "price_ap")


@dataclass(frozen=True, eq=False, init=False)
class MultiApInstance(BaseInstance):
    """One problem with several APs, or a batch of them, in SI units.

    Args:
        gain_ap: Linear power gains, `(aps, users)`, or `(n, aps, users)` for a batch.
        gain_bs: `(users,)`, or `(n, users)` for a batch.
        bandwidth_ap, price_ap: A scalar, or one value an AP. They are stored as `(aps,)`.

    The other fields are those of `Instance`. `max_power_ap` holds at whichever AP a user picks.

    Raises:
        ValueError: A field is not finite, is negative or has the wrong shape; it is named.
    """

    @property
    def aps(self) -> int:
        """The number of APs in each problem."""
        return self.gain_ap.shape[-2]

    def at(self, ap: int) -> Instance:
        """The problem in which every user has only this AP."""
        own = {name: float(getattr(self, name)[ap]) for name in PER_AP}
        one = object.__new__(Instance)  # Its fields are checked already.
        vars(one).update(vars(self), **own, gain_ap=self.gain_ap[..., ap, :])
        return one

    def replace(self, **changes: Any) -> Self:
        """Return a validated copy with some fields changed."""
        # A value that all APs share goes back to a scalar, so that their number may change.
        alike = {name: v[0] for name in PER_AP if np.ptp(v := getattr(self, name)) == 0}
        return super().replace(**alike | changes)

    def _ap_field(self, name: str, value: ArrayLike) -> Floats:
        values, aps = check_array(name, value), self.aps
        if values.shape not in ((), (aps,)):
            raise ValueError(
                f"{name} has shape {values.shape}: give a scalar, or one value for each of the "
                f"{aps} APs"
            )
        if name == "bandwidth_ap" and not values.all():
            raise ValueError(f"{name} must be above zero; for an AP that is down, zero its gains")
        return np.broadcast_to(values, (aps,))

    def _check_gains(self, gain_ap: tuple[int, ...], gain_bs: tuple[int, ...]) -> None:
        if len(gain_ap) not in (2, 3) or 0 in gain_ap[-2:]:
            raise ValueError(
                f"gain_ap has shape {gain_ap}: it must be (aps, users) or (n, aps, users), with "
                "at least one AP and one user"
            )
        *batch, aps, users = gain_ap
        if gain_bs != (*batch, users):
            hint = "; is it transposed?" if gain_bs == (*batch, aps) else ""
            raise ValueError(
                f"gain_bs has shape {gain_bs}, but gain_ap has {gain_ap}, which is {aps} APs and "
                f"{users} users, and needs {(*batch, users)}{hint}"
            )
        if aps > MAX_APS or users > MAX_AP_USERS:
            raise ValueError(
                f"gain_ap has {aps:,} APs and {users:,} users; the limit is {MAX_APS} APs "
                f"and {MAX_AP_USERS} users"
            )
