"""What each user would like at each AP with the noise share left open: quick floors and guesses.

A user's shares lie within those that it has at a noise share of 1, and an AP's sum to at most 1.
At any price on that budget, a user's priced bill is least at its least or its largest share, or
with no AP. The sum of those, less the price, is a floor under the cost of a set of users. The
noise share is at least any one user's share over its best SNR, so one user may pay for that too.

If a user's energy has a price, its least cost may lie in between, and its AP power is least at a
noise share of 1.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from oracle.exact.costs import price_energy_of
from oracle.exact.energy.costs import cheapest, enrol, forget, offer
from oracle.exact.state import ENERGY_CHOICES, ENERGY_MEMBER
from oracle.instance import Cell, Floats
from oracle.physics import bill_at, power_bs_of_rate, power_of_share, rate_of_share
from oracle.runtime.compiling import by_field, inner_kernel, kernel
from oracle.several_aps.problem import Integers, Problem, cell_at, total
from oracle.shares import limits_of, shares_within

WHOLE = 1.0 + 1e-14
"""An AP's budget of shares, with room for the rounding of their sum."""

_BISECTIONS = 40
# The huge price, in ceilings. It shows up a set whose least shares do not fit.
_PROHIBITIVE = 100.0
# The part of each AP's budget that is thought to go to the noise and to uneven packing.
_WASTE = 0.01


class Estimates(NamedTuple):
    """Shares and costs are inf where a user cannot be served at an AP."""

    shares: Floats
    """`(aps, users, 2)`: the least and the largest share."""
    costs: Floats
    """`(aps, users, 2)`: the costs at those shares."""
    snr: Floats
    """`(aps, users)`: at the most power allowed."""
    prices: Floats
    """`(aps, users + 2)`: the prices of a share at which users change choice; zero; a huge one."""
    values: Floats
    """`(aps, users, users + 2)`: each user's least priced cost at each of those prices."""
    surcharges: Floats
    """The same shape: how much that rises if the user pays for the noise share too."""


@kernel
def estimates_of(problem: Problem) -> Estimates:
    """Tabulate every user's choices at every AP."""
    aps, users = problem.users.shape
    shares, costs = np.empty((aps, users, 2)), np.empty((aps, users, 2))
    prices, values = np.empty((aps, users + 2)), np.empty((aps, users, users + 2))
    table = Estimates(shares, costs, np.empty((aps, users)), prices, values, np.empty(values.shape))
    for ap in range(aps):
        prices[ap, -2], prices[ap, -1] = 0.0, _PROHIBITIVE * problem.ceiling
        for i in range(users):
            _tabulate(problem, ap, i, table)
        for i in range(users):
            _price(problem, ap, i, table)
    _reprice(problem, table)
    return table


@inner_kernel
def _price(problem: Problem, ap: int, i: int, table: Estimates) -> None:
    snr = table.snr[ap, i]
    for j, price in enumerate(table.prices[ap]):
        plain = loud = min(_choice(table, ap, i, price)[0], problem.outside[i])
        if snr > 0.0:
            loud = min(_choice(table, ap, i, price + price / snr)[0], problem.outside[i])
        table.values[ap, i, j] = plain
        table.surcharges[ap, i, j] = loud - plain if loud > plain else 0.0


@kernel
def _price_with_energy(problem: Problem, table: Estimates) -> None:
    """Write the values and surcharges of `_price` again, for costs that are not concave."""
    member, choices = np.empty(1, ENERGY_MEMBER), np.empty(1, ENERGY_CHOICES)
    for ap, i in np.ndindex(problem.users.shape):
        (low, high), cell = table.shares[ap, i], cell_at(problem.cells, ap)
        if not 0.0 < high < math.inf:
            continue
        enrol(member[0], problem.users[ap, i], cell)
        forget(choices[0])
        offer(member[0], choices[0], low, high, cell)
        drain, outside = member[0].drain, problem.outside[i]
        for j, price in enumerate(table.prices[ap]):
            # The noise share and the AP's energy cost at least twice their geometric mean.
            noise = max(drain + price / table.snr[ap, i], 2.0 * math.sqrt(price * drain / high))
            plain = min(_least(member[0], choices[0], price + drain, cell), outside)
            loud = min(_least(member[0], choices[0], price + noise, cell), outside)
            table.values[ap, i, j], table.surcharges[ap, i, j] = plain, max(loud - plain, 0.0)


