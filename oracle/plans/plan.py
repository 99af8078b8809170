"""What `solve_plan` returns."""

from dataclasses import dataclass, field
from typing import Any

from oracle.instance import Floats
from oracle.solution import Status, json_fields


@dataclass(frozen=True, eq=False)
class Plan:
    """A schedule for a whole episode, and its certificate.

    Attributes:
        status: `"optimal"` if `cost` is within the tolerance of `lower_bound`, `"infeasible"` if
            some slot cannot be served, and otherwise `"feasible"`.
        cost: The schedule's bill in dollars; `inf` when there is no schedule.
        lower_bound: No schedule costs less; `inf` when there is none.
        power_ap, power_bs: W, `(slots, users)`; zero when there is no schedule.
        rate_ap, rate_bs: bit/s, `(slots, users)`; zero when there is no schedule.
        prices: Dollars per gigabit, `(users,)`: the BS prices that give `lower_bound`. Each is
            what one more gigabit of allowance is worth to that user.
        stats: The `rounds` of pricing, the `slots_solved` in all, and the `infeasible_slots`.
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

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as strict JSON values: an infinite cost or bound becomes `None`."""
        return json_fields(self)
