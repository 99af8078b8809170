"""Baselines for data plans. Each gives every user a BS price, and solves the slot at those prices.

`python -m benchmarks.tuning` fits their constants on validation episodes.
"""

from functools import partial

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from agents.baselines.baseline import Baseline
from agents.baselines.constants import FITTED
from dualconn_env.plans.task import PlansTask
from dualconn_env.scenarios.busy_hour import BusyHour
from dualconn_env.scenarios.drops import Drops
from dualconn_env.scenarios.records import as_known
from oracle import Solution, solve, solve_plan

# A plan for a sampled future is only a guess, so it need not be close.
_GUESS_TOLERANCE = 2e-3


def _at_prices(task: PlansTask, slots: np.ndarray, prices: np.ndarray) -> Solution:
    """A user with nothing left pays the full price, whatever the rule says."""
    prices = np.where(slots["allowance"] > 0, prices, task.cell.price_bs)
    return solve(task.instance(as_known(slots)).replace(price_bs=prices), threads=1)


def _pace(task: PlansTask, slots: np.ndarray) -> np.ndarray:
    """What each user has left for each remaining slot, over the mean demand."""
    return slots["allowance"] / (slots["slots_left"] * task.slot_duration * task.mean_demand)


def _blind(task: PlansTask, slots: np.ndarray) -> np.ndarray:
    return task.encode(slots, task.solve(as_known(slots), threads=1))


def _myopic(task: PlansTask, slots: np.ndarray) -> np.ndarray:
    """Each slot's least bill. Where an allowance runs out within it, that is a plan of one slot."""
    solution, left = _at_prices(task, slots, np.zeros(slots.shape)), slots["allowance"]
    running_out = (left > 0) & (solution.rate_bs * task.slot_duration > left)
    for row in np.flatnonzero(running_out.any(axis=1)):
        instance = task.instance(as_known(slots[row]))
        plan = solve_plan(instance, left[row], task.slot_duration, tolerance=1e-4, threads=1)
        for name in ("power_ap", "power_bs", "rate_ap", "rate_bs"):
            getattr(solution, name)[row] = getattr(plan, name)[0]
    return task.encode(slots, solution)


def pacing(
    task: PlansTask,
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
    pace = _pace(task, slots)
    spare = pace - centre + others * np.minimum(pace, 1.0).mean(axis=1, keepdims=True)
    if isinstance(task.scenario, BusyHour):
        ahead = np.arange(slots["slots_left"].max()) / task.scenario.day_length
        coming = task.scenario.factors_at(slots["time_of_day"][:, :1] + ahead)
        spare -= busy * (coming.mean(axis=1, keepdims=True) - 1.0)
    prices = task.cell.price_bs * expit(-slope * slots["slots_left"] ** growth * spare)
    return task.encode(slots, _at_prices(task, slots, prices))


class DualDescent:
    """A user's price rises when it has used more than its pace, and falls when less."""

    def __init__(self, *, first: float, first_slope: float, step: float, growth: float) -> None:
        self._first, self._first_slope, self._step, self._growth = first, first_slope, step, growth
        self._prices = np.empty(0)
        self._before: np.ndarray = np.empty(0)

    def __call__(self, task: PlansTask, slots: np.ndarray) -> np.ndarray:
        if not len(self._before):
            self._prices = self._first - self._first_slope * _pace(task, slots)
        else:
            used = self._before["allowance"] - slots["allowance"]
            excess = used / (task.slot_duration * task.mean_demand) - _pace(task, self._before)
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

    def __call__(self, task: PlansTask, slots: np.ndarray) -> np.ndarray:
        self._past.append(as_known(slots))
        left, new = int(slots["slots_left"][0, 0]), np.zeros(slots.shape)
        for row, now in enumerate(self._past[-1]):
            generator = np.random.default_rng(now["gain_ap"].view(np.uint64).tolist())
            for _ in range(self._futures):
                new[row] += self._plan(task, row, left, generator) / self._futures
        weight = max(self._weight, 1 / len(self._past), min(2 / left, 1))
        self._prices = self._prices + weight * (new - self._prices)
        return task.encode(slots, _at_prices(task, slots, self._prices))

    def _plan(self, task: PlansTask, row: int, left: int, generator: Generator) -> np.ndarray:
        future = self._future(task, row, left, generator)
        future["demand"][~task.servable(future)] = 0.0
        allowance = self._past[-1]["allowance"][row] * len(future) / left
        instance, duration = task.instance(future), task.slot_duration
        return solve_plan(
            instance, allowance, duration, tolerance=_GUESS_TOLERANCE, threads=1
        ).prices

    def _future(self, task: PlansTask, row: int, left: int, generator: Generator) -> np.ndarray:
        """Slots from the scenario's model at the users' places, or else from the episode's past."""
        now, scenario = self._past[-1][row], task.scenario
        count = min(left, self._horizon)
        if not isinstance(scenario, Drops) or np.isnan(now["x"]).any():
            seen = np.array([slots[row] for slots in self._past])
            return seen[generator.integers(len(seen), size=count)]
        future, factors = np.repeat(now[None], count, axis=0), None
        if isinstance(scenario, BusyHour):
            ahead = (np.arange(count) + 0.5) * left / count - 0.5
            factors = scenario.factors_at(now["time_of_day"][0] + ahead / scenario.day_length)
        scenario.redraw(future, generator.integers(2**64, size=count, dtype=np.uint64), factors)
        if count == left:
            future[0] = now
        return future


_plans = partial(Baseline, plays=(PlansTask,))
BASELINES = {
    "myopic": _plans(_myopic),
    "plan-blind": _plans(_blind),
    "pacing": _plans(pacing, constants=FITTED["pacing"]),
    "dual-descent": _plans(DualDescent, constants=FITTED["dual-descent"]),
    "mpc": _plans(Replanning, constants=FITTED["mpc"], batch=10),
}
