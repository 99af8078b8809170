"""What stays the same in every slot of a scenario that is not read from a file."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from oracle.instance import MAX_USERS, PAPER_CAPS, PAPER_CELL, Cell, Instance, cell_of
from oracle.runtime.checks import check_integer, check_scalar


@dataclass(frozen=True)
class Constants:
    """The number of users and their chance of being idle, the bands, noise, caps and prices."""

    users: int = 8
    bandwidth_ap: float = PAPER_CELL.bandwidth_ap
    bandwidth_bs: float = PAPER_CELL.bandwidth_bs
    noise_density: float = PAPER_CELL.noise_density
    max_power_ap: float | Sequence[float] = PAPER_CAPS["max_power_ap"]
    max_power_bs: float | Sequence[float] = PAPER_CAPS["max_power_bs"]
    max_power: float | Sequence[float] = PAPER_CAPS["max_power"]
    price_ap: float = PAPER_CELL.price_ap
    price_bs: float = PAPER_CELL.price_bs
    idle_probability: float = 0.0

    def __post_init__(self) -> None:
        check_integer("users", self.users, most=MAX_USERS)
        if check_scalar("idle_probability", self.idle_probability) >= 1:
            raise ValueError(f"idle_probability must be below 1, not {self.idle_probability}")
        for name in ("bandwidth_ap", "price_ap"):
            if np.ndim(getattr(self, name)):
                raise ValueError(f"the environment's APs share one {name}: give a single number")
        _ = self._template

    @cached_property
    def cell(self) -> Cell:
        """The bandwidths, noise and prices."""
        return cell_of(self._template)

    @cached_property
    def caps(self) -> np.ndarray:
        """`(users, 3)`: the caps on the AP's power, the BS's and their sum."""
        return np.stack([getattr(self._template, name) for name in PAPER_CAPS], axis=1)

    @cached_property
    def _template(self) -> Instance:
        constants = {name: getattr(self, name) for name in (*Cell._fields, *PAPER_CAPS)}
        return Instance(np.ones(self.users), np.ones(self.users), 0.0, **constants)


def check_within(name: str, value: float, least: float, most: float) -> float:
    """Return `value` as a float in `[least, most]`, or raise an error that names it."""
    if not least <= (number := check_scalar(name, value)) <= most:
        raise ValueError(f"{name} must be from {least:g} to {most:g}, not {number:g}")
    return number
