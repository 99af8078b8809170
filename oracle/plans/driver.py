"""`solve_plan`: check the arguments, find the best prices, and round to a schedule."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dualconn_support.progress import progress_bar
from oracle.exact.driver import LEAST_TOLERANCE, check_options
from oracle.instance import Floats, Instance
from oracle.plans.episode import Episode
from oracle.plans.plan import Plan
from oracle.plans.pricing import Pricing
from oracle.plans.rounding import improve, round_mix
from oracle.runtime.checks import check_array, check_scalar
from oracle.runtime.threads import thread_count
from oracle.several_aps.instance import MultiApInstance
from oracle.several_aps.problem import records_and_cells
from oracle.solution import Status

LIMITS_ONE_AP, LIMITS_SEVERAL_APS = (128, 200_000), (32, 20_000)
"""The most users, and the most slots times users."""

# Rounding a mix usually costs more than this, so closer prices are sought only if it did not.
_FIRST_GAP = 1e-4
# The mean gap that a plan from nothing ends with. A later one is improved until it is as close.
_USUAL_GAP = 3.5e-4
# Slots that are solved to this cost a small part of that gap.
_SLOT_TOLERANCE = 2e-5


def solve_plan(
    instance: Instance | MultiApInstance,
    allowance: ArrayLike,
    slot_duration: float = 1.0,
    *,
    tolerance: float = 1e-6,
    node_limit: int = 10_000,
    threads: int | None = None,
    progress: bool = False,
    outage_price: float | None = None,
) -> Plan:
    """Bracket the least bill of an episode in which BS traffic is free up to each user's allowance.

    The bill is `price_ap` for all AP traffic, `price_bs` for BS traffic beyond the allowances, and
    `outage_price` for the demand that is dropped; any `price_energy` adds to the cost. A slot that
    cannot be served is a result, not an error: the status is `"infeasible"`, and
    `stats["infeasible_slots"]` lists such rows.

    Args:
        instance: A batch with one row a slot, or one slot. `price_bs` may differ by user. With
            several APs, each user's AP is chosen anew in every slot.
        allowance: Bits for the whole episode: `(users,)`, or a scalar for each user alike.
        slot_duration: Seconds.
        tolerance: The largest `cost / lower_bound - 1` that counts as optimal. The method does not
            branch over slots, so it usually ends `"feasible"`, with a small gap.
        node_limit: The most nodes for one solve of one slot; a search over associations may take
            20 times as many. The bound stays true if it is reached.
        threads: By default, one for each core. The answer does not depend on it.
        progress: Show a progress bar.
        outage_price: Lets a user be dropped for a slot, as in `solve`. It uses no allowance then.
    """
    options: dict[str, Any] = {"tolerance": tolerance, "node_limit": node_limit}
    options |= {"threads": threads, "outage_price": outage_price}
    return Planner(instance, allowance, slot_duration, **options).plan(progress)


class Planner:
    """The search behind `solve_plan`, which can go on as the episode is played."""

    def __init__(
        self,
        instance: Instance | MultiApInstance,
        allowance: ArrayLike,
        slot_duration: float,
        tolerance: float = 1e-6,
        node_limit: int = 10_000,
        threads: int | None = None,
        outage_price: float | None = None,
    ) -> None:
        self._duration = check_scalar("slot_duration", slot_duration, positive=True)
        options = check_options(tolerance, node_limit)
        self._tolerance = options.tolerance
        _check_size(instance)
        self._episode = Episode(
            *records_and_cells(instance, outage_price),
            allowance=_allowance_of(allowance, instance.users) / self._duration,
            price_bs=_price_of(instance),
            options=options._replace(tolerance=max(self._tolerance / 4, LEAST_TOLERANCE)),
            threads=thread_count(threads),
        )

    def plan(self, progress: bool = False) -> Plan:
        """Plan from nothing."""
        with progress_bar("Planning", 1.0, progress) as advance:
            self._pricing, report = Pricing(self._episode), _reporter(advance)
            schedule = self._pricing.first
            if not np.isnan(schedule).any():
                schedule = _best_schedule(self._episode, self._pricing, self._tolerance, report)
            report(0.0)
        return self._plan_of(schedule)

    def replan(self, slots: int, allowance: Floats) -> Plan:
        """Plan the last `slots` of a feasible plan anew, for the `(users,)` bits that are left.

        It starts from the prices and allocations found so far, and seldom needs another round.
        """
        episode, pricing = self._episode, self._pricing
        episode.users, episode.allowance = episode.users[-slots:], allowance / self._duration
        episode.options = episode.options._replace(
            tolerance=max(_SLOT_TOLERANCE, self._tolerance / 4)
        )
        pricing.shorten()
        schedule = round_mix(episode, pricing.converge(max(_FIRST_GAP, self._tolerance / 2)))
        enough = pricing.bound * (1.0 + max(_USUAL_GAP, self._tolerance))
        improve(episode, schedule, pricing.most_bs, enough)
        pricing.pool.add(schedule)
        return self._plan_of(schedule)

    def _plan_of(self, schedule: Floats) -> Plan:
        episode, pricing = self._episode, self._pricing
        if np.isnan(schedule).any():
            schedule, cost = np.zeros_like(schedule), math.inf
        else:
            cost = episode.bill(schedule) * self._duration
        bound = min(pricing.bound * self._duration, cost)
        stats = {
            "rounds": pricing.rounds,
            "slots_solved": episode.slots_solved,
            "infeasible_slots": pricing.infeasible_slots.tolist(),
        }
        status = _status_of(cost, bound, self._tolerance)
        power_ap, power_bs, rate_ap, rate_bs, admitted, ap, _ = schedule
        strongest = episode.users["gain_ap"].argmax(axis=1)
        return Plan(
            *(status, cost, bound, power_ap, power_bs, rate_ap, rate_bs, pricing.prices, stats),
            admitted=admitted == 1.0,
            ap=np.where(power_ap > 0.0, ap.astype(np.int64), strongest),
            energy_cost=episode.energy_cost(schedule) * self._duration,
        )


def _status_of(cost: float, bound: float, tolerance: float) -> Status:
    if cost == math.inf:
        return Status.INFEASIBLE if bound == math.inf else Status.UNKNOWN
    return Status.OPTIMAL if cost <= bound * (1.0 + tolerance) else Status.FEASIBLE


def _best_schedule(
    episode: Episode, pricing: Pricing, tolerance: float, report: Callable[[float], None]
) -> Floats:
    schedules = []
    for gap in (max(_FIRST_GAP, tolerance / 2), tolerance / 2):
        mix = pricing.converge(gap, report)
        schedule, enough = round_mix(episode, mix), pricing.bound * (1.0 + tolerance)
        improve(episode, schedule, pricing.most_bs, enough)
        schedules.append(schedule)
        cost, mixed_cost = episode.bill(schedule), episode.bill(mix.mean)
        if cost <= enough or cost - mixed_cost >= mixed_cost - pricing.bound:
            break
    return min(schedules, key=episode.bill)


def _reporter(advance: Callable[..., None]) -> Callable[[float], None]:
    """Turn gaps into progress: each round cuts the gap by about the same factor."""
    done = 0.0

    def report(gap: float) -> None:
        nonlocal done
        reached = max(done, math.log(max(gap, _FIRST_GAP)) / math.log(_FIRST_GAP))
        advance(reached - done)
        done = reached

    return report


def _check_size(instance: Instance | MultiApInstance) -> None:
    if not isinstance(instance, Instance | MultiApInstance):
        raise TypeError(f"instance must be an oracle.Instance, not {type(instance).__name__}")
    slots = instance.demand.size // instance.users
    check_plan_size(slots, instance.users, getattr(instance, "aps", 1))


def check_plan_size(slots: int, users: int, aps: int = 1) -> None:
    """Raise an error if a plan of this size is empty, or beyond the limits."""
    most_users, most_size = LIMITS_ONE_AP if aps == 1 else LIMITS_SEVERAL_APS
    limit = "the limit" if aps == 1 else "with several APs the limit"
    if users > most_users:
        raise ValueError(f"the plan has {users:,} users; {limit} is {most_users}")
    if slots == 0:
        raise ValueError("the instance has no slots: a plan needs at least one")
    if slots * users > most_size:
        raise ValueError(
            f"the plan has {slots:,} slots of {users} users; {limit} is {most_size:,} slots "
            "times users"
        )


def _allowance_of(allowance: ArrayLike, users: int) -> Floats:
    bits = check_array("allowance", allowance)
    if bits.shape not in ((), (users,)):
        raise ValueError(
            f"allowance has shape {bits.shape}: give a scalar, or one value for each of the "
            f"{users} users, in bits for the whole episode"
        )
    return np.full(users, bits)


def _price_of(instance: Instance | MultiApInstance) -> Floats:
    prices = np.atleast_2d(instance.price_bs)
    if (prices != prices[0]).any():
        raise ValueError("price_bs changes from slot to slot: a data plan has one price a user")
    return np.full(instance.users, prices[0])
