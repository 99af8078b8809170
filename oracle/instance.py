"""The problem: users' channels, demands and power caps, and the cell that they share."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oracle.runtime.checks import check_array, check_scalar

Floats = NDArray[np.float64]

MAX_USERS = 4096
MAX_PRICE_ENERGY = 1e4
"""Dollars per joule. A milliwatt then costs more than a gigabit a second at the paper's prices."""

USER_FIELDS = ("gain_ap", "gain_bs", "demand", "max_power_ap", "max_power_bs", "max_power")
USER = np.dtype([(name, np.float64) for name in USER_FIELDS])
"""One user as the kernels read it. They accept any record type that has these fields."""


class Cell(NamedTuple):
    """What all users share, as the kernels read it. The defaults are the paper's."""

    bandwidth_ap: float = 20e6
    bandwidth_bs: float = 5e6
    noise_density: float = 1e-15
    price_ap: float = 2.0
    price_bs: float = 10.0


PAPER_CELL = Cell()
PAPER_CAPS = {"max_power_ap": 0.2, "max_power_bs": 0.25, "max_power": 0.35}


@dataclass(frozen=True, eq=False, init=False)
class BaseInstance(ABC):
    """What problems with one AP and with several have in common."""

    gain_ap: Floats
    gain_bs: Floats
    demand: Floats
    bandwidth_ap: Any
    bandwidth_bs: float
    noise_density: float
    max_power_ap: Floats
    max_power_bs: Floats
    max_power: Floats
    price_ap: Any
    price_bs: Any
    price_energy: Any = 0.0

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
        price_energy: ArrayLike = 0.0,
    ) -> None:
        per_user = (gain_ap, gain_bs, demand, max_power_ap, max_power_bs, max_power)
        arrays = {name: check_array(name, v) for name, v in zip(USER_FIELDS, per_user, strict=True)}
        gains = arrays.pop("gain_ap")
        self._check_gains(gains.shape, shape := arrays["gain_bs"].shape)
        gains.flags.writeable = False
        prices = {
            "price_bs": check_array("price_bs", price_bs),
            "price_energy": check_price_energy(price_energy),
        }
        arrays |= {name: price for name, price in prices.items() if price.ndim}
        for name, array in arrays.items():
            if array.shape not in ((), shape[-1:], shape, (*shape[:-1], 1)):
                raise ValueError(
                    f"{name} has shape {array.shape}: give a scalar, or one value a user to match "
                    f"the gains' shape {shape}"
                )
        vars(self).update(
            {name: np.broadcast_to(array, shape) for name, array in arrays.items()},
            gain_ap=gains,
            bandwidth_bs=check_scalar("bandwidth_bs", bandwidth_bs, positive=True),
            noise_density=check_scalar("noise_density", noise_density, positive=True),
        )
        vars(self).update({name: float(v) for name, v in prices.items() if not v.ndim})
        for name, value in (("bandwidth_ap", bandwidth_ap), ("price_ap", price_ap)):
            vars(self)[name] = self._ap_field(name, value)

    @abstractmethod
    def _check_gains(self, gain_ap: tuple[int, ...], gain_bs: tuple[int, ...]) -> None:
        """Raise `ValueError` unless the gains may have these shapes."""

    @abstractmethod
    def _ap_field(self, name: str, value: ArrayLike) -> Any:
        """Return `bandwidth_ap` or `price_ap` as it is stored, or raise `ValueError`."""

    @property
    def users(self) -> int:
        """The number of users in each problem."""
        return self.gain_ap.shape[-1]

    @property
    def is_batch(self) -> bool:
        """Whether there is an axis of problems before the others."""
        return self.gain_bs.ndim == 2

    def __getitem__(self, index: Any) -> Self:
        """Pick one problem, or a smaller batch, out of a batch."""
        if not self.is_batch:
            raise TypeError("only a batch can be indexed; this instance is a single problem")
        return self.replace(**{name: array[index] for name, array in user_arrays(self).items()})

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, BaseInstance)
            and self.gain_bs.shape == other.gain_bs.shape
            and self.gain_ap.shape == other.gain_ap.shape
            and all(np.all(getattr(self, f.name) == getattr(other, f.name)) for f in fields(self))
        )

    def replace(self, **changes: Any) -> Self:
        """Return a validated copy with some fields changed."""
        return type(self)(**vars(self) | changes)

    def to_dict(self) -> dict[str, Any]:
        """Return JSON-safe keywords that rebuild this instance."""
        return {f.name: np.asarray(getattr(self, f.name)).tolist() for f in fields(self)}