@inner_kernel
def _least(member: Any, choices: Any, price: float, cell: Cell) -> Any:
    share, cost, _ = cheapest(member, choices, price, cell)
    return cost + price * share


@inner_kernel
def _keep_prices(problem: Problem, table: Estimates) -> None:
    pass


_reprice = by_field("price_energy", _price_with_energy, _keep_prices)


@inner_kernel
def _tabulate(problem: Problem, ap: int, i: int, table: Estimates) -> None:
    user, cell = problem.users[ap, i], cell_at(problem.cells, ap)
    limits = limits_of(user, cell)
    ends, table.snr[ap, i] = shares_within(user, limits, 1.0, cell), limits.snr
    shares, costs, table.prices[ap, i] = table.shares[ap, i], table.costs[ap, i], 0.0
    if ends.low > ends.high:
        shares[0] = shares[1] = costs[0] = costs[1] = math.inf
        return
    may_pay = cell.price_ap < user.price_bs or price_energy_of(user) > 0.0
    shares[0], shares[1] = ends.low, ends.high if may_pay else ends.low
    for end in range(2):
        rate = user.demand if shares[end] >= limits.full else rate_of_share(shares[end], cell)
        costs[end] = bill_at(rate, user.demand - rate, cell.price_ap, user.price_bs)
        if price_energy_of(user) > 0.0:
            power = min(power_bs_of_rate(user.demand - rate, user.gain_bs, cell), limits.power_bs)
            power += power_of_share(shares[end], 1.0, user.gain_ap, cell)
            costs[end] += price_energy_of(user) * power
    if shares[1] > shares[0]:
        slope = max(costs[0] - costs[1], 0.0) / (shares[1] - shares[0])
        table.prices[ap, i] = min(slope, table.prices[ap, -1])


@inner_kernel
def _choice(table: Estimates, ap: int, i: int, price: float) -> tuple[float, float]:
    """A user's least cost at an AP with its share paid for, and that share."""
    shares, costs = table.shares[ap, i], table.costs[ap, i]
    if shares[0] == math.inf:
        return math.inf, math.inf
    low, high = costs[0] + price * shares[0], costs[1] + price * shares[1]
    return (high, shares[1]) if high < low else (low, shares[0])


@inner_kernel
def floor_of(table: Estimates, ap: int, users: Integers, sums: Floats) -> float:
    """A floor under the cost of a set of users at an AP; `sums` is `(2, users + 2)` scratch."""
    totals, surcharges = sums[0], sums[1]
    for j in range(len(totals)):
        totals[j], surcharges[j] = -table.prices[ap, j] * WHOLE, 0.0
    for place in range(len(users)):
        i = users[place]
        for j in range(len(totals)):
            totals[j] += table.values[ap, i, j]
            surcharges[j] = max(surcharges[j], table.surcharges[ap, i, j])
    floor = 0.0
    for j in range(len(totals)):
        floor = max(floor, totals[j] + surcharges[j])
    return floor


@kernel
def pooled_prices(problem: Problem, table: Estimates) -> tuple[Floats, Floats]:
    """Each user's cost, and the hertz that it takes, if all the APs' bands were one market."""
    worth, hertz = np.empty(len(problem.outside)), np.empty(len(problem.outside))
    supply = (1.0 - _WASTE) * total(problem.cells[:, 0])
    low, high = 0.0, 4.0 * problem.ceiling / supply
    if _demand_at(problem, table, 0.0, worth, hertz) > supply * (1.0 + _WASTE):
        for _ in range(_BISECTIONS):
            price = 0.5 * (low + high)
            short = _demand_at(problem, table, price, worth, hertz) > supply
            low, high = (price, high) if short else (low, price)
    return worth, hertz


@inner_kernel
def _demand_at(
    problem: Problem, table: Estimates, price: float, worth: Floats, hertz: Floats
) -> float:
    for i in range(len(worth)):
        worth[i], hertz[i] = min(problem.outside[i], problem.ceiling), 0.0
        for ap in range(len(problem.cells)):
            bandwidth = problem.cells[ap, 0]
            cost, share = _choice(table, ap, i, price * bandwidth)
            if cost < worth[i]:
                worth[i], hertz[i] = cost, share * bandwidth
    return total(hertz)
