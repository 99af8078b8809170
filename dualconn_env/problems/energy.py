"""A price on the energy that each user transmits. It adds to the cost, and so lowers the reward.

An infeasible action could save energy. So by default its penalty grows by the cost of every user's
full power, which no feasible action exceeds.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dualconn_env.core.layout import Field
from dualconn_env.core.streams import lasting_uniforms
from dualconn_env.slots.records import PRICE_ENERGY
from oracle.instance import check_price_energy
from oracle.runtime.checks import check_scalar

TYPICAL_PRICE = 0.1
ENERGY_FIELD = Field(PRICE_ENERGY, (), -4.0, 5.0)
"""The log10 of a user's price over `TYPICAL_PRICE`."""
# A part of an episode's random numbers that no step reaches.
_PRICE_PART = 2**62 + 103


class EnergyPrices:
    """Each user's price in dollars per joule: given, or else log-uniform and kept for an episode.

    Attributes:
        present: Whether the keywords ask for any.
        observed: Whether prices may differ between users. One for all is a constant of the cell.
    """

    def __init__(
        self,
        users: int,
        /,
        price_energy: ArrayLike | None = None,
        price_energy_min: float | None = None,
        price_energy_max: float | None = None,
    ) -> None:
        self._range = _range_of(price_energy_min, price_energy_max)
        self._given = None if price_energy is None else check_price_energy(price_energy)
        given = np.zeros(()) if self._given is None else self._given
        if given.shape not in ((), (users,)):
            raise ValueError(
                f"price_energy has shape {given.shape}: give one price, or one for each of the "
                f"{users} users"
            )
        self.observed = self._range is not None or bool(np.ptp(given))
        self.present = self.observed or bool(given.any())

    def begin(self, slots: np.ndarray, episodes: np.ndarray) -> None:
        """Write each user's price into `(n, users)` slots of `(n,)` episodes."""
        if self._given is not None or self._range is None:
            slots[PRICE_ENERGY] = self._given
            return
        (least, most), users = self._range, slots.shape[1]
        parts = lasting_uniforms(episodes, _PRICE_PART, users)
        slots[PRICE_ENERGY] = least * np.exp(math.log(most / least) * parts)


def observe_prices(slots: np.ndarray) -> np.ndarray:
    """`(n, users)`: the values of `ENERGY_FIELD`."""
    return np.log10(np.maximum(slots[PRICE_ENERGY] / TYPICAL_PRICE, 10**ENERGY_FIELD.low))


def energy_costs(slots: np.ndarray, power_ap: Any, power_bs: Any) -> np.ndarray:
    """`(n, users)` dollars per second, for these powers."""
    if PRICE_ENERGY not in (slots.dtype.names or ()):
        return np.zeros(slots.shape)
    return slots[PRICE_ENERGY] * (power_ap + power_bs)


def most_energy_costs(slots: np.ndarray) -> np.ndarray:
    """`(n, users)`: the `energy_costs` of full power, for the users who have any demand."""
    power = np.minimum(slots["max_power"], slots["max_power_ap"] + slots["max_power_bs"])
    return energy_costs(slots, power * (slots["demand"] > 0), 0.0)


def _range_of(least: float | None, most: float | None) -> tuple[float, float] | None:
    if least is None and most is None:
        return None
    if least is None or most is None:
        raise ValueError("give both price_energy_min and price_energy_max, or one price_energy")
    least, most = (
        check_scalar(name, check_price_energy(value, name), positive=True)
        for name, value in (("price_energy_min", least), ("price_energy_max", most))
    )
    if least > most:
        raise ValueError(f"price_energy_min ({least:g}) is above price_energy_max ({most:g})")
    return least, most
