"""An episode's slots and allowances, and the exact solver applied to them.

A *schedule* is a `(FIELDS, slots, users)` array, which is NaN in a slot that has no allocation.
`PAID` is a user's part of the bill that no allowance covers: its AP traffic and its energy, or its
outage, as the rate that would cost as much at `Episode.unit_price`. The search counts time in
slots, so an allowance is a sum of rates, and a bill a sum of dollars per second.

Equal schedules are common, and rounding picks among them. So a change to the order of the
arithmetic in this package changes the released expert's actions.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from oracle.exact.driver import solve_records
from oracle.exact.state import ENERGY_USER, Options
from oracle.instance import Floats
from oracle.physics import GIGABIT, LN2
from oracle.several_aps.driver import search_records
from oracle.several_aps.problem import cell_at

POWER_AP, POWER_BS, RATE_AP, RATE_BS, ADMITTED, AP, PAID = range(FIELDS := 7)
# Commit a hair less than is asked, so that rounding does not make a slot infeasible.
_ALMOST, _ROUNDING = 1.0 - 1e-10, 1e-12
# A search over associations solves many sets of users, so it may take this many node limits.
_SOLVES_A_SEARCH = 20


@dataclass
class Episode:
    """The problem, and how its slots are solved.

    Attributes:
        users, cells: `(slots, aps, users)` records and `(aps, 4)`, from `records_and_cells`.
        allowance: `(users,)`, in bit/s times slots.
        price_bs: `(users,)`, in dollars per gigabit beyond the allowance.
    """

    users: np.ndarray
    cells: Floats
    allowance: Floats
    price_bs: Floats
    options: Options
    threads: int
    slots_solved: int = 0

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of slots and of users."""
        return self.users.shape[0], self.users.shape[2]

    @property
    def price_ap(self) -> Floats:
        """`(aps,)`, in dollars per gigabit."""
        return self.cells[:, 3]

    @cached_property
    def unit_price(self) -> float:
        """The dearest AP's price, or 1 if all are free."""
        return float(self.price_ap.max()) or 1.0

    def bill(self, schedule: Floats) -> float:
        """The bill of a schedule."""
        beyond = np.maximum(schedule[RATE_BS].sum(axis=0) - self.allowance, 0.0)
        return float((self.unit_price * schedule[PAID].sum() + self.price_bs @ beyond) / GIGABIT)

    def energy_cost(self, schedule: Floats) -> float:
        """The part of that bill which is for energy."""
        return float((_price_energy(self.users) * (schedule[POWER_AP] + schedule[POWER_BS])).sum())

    def solve_at(self, prices: Floats) -> tuple[Floats, Floats]:
        """The cheapest schedule at `(users,)` BS prices, and each slot's bound: `(slots,)`."""
        return self._solve(self.users.copy(), prices)

    def solve_beyond(self, slots: np.ndarray, committed: Floats, prices: Floats) -> Floats:
        """The cheapest allocations of some slots in which the BS carries at least `committed`.

        A committed rate takes some power, and raises the power that each further bit needs by a
        fixed factor. So the rest of the demand is a slot of the usual kind, with a weaker BS link.
        A user who is dropped sends nothing, and its whole demand is billed.

        Args:
            slots: Indices, `(k,)`.
            committed: bit/s, `(k, users)`; no more than the BS carries in some allocation.
            prices: `(users,)` or `(k, users)`, for BS traffic beyond what is committed.

        Returns:
            A schedule of those slots.
        """
        users, cell = self.users[slots], cell_at(self.cells, 0)
        links, noise = users[:, 0], cell.bandwidth_bs * cell.noise_density
        most_snr = np.minimum(links["max_power_bs"], links["max_power"]) * links["gain_bs"] / noise
        most = np.minimum(np.log1p(most_snr) * (cell.bandwidth_bs / LN2), links["demand"])
        committed = np.clip(committed, 0.0, most * (1.0 + _ROUNDING)) * _ALMOST
        snr = np.expm1(committed * (LN2 / cell.bandwidth_bs))
        power = np.divide(snr * noise, links["gain_bs"], out=np.zeros_like(snr), where=snr > 0.0)
        users["gain_bs"] /= 1.0 + snr[:, None]
        for name, taken in (("demand", committed), ("max_power_bs", power), ("max_power", power)):
            users[name] = np.maximum(users[name] - taken[:, None], 0.0)
        # The committed power is paid for only if the user is served, so dropping it saves that.
        spent = _price_energy(users) * power
        saved = np.minimum(spent, links["outage"])
        users["outage"] -= saved[:, None]
        schedule = self._solve(users, prices)[0]
        schedule[PAID] += (
            np.where(schedule[ADMITTED] == 1.0, spent, saved) * GIGABIT / self.unit_price
        )
        schedule[POWER_BS] += power * schedule[ADMITTED]
        schedule[RATE_BS] += committed * schedule[ADMITTED]
        return schedule

    def _solve(self, users: np.ndarray, prices: Floats) -> tuple[Floats, Floats]:
        users["price_bs"] = prices[..., None, :]
        if len(self.cells) == 1:
            found = solve_records(users[:, 0], cell_at(self.cells, 0), self.options, self.threads)
            ap = np.zeros(found.admitted.shape, np.int64)
        else:
            most_nodes = min(_SOLVES_A_SEARCH * self.options.node_limit, 2**62)
            options = self.options._replace(node_limit=most_nodes)
            found, ap, _ = search_records(users, self.cells, options, self.threads)
        self.slots_solved += len(users)
        on_ap = self.price_ap[ap] / self.unit_price * found.rate_ap
        on_ap += (
            _price_energy(users) * (found.power_ap + found.power_bs) * GIGABIT / self.unit_price
        )
        paid = np.where(found.admitted, on_ap, users["outage"][:, 0] * GIGABIT / self.unit_price)
        allocation = found.power_ap, found.power_bs, found.rate_ap, found.rate_bs
        schedule = np.array([*allocation, found.admitted, ap, paid])
        schedule[:, found.cost == math.inf] = math.nan
        return schedule, found.lower_bound


def _price_energy(users: np.ndarray) -> Floats | float:
    """`(slots, users)`, from records that may have none."""
    return users["price_energy"][:, 0] if users.dtype == ENERGY_USER else 0.0
