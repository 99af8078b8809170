"""Solve a whole trace under data plans, for `dualconn solve --allowance`."""

import inspect
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dualconn_cli.answers import user_names
from oracle import Plan, solve_plan
from oracle.files.reader import Batch
from oracle.instance import Floats
from oracle.units import parse_duration, parse_volume, split_list


class PlanAnswer(NamedTuple):
    """A plan, with the names of its slots, users and APs. `allowance` is in bits, `(users,)`."""

    slots: list[str]
    users: list[str]
    aps: list[str] | None
    instance: Any
    allowance: Floats
    slot_duration: float
    outage_price: float | None
    plan: Plan

    @property
    def used(self) -> Floats:
        """The bits that each user sends to the BS, within its allowance and beyond."""
        return self.plan.rate_bs.sum(axis=0) * self.slot_duration

    @property
    def gap(self) -> float | None:
        """The bracket's width, `cost / lower_bound - 1`, if it has one."""
        cost, bound = self.plan.cost, self.plan.lower_bound
        if math.isinf(cost) or (cost and not bound):
            return None
        return cost / bound - 1 if bound else 0.0

    def to_dict(self) -> dict[str, Any]:
        """Return the plan's fields, then the names and the allowances, as strict JSON values."""
        return self.plan.to_dict() | {
            "gap": self.gap,
            "slots": self.slots,
            "users": self.users,
            **({"aps": self.aps} if self.aps else {}),
            "slot_duration": self.slot_duration,
            "allowance": self.allowance.tolist(),
            "used": None if math.isinf(self.plan.cost) else self.used.tolist(),
            "infeasible_slots": [self.slots[row] for row in self.plan.stats["infeasible_slots"]],
        }


def answer(
    batch: Batch, allowance: str, slot_duration: str | None, method: str, **options: Any
) -> PlanAnswer:
    """Plan the batch's slots. The allowance and the duration are as the user typed them."""
    if method != "exact":
        raise ValueError(f"--allowance is for --method exact, not {method}")
    for name in sorted(options.keys() - inspect.signature(solve_plan).parameters.keys()):
        flag = name.replace("_", "-").replace("prune", "no-prune")
        raise ValueError(f"--{flag} does not go with --allowance")
    instance = batch.instance
    bits = _parsed("--allowance", lambda text: list(map(parse_volume, split_list(text))), allowance)
    if len(bits) not in (1, instance.users):
        raise ValueError(
            f"--allowance has {len(bits)} values for {instance.users} users: give one value, or "
            "one for each user"
        )
    seconds = _parsed("--slot-duration", parse_duration, slot_duration or "1s")
    each = np.full(instance.users, bits)
    plan = solve_plan(instance, each, seconds, progress=True, **options)
    slots = [str(name) for name in np.asarray(batch.names)]
    names = slots, user_names(batch, 0), batch.aps
    return PlanAnswer(*names, instance, each, seconds, options.get("outage_price"), plan)


def _parsed(flag: str, parse: Callable[[str], Any], text: str) -> Any:
    try:
        return parse(text)
    except ValueError as error:
        raise ValueError(f"{flag}: {error}") from None
