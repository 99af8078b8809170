"""The expert who knows every slot to come: it plans the rest of an episode, and keeps to that."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dualconn_env.problems.actions.access import ALLOCATION, OneAp
from dualconn_env.problems.energy import energy_costs
from dualconn_env.problems.plans import DataPlans
from dualconn_env.slots.records import aps_of, instance_of
from oracle import MultiApSolution, Solution, Status
from oracle.physics import GIGABIT
from oracle.plans.driver import Planner

_TYPES = {"admitted": np.bool_, "ap": np.int64}
# Actions are float32, so following a plan drifts from it by about 1e-7 of the traffic.
_DRIFT = 1e-6


def planner_of(
    slots: np.ndarray, servable: np.ndarray, access: OneAp, duration: float, **options: Any
) -> Planner:
    """What plans consecutive slots `(steps, users)` from the allowances of the first.

    A slot that no action can serve is outside the plan: it is given no traffic.
    """
    planned, outage_price = slots.copy(), access.rules.outage_price or None
    planned["demand"][~servable] = 0.0
    options = {"threads": 1, "outage_price": outage_price} | options
    return Planner(instance_of(planned, access.cell), slots["allowance"][0], duration, **options)


class Hindsight:
    """The plans of a batch of episodes. A row is planned anew if its allowances go astray."""

    def __init__(self, shape: tuple[int, ...], access: OneAp, plans: DataPlans) -> None:
        self._access, self._duration, self._length = access, plans.slot_duration, plans.length
        steps = (shape[0], plans.length)
        self._planned: dict[str, np.ndarray] = {
            name: np.zeros((*steps, shape[1]), _TYPES.get(name, float))
            for name in (*ALLOCATION, "ap", "allowance", "price")
        }
        self._costs, self._statuses = np.zeros(steps), np.full(steps, Status.FEASIBLE, object)
        # No drift is allowed of a row that has no plan yet.
        self._slack, self._drift = np.zeros(shape[0]), np.full(shape[0], -1.0)
        self._planners: dict[int, Planner] = {}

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
        if len(astray := np.flatnonzero(drift > self._drift)):
            rest = np.concatenate([slots[:, None], later()], axis=1)
            for row in astray.tolist():
                self._plan(row, step, rest[row], servable(rest[row]), options)
        now = {name: values[:, step].copy() for name, values in self._planned.items()}
        bill = self._costs[:, step:].sum(axis=1) * self._duration
        served = self._statuses[:, step] != Status.INFEASIBLE
        fields: dict[str, Any] = {name: now[name] for name in ALLOCATION} | {
            "status": self._statuses[:, step].copy(),
            "cost": np.where(served, self._costs[:, step], np.inf),
            "energy_cost": energy_costs(slots, now["power_ap"], now["power_bs"]).sum(axis=1),
            "lower_bound": np.where(served, 0.0, np.inf),
            "admitted": now["admitted"] & served[:, None],
            "stats": {
                "price": now["price"],
                "bill": bill,
                "bill_bound": np.maximum(bill - self._slack, 0.0),
            },
        }
        return MultiApSolution(**fields, ap=now["ap"]) if aps_of(slots) else Solution(**fields)

    def _plan(
        self, row: int, step: int, slots: np.ndarray, servable: np.ndarray, options: dict[str, Any]
    ) -> None:
        if planner := self._planners.get(row):
            plan = planner.replan(len(slots), slots["allowance"][0])
        else:
            planner = planner_of(slots, servable, self._access, self._duration, **options)
            plan = planner.plan()
            # Only a row that has gone astray is likely to need what its search has found.
            if self._drift[row] >= 0 and plan.cost < np.inf:
                self._planners[row] = planner
        used = np.cumsum(plan.rate_bs, axis=0) - plan.rate_bs
        left = np.maximum(slots["allowance"][0] - used * self._duration, 0.0)
        for name, values in self._planned.items():
            values[row, step:] = (vars(plan) | {"allowance": left, "price": plan.prices})[name]
        cell, beyond = self._access.cell, np.maximum(plan.rate_bs - left / self._duration, 0.0)
        dropped = self._access.rules.outage_price * slots["demand"] * ~plan.admitted
        bills = cell.price_ap * plan.rate_ap + cell.price_bs * beyond + dropped
        spent = energy_costs(slots, plan.power_ap, plan.power_bs)
        self._costs[row, step:] = bills.sum(axis=1) / GIGABIT + spent.sum(axis=1)
        self._statuses[row, step:] = [plan.status if s else Status.INFEASIBLE for s in servable]
        self._slack[row] = plan.cost - plan.lower_bound
        self._drift[row] = _DRIFT * slots["demand"].sum() * self._duration / slots.shape[1]
