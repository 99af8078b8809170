"""Dis as the paper runs it: users and a base station that only exchange messages.

A user's gains, caps and demand never leave its object. The base station knows the prices, the
bandwidths and what it is told.
"""

from typing import Any, NamedTuple

import numpy as np

from oracle.instance import Cell, Floats
from oracle.paper.auction import bid, intervals_meet_budget, units_for_sale
from oracle.paper.intervals import share_interval
from oracle.paper.line_search import objective


class Interval(NamedTuple):
    """Dis, line 3: the least and greatest share that a user can take."""

    low: float
    high: float


class Opening(NamedTuple):
    """Dis-Sub, line 1: the share that a user starts from, and its flag f_i."""

    share: float
    wants_more: bool


class Bid(NamedTuple):
    """Dis-Sub, line 3: b_i and f_i."""

    value: float
    wants_more: bool


class MobileUser:
    """One user. Each method takes a message from the base station, or returns one for it."""

    def __init__(self, private: Any, cell: Cell, step_sub: float) -> None:
        self._private, self._cell, self._step = private, cell, step_sub
        self._interval = Interval(0.0, 0.0)
        self._units = 0
        self._bid = Bid(0.0, False)
        self.best_share = 0.0

    def report_interval(self, noise_share: float) -> Interval:
        """Answer the announcement of a noise share."""
        self._interval = Interval(*share_interval(self._private, noise_share, self._cell))
        return self._interval

    def open_auction(self) -> Opening:
        """Start from the least share."""
        self._hold(0)
        return Opening(self._interval.low, True)

    def submit_bid(self) -> Bid:
        """Bid for the next unit."""
        return self._bid

    def receive_unit(self) -> None:
        """Dis-Sub, line 6."""
        self._hold(self._units + 1)

    def keep_share(self) -> None:
        """Dis, line 8: this auction is the best so far."""
        self.best_share = self._share(self._units)

    def _hold(self, units: int) -> None:
        self._units = units
        self._bid = Bid(bid(self._share(units)), self._share(units + 1) <= self._interval.high)

    def _share(self, units: int) -> float:
        return self._interval.low + units * self._step


class BaseStation:
    """Runs the line search and the auctions, and counts its messages. A broadcast counts once."""

    def __init__(self, users: list[MobileUser], cell: Cell, step_sub: float) -> None:
        self._users, self._cell, self._step = users, cell, step_sub
        self.best_value = np.inf
        self.feasible_points = self.rounds = self.messages = 0

    def search(self, grid: Floats) -> None:
        """Algorithm Dis. Afterwards each user holds its own part of the answer."""
        for noise_share in grid:
            intervals = [user.report_interval(noise_share) for user in self._users]
            self.messages += 1 + len(intervals)
            lows, highs = (np.array(ends) for ends in zip(*intervals, strict=True))
            if not intervals_meet_budget(lows, highs, noise_share):
                continue
            self.feasible_points += 1
            value = self._auction(noise_share)
            if value < self.best_value:
                self.best_value = value
                self.messages += 1
                for user in self._users:
                    user.keep_share()

    def _auction(self, noise_share: float) -> float:
        """Algorithm Dis-Sub: sell the budget one unit a round, and return F_sub."""
        openings = np.array([user.open_auction().share for user in self._users])
        self.messages += len(openings)
        granted = [0] * len(openings)
        for _ in range(units_for_sale(openings, noise_share, self._step)):
            bids = [user.submit_bid() for user in self._users]
            self.rounds += 1
            self.messages += len(bids)
            offers = [value * wants_more for value, wants_more in bids]
            winner = offers.index(max(offers))
            if not bids[winner].wants_more:  # Line 5 as printed would push it past its interval.
                break
            self._users[winner].receive_unit()
            self.messages += 1
            granted[winner] += 1
        # Line 9 reads the shares off the last bids, which miss the last unit; the ledger has it.
        return objective(openings + np.array(granted) * self._step, self._cell)
