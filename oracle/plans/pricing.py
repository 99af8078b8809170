"""Search for the BS prices that give the best lower bound, by column generation.

At any prices between zero and `price_bs`, no schedule's bill is below the sum of the slots' optima
at those prices, less the allowances valued at them.
"""

import math
from collections.abc import Callable

import numpy as np

from oracle.instance import Floats
from oracle.physics import GIGABIT
from oracle.plans.episode import ADMITTED, PAID, RATE_BS, Episode
from oracle.plans.pool import Mix, Pool

MAX_ROUNDS = 60
# The part of the best prices so far in the next ones. A mix's own prices swing between extremes.
_DAMPING = 0.3
_ROUNDING = 1e-9
# The rounds that a plan hands on to the next.
_KEPT = 12


class Pricing:
    """The rounds so far, and the best `bound` with its `(users,)` `prices`.

    The first round is at zero prices, where each user offloads least. It gives the `first`
    schedule, which is NaN where it has no allocation, and the `infeasible_slots`.
    """

    def __init__(self, episode: Episode) -> None:
        self._episode, self.pool = episode, Pool(episode, MAX_ROUNDS + 2 * _KEPT + 1)
        self.rounds, self.bound, self._slack = 0, -math.inf, 0.0
        self.prices = np.zeros_like(episode.price_bs)
        self._tried: list[tuple[Floats, Floats, Floats]] = []
        self.first, bounds = self._try(self.prices)
        self.infeasible_slots = np.flatnonzero(np.isinf(bounds))

    def shorten(self) -> None:
        """Follow the episode, which has lost its first slots and has other allowances.

        A slot's allocations and bounds do not depend on the allowances, so they all still hold.
        """
        slots = self._episode.shape[0]
        self.pool.shorten(_KEPT)
        self._tried = [(p, b[-slots:], s[-slots:]) for p, b, s in self._tried[-_KEPT:]]
        self.first, self.rounds, self.bound = self.first[:, -slots:], 0, -math.inf
        prices, bounds, _ = zip(*self._tried, strict=True)
        values = np.sum(bounds, axis=1) - np.dot(prices, self._episode.allowance) / GIGABIT
        self._take(*self._tried[values.argmax()])

    @property
    def most_bs(self) -> Floats:
        """`(slots, users)`: about the most that the BS carries in any allocation."""
        demand = self._episode.users["demand"][:, 0]
        return np.where(self.first[ADMITTED] == 1.0, self.first[RATE_BS], demand)

    def converge(self, gap: float, report: Callable[[float], None] = lambda gap: None) -> Mix:
        """Go on until the cheapest mix is within a relative `gap` of the bound, and return it.

        `report` is told the gap after each round.
        """
        if len(self._tried) == 1:
            self._try(self._first_guess())
        previous = math.inf
        while True:
            mix = self.pool.cheapest_mix()
            cost = self._episode.bill(mix.mean)
            report(cost / self.bound - 1.0 if self.bound > 0.0 else math.inf)
            # Prices cannot close the part of the gap that a node limit leaves within the slots.
            enough = max(self.bound * (1.0 + gap), self.bound + 1.5 * self._slack)
            if cost <= enough or self.rounds == MAX_ROUNDS:
                return mix
            # A mix's own prices either improve it, or prove that it is the best.
            damping = _DAMPING if cost < previous * (1.0 - _ROUNDING) else 0.0
            self._try(mix.prices + damping * (self.prices - mix.prices))
            previous = cost

    def _first_guess(self) -> Floats:
        """Prices that are right for a user with no allowance, and for one who cannot use it up."""
        most, allowance = self.most_bs.sum(axis=0), self._episode.allowance
        covered = np.divide(allowance, most, out=np.ones_like(most), where=allowance < most)
        return self._episode.price_bs * (1.0 - covered)

    def _try(self, prices: Floats) -> tuple[Floats, Floats]:
        schedule, bounds = self._episode.solve_at(prices)
        self.pool.add(schedule)
        self.rounds += 1
        paid = self._episode.unit_price * schedule[PAID].sum(axis=1)
        costs = (paid + schedule[RATE_BS] @ prices) / GIGABIT
        slack = np.fmax(costs - bounds * (1.0 + self._episode.options.tolerance), 0.0)
        self._tried.append((prices, bounds, slack))
        self._take(prices, bounds, slack)
        return schedule, bounds

    def _take(self, prices: Floats, bounds: Floats, slack: Floats) -> None:
        """Keep these prices, if each slot's `bounds` at them give the best bound so far."""
        bound = float(bounds.sum() - prices @ self._episode.allowance / GIGABIT)
        if bound > self.bound:
            self.bound, self.prices, self._slack = bound, prices, float(slack.sum())
