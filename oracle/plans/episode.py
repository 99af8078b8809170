"""An episode's slots and allowances, and the exact solver applied to them.

A *schedule* is a `(4, slots, users)` array: `POWER_AP`, `POWER_BS`, `RATE_AP` and `RATE_BS`. The
search counts time in slots, so an allowance is a sum of rates, and a bill a sum of dollars per
second.
"""

import math
from dataclasses import dataclass

import numpy as np

from oracle.exact.driver import solve_records
from oracle.exact.state import Options
from oracle.instance import Cell, Floats
from oracle.physics import GIGABIT, LN2

POWER_AP, POWER_BS, RATE_AP, RATE_BS = range(4)
# Commit a hair less than is asked, so that rounding does not make a slot infeasible.
_ALMOST = 1.0 - 1e-10


@dataclass
class Episode:
    """The problem, and how its slots are solved.

    Attributes:
        users: `(slots, users)` records of `oracle.exact.state.PRICED_USER`.
        allowance: `(users,)`, in bit/s times slots.
        price_bs: `(users,)`, in dollars per gigabit beyond the allowance.
    """

    users: np.ndarray
    cell: Cell
    allowance: Floats
    price_bs: Floats
    options: Options
    threads: int
    slots_solved: int = 0

    def bill(self, schedule: Floats) -> float:
        """The bill of a schedule."""
        beyond = np.maximum(schedule[RATE_BS].sum(axis=0) - self.allowance, 0.0)
        paid = self.cell.price_ap * schedule[RATE_AP].sum() + self.price_bs @ beyond
        return float(paid / GIGABIT)

    def solve_at(self, prices: Floats) -> tuple[Floats, Floats]:
        """The cheapest schedule at `(users,)` BS prices, and each slot's bound: `(slots,)`."""
        return self._solve(self.users.copy(), prices)

    def solve_beyond(self, slots: np.ndarray, committed: Floats, prices: Floats) -> Floats:
        """The cheapest allocations of some slots in which the BS carries at least `committed`.

        A committed rate takes some power, and raises the power that each further bit needs by a
        fixed factor. So the rest of the demand is a slot of the usual kind, with a weaker BS link.

        Args:
            slots: Indices, `(k,)`.
            committed: bit/s, `(k, users)`; no more than the BS carries in some allocation.
            prices: `(users,)` or `(k, users)`, for BS traffic beyond what is committed.

        Returns:
            `(4, k, users)`; NaN for a slot that has no such allocation.
        """
        users, committed = self.users[slots], np.maximum(committed, 0.0) * _ALMOST
        snr = np.expm1(committed * (LN2 / self.cell.bandwidth_bs))
        received = snr * (self.cell.bandwidth_bs * self.cell.noise_density)
        power = np.divide(
            received, users["gain_bs"], out=np.zeros_like(snr), where=users["gain_bs"] > 0
        )
        power = np.minimum(power, np.minimum(users["max_power_bs"], users["max_power"]))
        users["gain_bs"] /= 1.0 + snr
        for name, taken in (("demand", committed), ("max_power_bs", power), ("max_power", power)):
            users[name] = np.maximum(users[name] - taken, 0.0)
        schedule, bounds = self._solve(users, prices)
        schedule[POWER_BS] += power
        schedule[RATE_BS] += committed
        schedule[:, bounds == math.inf] = math.nan
        return schedule

    def _solve(self, users: np.ndarray, prices: Floats) -> tuple[Floats, Floats]:
        users["price_bs"] = prices
        found = solve_records(users, self.cell, self.options, self.threads)
        self.slots_solved += len(users)
        schedule = np.array([found.power_ap, found.power_bs, found.rate_ap, found.rate_bs])
        return schedule, found.lower_bound