@dataclass(frozen=True, eq=False, init=False)
class Instance(BaseInstance):
    """One allocation problem, or a batch of them, in SI units.

    Users are the last axis: gains of shape `(users,)` make one problem, and `(n, users)` a batch.
    Demands and caps may be scalars or per user; they are stored as read-only arrays of the gains'
    shape. So is a `price_bs` or `price_energy` given per user, while a scalar one stays a float.
    The other fields are scalars. A zero gain or cap is a link that is down.

    Args:
        gain_ap, gain_bs: Linear power gains to the access point (AP) and the base station (BS).
        demand: bit/s.
        bandwidth_ap: Hz, shared by all users.
        bandwidth_bs: Hz, private to each user.
        noise_density: W/Hz.
        max_power_ap, max_power_bs, max_power: W, on each link and on their sum.
        price_ap, price_bs: Dollars per gigabit.
        price_energy: Dollars per joule that a user transmits, on either link.

    Raises:
        ValueError: A field is not finite, is negative or has the wrong shape; it is named.
    """

    def _check_gains(self, gain_ap: tuple[int, ...], gain_bs: tuple[int, ...]) -> None:
        if len(gain_ap) not in (1, 2) or gain_ap[-1] == 0:
            raise ValueError(
                f"gain_ap has shape {gain_ap}: it must be (users,) or (n, users), "
                "with at least one user"
            )
        if gain_bs != gain_ap:
            raise ValueError(f"gain_bs has shape {gain_bs}, but gain_ap has {gain_ap}")
        if gain_ap[-1] > MAX_USERS:
            raise ValueError(f"gain_ap has {gain_ap[-1]:,} users; the limit is {MAX_USERS:,}")

    def _ap_field(self, name: str, value: ArrayLike) -> float:
        return check_scalar(name, value, positive=name == "bandwidth_ap")


def check_price_energy(value: ArrayLike, name: str = "price_energy") -> Floats:
    """Return prices in dollars per joule as an array, or raise an error that names them."""
    if type(value) is float and value == 0.0:  # The default should not slow a small instance.
        return np.zeros(())
    if (most := (prices := check_array(name, value)).max(initial=0.0)) > MAX_PRICE_ENERGY:
        raise ValueError(
            f"{name} reaches {most:g}; the limit is {MAX_PRICE_ENERGY:,.0f} dollars per joule. At "
            "the paper's prices, a trade-off with the bill lies between about 0.01 and 10"
        )
    return prices


def prices_energy(instance: BaseInstance) -> bool:
    """Whether any user's energy has a price."""
    price = instance.price_energy
    return price > 0.0 if type(price) is float else bool(price.any())


def cell_of(instance: Instance) -> Cell:
    """Return the instance's shared fields for a kernel; `ValueError` if the BS prices differ."""
    prices = np.unique(instance.price_bs) if np.ndim(instance.price_bs) else [instance.price_bs]
    if len(prices) > 1:
        raise ValueError(
            f"price_bs runs from {prices[0]:g} to {prices[-1]:g}, but one price for all users is "
            "needed here: only the exact method and solve_plan take prices that differ"
        )
    price = prices[0] if len(prices) else PAPER_CELL.price_bs
    return unpriced_cell_of(instance)._replace(price_bs=float(price))


def unpriced_cell_of(instance: Instance) -> Cell:
    """`cell_of` for a kernel that does not read the cell's BS price, so that prices may differ."""
    shared = instance.bandwidth_ap, instance.bandwidth_bs, instance.noise_density, instance.price_ap
    return Cell(*shared, price_bs=math.nan)


def user_arrays(instance: BaseInstance) -> dict[str, Floats]:
    """Return the fields that have a value a user: `USER_FIELDS`, and the prices given per user."""
    prices = [name for name in ("price_bs", "price_energy") if np.ndim(getattr(instance, name))]
    return {name: getattr(instance, name) for name in (*USER_FIELDS, *prices)}


def records_of(instance: Instance, dtype: np.dtype = USER) -> np.ndarray:
    """Return the users as `(n, users)` records for a kernel; one problem has `n = 1`."""
    records = np.zeros(instance.demand.shape if instance.is_batch else (1, instance.users), dtype)
    for name in USER_FIELDS:
        records[name] = getattr(instance, name)
    return records
