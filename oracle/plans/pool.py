"""The allocations found so far for each slot, and the cheapest mix of them."""

from typing import NamedTuple

import numpy as np

from oracle.instance import Floats
from oracle.physics import GIGABIT
from oracle.plans.episode import FIELDS, PAID, RATE_BS, Episode
from oracle.plans.simplex import Integers, Programme, optimal_basis

# A weight below this is rounding error.
_LEAST_WEIGHT = 1e-9


class Mix(NamedTuple):
    """A weighted mean of each slot's allocations. No schedule made of them costs less."""

    mean: Floats
    """`(FIELDS, slots, users)`. It is a true allocation only in the slots that are not `mixed`."""
    keys: Floats
    """A true schedule, which equals the mean except in the slots that are `mixed`."""
    mixed: Integers
    """The slots with more than one allocation: at most one a user."""
    prices: Floats
    """`(users,)`: what a gigabit of each allowance is worth to the mix."""


class Pool:
    """Up to `capacity` schedules, from which each slot's allocation may be picked separately."""

    def __init__(self, episode: Episode, capacity: int) -> None:
        slots, users = episode.shape
        self._episode, self._size = episode, 0
        self._schedules = np.empty((capacity, FIELDS, slots, users))
        self._cost, self._usage = np.empty((capacity, slots)), np.empty((capacity, slots, users))
        self._key = np.zeros(slots, np.int64)
        # The programme counts in each user's largest demand, and in the largest bill for one.
        largest = episode.users["demand"][:, 0].max(axis=0, initial=0.0)
        self._rate_unit = np.where(largest > 0.0, largest, 1.0)
        dearest = np.maximum(episode.price_bs, episode.price_ap.max())
        self._cost_unit = float((dearest * self._rate_unit).max()) or GIGABIT

    def add(self, schedule: Floats) -> None:
        """Keep a schedule. Only the first must have an allocation in every slot."""
        if self._size:
            schedule = np.where(np.isnan(schedule), self._schedules[0], schedule)
        self._schedules[self._size] = schedule
        price = self._episode.unit_price / self._cost_unit
        self._cost[self._size] = price * schedule[PAID].sum(axis=1)
        self._usage[self._size] = schedule[RATE_BS] / self._rate_unit
        self._size += 1

    def shorten(self, kept: int) -> None:
        """Keep the slots that the episode still has, and their keys and `kept` latest options."""
        slots, first = self._episode.shape[0], self._size - kept
        self._key, self._schedules = self._key[-slots:], self._schedules[:, :, -slots:]
        self._cost, self._usage = self._cost[:, -slots:], self._usage[:, -slots:]
        if first > kept:
            old = np.flatnonzero(self._key < first)
            for options in (self._schedules.swapaxes(1, 2), self._cost, self._usage):
                keys = options[self._key[old], old]
                options[:kept] = options[first : self._size]
                options[0, old] = keys
            self._key, self._size = np.maximum(self._key - first, 0), kept

    def cheapest_mix(self) -> Mix:
        """Solve the linear programme over the allocations so far."""
        slots = np.arange(len(self._key))
        price_unit = self._cost_unit / self._rate_unit
        programme = Programme(
            cost=np.ascontiguousarray(self._cost[: self._size]),
            usage=np.ascontiguousarray(self._usage[: self._size]),
            allowance=np.minimum(self._episode.allowance / self._rate_unit, len(slots) + 1),
            price=self._episode.price_bs / price_unit,
        )
        basis = optimal_basis(programme, self._key)
        self._key = basis.key
        keys = self._schedules[basis.key, :, slots]
        blended = (basis.slot >= 0) & (basis.value > _LEAST_WEIGHT)
        mixed = basis.slot[blended]
        change = self._schedules[basis.option[blended], :, mixed] - keys[mixed]
        mean = keys.copy()
        np.add.at(mean, mixed, basis.value[blended, None, None] * change)
        prices = np.clip(basis.duals * price_unit, 0.0, self._episode.price_bs)
        return Mix(mean.swapaxes(0, 1), keys.swapaxes(0, 1), np.unique(mixed), prices)
