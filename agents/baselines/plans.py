"""Baselines for data plans. Each gives every user a BS price, and solves the slot at those prices.

`python -m benchmarks.tuning` fits their constants on validation episodes.
"""

from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from agents.baselines.baseline import Baseline
from agents.baselines.constants import FITTED
from dualconn_env.problems.hindsight import planner_of
from dualconn_env.slots.records import PRICE_ENERGY, as_known, extended
from oracle import Plan, Solution

# A plan for a sampled future is only a guess, so it need not be close.
_GUESS_TOLERANCE = 2e-3


def _at_prices(task: Any, slots: np.ndarray, prices: np.ndarray) -> Solution:
    prices = task.plans.paid(slots, prices)
    return task.access.solve(as_known(slots), prices, tolerance=task.tolerance, threads=1)


def _plan(task: Any, slots: np.ndarray, tolerance: float) -> Plan:
    duration = task.plans.slot_duration
    return planner_of(
        slots,
        task.access.servable(slots) | task.rules.admission,
        task.access,
        duration,
        tolerance=tolerance,
    ).plan()


def _blind(task: Any, slots: np.ndarray) -> np.ndarray:
    return task.encode(slots, task.solve(as_known(slots), threads=1))


def _myopic(task: Any, slots: np.ndarray) -> np.ndarray:
    """Each slot's least bill. Where an allowance runs out within it, that is a plan of one slot."""
    solution, left = _at_prices(task, slots, np.zeros(slots.shape)), slots["allowance"]
    running_out = (left > 0) & (solution.rate_bs * task.plans.slot_duration > left)
    for row in np.flatnonzero(running_out.any(axis=1)):
        plan = _plan(task, as_known(slots[row : row + 1]), max(task.tolerance, 1e-4))
        for name in task.allocation_fields:
            getattr(solution, name)[row] = getattr(plan, name)[0]
    return task.encode(slots, solution)


def pacing(task: Any, slots: np.ndarray, **constants: float) -> np.ndarray:
    """Solve each slot at the `pacing_prices`."""
    return task.encode(slots, _at_prices(task, slots, pacing_prices(task, slots, **constants)))


def _pacing_as_prices(task: Any, slots: np.ndarray, **constants: float) -> np.ndarray:
    prices = pacing_prices(task, slots, **constants) / (task.cell.price_bs or 1.0)
    return (2 * prices - 1).astype(np.float32)


def pacing_prices(
    task: Any,
    slots: np.ndarray,
    *,
    centre: float,
    slope: float,
    growth: float,
    others: float,
    busy: float,
) -> np.ndarray:
    """The price falls along a logistic curve as a user's pace passes `centre`.

    The curve is steeper when more slots are left, and a cell's mean pace relieves every user.
    It moves by `busy` times how far the demand to come is expected to be above its mean.
    """
    pace = task.plans.pace(slots)
    spare = pace - centre + others * np.minimum(pace, 1.0).mean(axis=1, keepdims=True)
    if day := task.scenario.day:
        ahead = np.arange(slots["slots_left"].max()) / day.day_length
        coming = day.factors_at(slots["time_of_day"][:, :1] + ahead)
        spare -= busy * (coming.mean(axis=1, keepdims=True) - 1.0)
    prices = task.cell.price_bs * expit(-slope * slots["slots_left"] ** growth * spare)
    return task.plans.paid(slots, prices)


class DualDescent:
    """A user's price rises when it has used more than its pace, and falls when less."""

    def __init__(self, *, first: float, first_slope: float, step: float, growth: float) -> None:
        self._first, self._first_slope, self._step, self._growth = first, first_slope, step, growth
        self._prices = np.empty(0)
        self._before: np.ndarray = np.empty(0)

    def __call__(self, task: Any, slots: np.ndarray) -> np.ndarray:
        if not len(self._before):
            self._prices = self._first - self._first_slope * task.plans.pace(slots)
        else:
            used = self._before["allowance"] - slots["allowance"]
            excess = used / (task.plans.slot_duration * task.plans.mean_demand) - task.plans.pace(
                self._before
            )
            self._prices = self._prices + self._step * excess / slots["slots_left"] ** self._growth
        self._prices, self._before = np.clip(self._prices, 0.0, 1.0), slots
        return task.encode(slots, _at_prices(task, slots, task.cell.price_bs * self._prices))


class Replanning:
    """Model predictive control: plan sampled futures, and use their mean prices now.

    Args:
        futures: How many to plan in each slot.
        horizon: The most slots in one. They stand for all that remain, with allowances to match.
        weight: How far the prices move to the new mean, which averages over more futures.
    """

    def __init__(self, *, futures: int, horizon: int, weight: float) -> None:
        self._futures, self._horizon, self._weight = futures, horizon, weight
        self._prices = np.zeros(())
        self._past: list[np.ndarray] = []

    def __call__(self, task: Any, slots: np.ndarray) -> np.ndarray:
        self._past.append(as_known(slots))
        left, new = int(slots["slots_left"][0, 0]), np.zeros(slots.shape)
        for row, now in enumerate(self._past[-1]):
            generator = np.random.default_rng([left, *np.rint(now["demand"]).astype(int).tolist()])
            for _ in range(self._futures):
                new[row] += self._plan(task, row, left, generator) / self._futures
        weight = max(self._weight, 1 / len(self._past), min(2 / left, 1))
        self._prices = self._prices + weight * (new - self._prices)
        return task.encode(slots, _at_prices(task, slots, self._prices))

    def _plan(self, task: Any, row: int, left: int, generator: Generator) -> np.ndarray:
        future = self._future(task, row, left, generator)
        future["allowance"] = self._past[-1]["allowance"][row] * len(future) / left
        return _plan(task, future, _GUESS_TOLERANCE).prices

    def _future(self, task: Any, row: int, left: int, generator: Generator) -> np.ndarray:
        """Slots from the scenario's model at the users' places, or else from the episode's past."""
        now, count, factors = self._past[-1][row], min(left, self._horizon), None
        if day := task.scenario.day:
            ahead = (np.arange(count) + 0.5) * left / count - 0.5
            factors = day.factors_at(now["time_of_day"][0] + ahead / day.day_length)
        streams = generator.integers(2**64, size=count, dtype=np.uint64)
        if (drawn := task.scenario.foresee(now, streams, factors)) is None:
            seen = np.array([slots[row] for slots in self._past])
            return seen[generator.integers(len(seen), size=count)]
        future = extended(drawn, now.dtype)
        if task.energy:
            future[PRICE_ENERGY] = now[PRICE_ENERGY]
        if count == left:
            future[0] = now
        return future


_plans = partial(Baseline, needs="data plans")
BASELINES = {
    "myopic": _plans(_myopic),
    "plan-blind": _plans(_blind),
    "pacing": _plans(pacing, constants=FITTED["pacing"]),
    "pacing-prices": _plans(_pacing_as_prices, "price", constants=FITTED["pacing"]),
    "dual-descent": _plans(DualDescent, constants=FITTED["dual-descent"]),
    "mpc": _plans(Replanning, constants=FITTED["mpc"], batch=10),
}
