"""The expert who knows every slot to come: it plans the rest of an episode, and keeps to that."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dualconn_env.scenarios.records import instance_of
from oracle import Plan, Solution, Status, solve_plan
from oracle.instance import Cell
from oracle.physics import GIGABIT

_ALLOCATION = ("power_ap", "power_bs", "rate_ap", "rate_bs")
# Actions are float32, so following a plan drifts from it by about 1e-7 of the traffic.
_DRIFT = 1e-6


def plan_episode(
    slots: np.ndarray, servable: np.ndarray, cell: Cell, duration: float, **options: Any
) -> Plan:
    """Plan consecutive slots `(steps, users)` from the allowances of the first.

    A slot that no action can serve is outside the plan: it is given no traffic.
    """
    planned = slots.copy()
    planned["demand"][~servable] = 0.0
    options.setdefault("threads", 1)
    return solve_plan(instance_of(planned, cell), slots["allowance"][0], duration, **options)


class Hindsight:
    """The plans of a batch of episodes. A row is planned anew if its allowances go astray."""

    def __init__(self, shape: tuple[int, int], length: int, cell: Cell, duration: float) -> None:
        self._cell, self._duration, self._length = cell, duration, length
        # Each is `(episodes, steps, users)`; NaN allowances mean that there is no plan yet.
        names = (*_ALLOCATION, "allowance", "price")
        self._planned = {name: np.full((shape[0], length, shape[1]), np.nan) for name in names}
        self._costs = np.zeros((shape[0], length))
        self._slack, self._drift = np.zeros(shape[0]), np.zeros(shape[0])
        self._statuses = np.full((shape[0], length), Status.FEASIBLE, object)

    def solve(
        self,
        slots: np.ndarray,
        later: Callable[[], np.ndarray],
        servable: Callable[[np.ndarray], np.ndarray],
        **options: Any,
    ) -> Solution:
        """The present slots' part of the plans.

        `stats` has each user's `price`, and the plan's `bill` and `bill_bound` from here on.
        """
        step = self._length - int(slots["slots_left"][0, 0])
        drift = abs(self._planned["allowance"][:, step] - slots["allowance"]).max(axis=1)
        if len(astray := np.flatnonzero(~(drift <= self._drift))):
            rest = np.concatenate([slots[:, None], later()], axis=1)
            for row in astray.tolist():
                self._plan(row, step, rest[row], servable(rest[row]), options)
        now = {name: values[:, step].copy() for name, values in self._planned.items()}
        bill = self._costs[:, step:].sum(axis=1) * self._duration
        served = self._statuses[:, step] != Status.INFEASIBLE
        return Solution(
            status=self._statuses[:, step].copy(),
            cost=np.where(served, self._costs[:, step], np.inf),
            lower_bound=np.where(served, 0.0, np.inf),
            **{name: now[name] for name in _ALLOCATION},
            admitted=np.repeat(served[:, None], slots.shape[1], axis=1),
            stats={
                "price": now["price"],
                "bill": bill,
                "bill_bound": np.maximum(bill - self._slack, 0.0),
            },
        )

    def _plan(
        self, row: int, step: int, slots: np.ndarray, servable: np.ndarray, options: dict[str, Any]
    ) -> None:
        plan, cell = (
            plan_episode(slots, servable, self._cell, self._duration, **options),
            self._cell,
        )
        used = np.cumsum(plan.rate_bs, axis=0) - plan.rate_bs
        left = np.maximum(slots["allowance"][0] - used * self._duration, 0.0)
        parts = {name: getattr(plan, name) for name in _ALLOCATION}
        for name, values in (parts | {"allowance": left, "price": plan.prices}).items():
            self._planned[name][row, step:] = values
        beyond = np.maximum(plan.rate_bs - left / self._duration, 0.0)
        bills = cell.price_ap * plan.rate_ap + cell.price_bs * beyond
        self._costs[row, step:] = bills.sum(axis=1) / GIGABIT
        self._statuses[row, step:] = [plan.status if s else Status.INFEASIBLE for s in servable]
        self._slack[row] = plan.cost - plan.lower_bound
        self._drift[row] = _DRIFT * slots["demand"].sum() * self._duration / slots.shape[1]
