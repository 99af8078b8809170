"""Data plans, which link the slots of an episode by what is left of each allowance.

The rewards of an episode sum to minus its bill over a constant, less penalties.
Falling short relieves the AP and saves allowance, but serving the slot instead would add at most
its demand at the dearest price, now and later together. So the paper's penalties, scaled by the
slot's demand, keep every episode's return at or below the optimum's.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from dualconn_env.core.layout import Field
from dualconn_env.core.streams import lasting_uniforms
from dualconn_env.problems.rules import Rules
from dualconn_env.scenarios.base import Scenario
from oracle.instance import Cell
from oracle.physics import GIGABIT, bill
from oracle.plans.driver import check_plan_size
from oracle.runtime.checks import check_array, check_scalar
from oracle.runtime.compiling import nonallocating_kernel

PLAN_KEYWORDS = ("allowance", "allowance_rate_min", "allowance_rate_max")
"""Any one of these turns data plans on."""
PLAN_LENGTH = 96
MOST_OBSERVED_ALLOWANCE = 4.0
PLAN_FIELDS = (
    Field("allowance", (), 0.0, MOST_OBSERVED_ALLOWANCE),
    Field("time_left", (), 0.0, 1.0),
    Field("clock", (2,)),
)
PACE = Field("pace", (), 0.0, MOST_OBSERVED_ALLOWANCE)
"""The allowance for each slot that is left. Only the assisted action modes observe it."""
# A part of an episode's random numbers that no step reaches.
_ALLOWANCE_PART = 2**62 + 102


class DataPlans:
    """BS traffic is free up to each user's allowance for the episode, and billed beyond it.

    Attributes:
        mean_demand: A user's usual demand in bit/s, which scales the observations and rewards.
        usual_traffic: The bits that it comes to in an episode.
    """

    slot_fields = ("allowance", "slots_left", "time_of_day")
    """The bits that are left, the slots from this one on, and a time from 0 to 1."""

    def __init__(
        self,
        scenario: Scenario,
        length: int,
        /,
        allowance: float | Sequence[float] | None = None,
        allowance_rate_min: float = 0.2e6,
        allowance_rate_max: float = 3.6e6,
        slot_duration: float | None = None,
    ) -> None:
        self._day, self.length, users = scenario.day, length, scenario.users
        self._list_price = scenario.cell.price_bs
        check_plan_size(length, users, max(scenario.aps, 1))
        duration = scenario.slot_duration if slot_duration is None else slot_duration
        self.slot_duration = check_scalar("slot_duration", duration, positive=True)
        self.mean_demand = scenario.mean_demand() or 1.0
        self.usual_traffic = self.mean_demand * self.slot_duration * length
        if allowance is None:
            least = check_scalar("allowance_rate_min", allowance_rate_min)
            if least > (most := check_scalar("allowance_rate_max", allowance_rate_max)):
                raise ValueError(
                    f"allowance_rate_min ({least:g}) is above allowance_rate_max ({most:g})"
                )
            self._range = np.array([least, most]) * (length * self.slot_duration)
        elif (bits := check_array("allowance", allowance)).shape in ((), (users,)):
            self._range = np.array([bits, bits])
        else:
            raise ValueError(
                f"allowance has shape {bits.shape}: give one number of bits, or one for each of "
                f"the {users} users"
            )

    def begin(self, slots: np.ndarray, episodes: np.ndarray, steps: np.ndarray) -> None:
        """Write `slot_fields`, with the episode's whole allowances, as if nothing had been used."""
        (least, most), parts = (
            self._range,
            lasting_uniforms(episodes, _ALLOWANCE_PART, slots.shape[1]),
        )
        slots["allowance"] = least + (most - least) * parts
        slots["slots_left"] = np.maximum(self.length - steps, 0)[:, None]
        time = self._day.time_of_day(episodes, steps) if self._day else steps / self.length % 1.0
        slots["time_of_day"] = time[:, None]

    def observe(self, slots: np.ndarray, entries: np.ndarray) -> None:
        """Write `PLAN_FIELDS` into `(n, users, aps, values)` entries, and `PACE` if it fits."""
        left = np.minimum(slots["allowance"] / self.usual_traffic, MOST_OBSERVED_ALLOWANCE)
        angle = 2 * math.pi * slots["time_of_day"][:, :1]
        fields = [left, slots["slots_left"] / self.length, np.sin(angle), np.cos(angle)]
        if entries.shape[-1] > len(fields):
            fields.append(np.minimum(self.pace(slots), PACE.high))
        for at, values in enumerate(fields):
            entries[..., at] = values[..., None]

    def pace(self, slots: np.ndarray) -> np.ndarray:
        """What each user has left for each remaining slot, over the mean demand."""
        return slots["allowance"] / (
            np.maximum(slots["slots_left"], 1) * self.slot_duration * self.mean_demand
        )

    def paid(self, slots: np.ndarray, prices: np.ndarray) -> np.ndarray:
        """These `(n, users)` BS prices; but a user with nothing left pays the list price."""
        return np.where(slots["allowance"] > 0, prices, self._list_price)

    def free_rates(self, slots: np.ndarray, servable: np.ndarray) -> np.ndarray:
        """`(n, users)` bit/s that are not billed. An unservable slot is outside the plans."""
        return slots["allowance"] * (servable[:, None] / self.slot_duration)

    def left_after(self, slots: np.ndarray, sent: Any, servable: np.ndarray) -> np.ndarray:
        """`(n, users)`: the bits that are left once these slots are played."""
        used = sent["rate_bs"] * self.slot_duration * servable[:, None]
        return np.maximum(slots["allowance"] - used, 0.0)


@nonallocating_kernel
def rescore(
    demands: np.ndarray,
    free: np.ndarray,
    sent: np.ndarray,
    cell_fields: tuple,
    rules_fields: tuple,
    usual_demand: float,
    scores: np.ndarray,
) -> None:
    """Correct the cost and reward in `scores`, which were found as if no rate were `free`.

    `usual_demand` is a typical slot's total.
    """
    cell, rules = Cell(*cell_fields), Rules(*rules_fields)
    for row in range(len(sent)):
        rate_ap = beyond = lost = demand = 0.0
        for index in range(sent.shape[1]):
            out, own = sent[row, index], demands[row, index]
            rate_ap += out.rate_ap
            beyond += max(out.rate_bs - free[row, index], 0.0)
            lost += (
                rules.shortfall_price * out.unserved if out.admitted else rules.outage_price * own
            )
            demand += own
        score = scores[row]
        score.cost = bill(rate_ap, beyond, cell) + lost / GIGABIT
        penalty = rules.shortfall_weight * score.shortfall
        penalty += 0.0 if score.feasible else rules.infeasible_penalty
        score.reward = (
            -(score.cost * GIGABIT / rules.reference_price + penalty * demand) / usual_demand
        )
