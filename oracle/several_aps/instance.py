"""The problem with several APs. Each has its own channel, and a user sends to at most one."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from oracle.instance import PAPER_CAPS, PAPER_CELL, Floats, Instance, user_arrays
from oracle.runtime.checks import check_array

MAX_APS = 16
MAX_AP_USERS = 62
"""The most users with several APs: the solver holds a set of users in one machine word."""

PER_AP = ("bandwidth_ap", "price_ap")


@dataclass(frozen=True, eq=False, init=False)
class MultiApInstance:
    """One problem with several APs, or a batch of them, in SI units.

    Args:
        gain_ap: Linear power gains, `(aps, users)`, or `(n, aps, users)` for a batch.
        gain_bs: `(users,)`, or `(n, users)` for a batch.
        bandwidth_ap, price_ap: A scalar, or one value an AP. They are stored as `(aps,)`.

    The other fields are those of `Instance`. `max_power_ap` holds at whichever AP a user picks.

    Raises:
        ValueError: A field is not finite, is negative or has the wrong shape; it is named.
    """

    gain_ap: Floats
    gain_bs: Floats
    demand: Floats
    bandwidth_ap: Floats
    bandwidth_bs: float
    noise_density: float
    max_power_ap: Floats
    max_power_bs: Floats
    max_power: Floats
    price_ap: Floats
    price_bs: Any

    def __init__(
        self,
        gain_ap: ArrayLike,
        gain_bs: ArrayLike,
        demand: ArrayLike,
        *,
        bandwidth_ap: ArrayLike = PAPER_CELL.bandwidth_ap,
        bandwidth_bs: float = PAPER_CELL.bandwidth_bs,
        noise_density: float = PAPER_CELL.noise_density,
        max_power_ap: ArrayLike = PAPER_CAPS["max_power_ap"],
        max_power_bs: ArrayLike = PAPER_CAPS["max_power_bs"],
        max_power: ArrayLike = PAPER_CAPS["max_power"],
        price_ap: ArrayLike = PAPER_CELL.price_ap,
        price_bs: ArrayLike = PAPER_CELL.price_bs,
    ) -> None:
        gains = check_array("gain_ap", gain_ap)
        _check_shapes(gains.shape, check_array("gain_bs", gain_bs).shape)
        gains.flags.writeable = False
        first = Instance(
            gains[..., 0, :],
            gain_bs,
            demand,
            bandwidth_bs=bandwidth_bs,
            noise_density=noise_density,
            max_power_ap=max_power_ap,
            max_power_bs=max_power_bs,
            max_power=max_power,
            price_bs=price_bs,
        )
        own = {
            "gain_ap": gains,
            "bandwidth_ap": per_ap("bandwidth_ap", bandwidth_ap, gains.shape[-2]),
            "price_ap": per_ap("price_ap", price_ap, gains.shape[-2]),
        }
        for name, value in (vars(first) | own).items():
            object.__setattr__(self, name, value)

    @property
    def users(self) -> int:
        """The number of users in each problem."""
        return self.gain_ap.shape[-1]

    @property
    def aps(self) -> int:
        """The number of APs in each problem."""
        return self.gain_ap.shape[-2]

    @property
    def is_batch(self) -> bool:
        """Whether there is an axis of problems before the APs'."""
        return self.gain_ap.ndim == 3

    def at(self, ap: int) -> Instance:
        """The problem in which every user has only this AP."""
        own: dict[str, Any] = {name: getattr(self, name)[ap] for name in PER_AP}
        own["gain_ap"] = self.gain_ap[..., ap, :]
        return Instance(**(vars(self) | own))

    def __getitem__(self, index: Any) -> "MultiApInstance":
        """Pick one problem, or a smaller batch, out of a batch."""
        if not self.is_batch:
            raise TypeError("only a batch can be indexed; this instance is a single problem")
        return self.replace(**{name: array[index] for name, array in user_arrays(self).items()})

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, MultiApInstance)
            and self.gain_ap.shape == other.gain_ap.shape
            and all(np.all(getattr(self, f.name) == getattr(other, f.name)) for f in fields(self))
        )

    def replace(self, **changes: Any) -> "MultiApInstance":
        """Return a validated copy with some fields changed."""
        # A value that all APs share goes back to a scalar, so that their number may change.
        alike = {name: v[0] for name in PER_AP if np.ptp(v := getattr(self, name)) == 0}
        return MultiApInstance(**(vars(self) | alike | changes))

    def to_dict(self) -> dict[str, Any]:
        """Return JSON-safe keywords that rebuild this instance."""
        return {f.name: np.asarray(getattr(self, f.name)).tolist() for f in fields(self)}


def per_ap(name: str, value: ArrayLike, aps: int) -> Floats:
    """Return one of `PER_AP` as a read-only `(aps,)` array, or raise an error that names it."""
    values = check_array(name, value)
    if values.shape not in ((), (aps,)):
        raise ValueError(
            f"{name} has shape {values.shape}: give a scalar, or one value for each of the "
            f"{aps} APs"
        )
    if name == "bandwidth_ap" and not values.all():
        raise ValueError("bandwidth_ap must be above zero; for an AP that is down, zero its gains")
    return np.broadcast_to(values, (aps,))


def _check_shapes(gain_ap: tuple[int, ...], gain_bs: tuple[int, ...]) -> None:
    if len(gain_ap) not in (2, 3) or 0 in gain_ap[-2:]:
        raise ValueError(
            f"gain_ap has shape {gain_ap}: it must be (aps, users) or (n, aps, users), with at "
            "least one AP and one user"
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
            f"gain_ap has {aps:,} APs and {users:,} users; the limit is {MAX_APS} APs and "
            f"{MAX_AP_USERS} users"
        )
