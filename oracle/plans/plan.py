"""What `solve_plan` returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from oracle.instance import Floats
from oracle.solution import Status, json_fields


@dataclass(frozen=True, eq=False)
class Plan:
    """A schedule for a whole episode, and its certificate.

    Attributes:
        status: `"optimal"` if `cost` is within the tolerance of `lower_bound`, `"infeasible"` if
            some slot cannot be served, and otherwise `"feasible"`. With several APs it is
            `"unknown"` if the search of some slot ended with neither an allocation nor a proof.
        cost: The schedule's `bill` and `energy_cost`, in dollars; `inf` when there is no schedule.
        lower_bound: No schedule costs less; `inf` when there is none.
        power_ap, power_bs: W, `(slots, users)`; zero when there is no schedule.
        rate_ap, rate_bs: bit/s, `(slots, users)`; zero when there is no schedule.
        prices: Dollars per gigabit, `(users,)`: the BS prices that give `lower_bound`. Each is
            what one more gigabit of allowance is worth to that user.
        stats: The `rounds` of pricing, the `slots_solved` in all, and the `infeasible_slots`.
        admitted: Booleans, `(slots, users)`: who is served.
        ap: `(slots, users)`: each user's AP, from 0, at which `power_ap` and `rate_ap` are. One
            who sends to none is listed at its strongest.
        energy_cost: Dollars: the users' energy at their `price_energy`.
    """

    status: Status
    cost: float
    lower_bound: float
    power_ap: Floats
    power_bs: Floats
    rate_ap: Floats
    rate_bs: Floats
    prices: Floats
    stats: dict[str, Any] = field(default_factory=dict)
    admitted: Any = field(default=None, kw_only=True)
    ap: Any = field(default=None, kw_only=True)
    energy_cost: float = field(default=0.0, kw_only=True)

    @property
    def bill(self) -> float:
        """Dollars for the traffic, and for any that is dropped."""
        return self.cost - self.energy_cost

    def __post_init__(self) -> None:
        shape = np.shape(self.rate_ap)
        if self.admitted is None:
            object.__setattr__(self, "admitted", np.full(shape, self.cost < np.inf))
        if self.ap is None:
            object.__setattr__(self, "ap", np.zeros(shape, np.int64))

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as strict JSON values: an infinite cost or bound becomes `None`."""
        return json_fields(self, "bill")
