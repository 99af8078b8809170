"""`solve_plan`: check the arguments, find the best prices, and round to a schedule."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from dualconn_support.progress import progress_bar
from oracle.exact.driver import LEAST_TOLERANCE, check_options, priced_records_of
from oracle.instance import Floats, Instance, unpriced_cell_of
from oracle.plans.episode import Episode
from oracle.plans.plan import Plan
from oracle.plans.pricing import Pricing
from oracle.plans.rounding import improve, round_mix
from oracle.runtime.checks import check_array, check_scalar
from oracle.runtime.threads import thread_count
from oracle.solution import Status

MAX_PLAN_USERS = 128
MAX_PLAN_SIZE = 200_000
"""The most slots times users."""

# Rounding a mix usually costs more than this, so closer prices are sought only if it did not.
_FIRST_GAP = 1e-4


def solve_plan(
    instance: Instance,
    allowance: ArrayLike,
    slot_duration: float = 1.0,
    *,
    tolerance: float = 1e-6,
    node_limit: int = 10_000,
    threads: int | None = None,
    progress: bool = False,
) -> Plan:
    """Bracket the least bill of an episode in which BS traffic is free up to each user's allowance.

    The bill is `price_ap` for all AP traffic, and `price_bs` for BS traffic beyond the allowances.
    Every demand is met in every slot. A slot that cannot be served is a result, not an error: the
    status is `"infeasible"`, and `stats["infeasible_slots"]` lists such rows.

    Args:
        instance: A batch with one row a slot, or one slot. `price_bs` may differ by user.
        allowance: Bits for the whole episode: `(users,)`, or a scalar for each user alike.
        slot_duration: Seconds.
        tolerance: The largest `cost / lower_bound - 1` that counts as optimal. The method does not
            branch over slots, so it usually ends `"feasible"`, with a gap of about 0.02%.
        node_limit: The most nodes for one solve of one slot. The bound stays true if it is reached.
        threads: By default, one for each core. The answer does not depend on it.
        progress: Show a progress bar.
    """
    slot_duration = check_scalar("slot_duration", slot_duration, positive=True)
    options = check_options(tolerance, node_limit)
    tolerance = options.tolerance
    _check_size(instance)
    episode = Episode(
        users=priced_records_of(instance),
        cell=unpriced_cell_of(instance),
        allowance=_allowance_of(allowance, instance.users) / slot_duration,
        price_bs=_price_of(instance),
        options=options._replace(tolerance=max(tolerance / 4, LEAST_TOLERANCE)),
        threads=thread_count(threads),
    )
    pricing = Pricing(episode)
    if len(pricing.infeasible_slots):
        status, cost, bound = Status.INFEASIBLE, math.inf, math.inf
        schedule = np.zeros((4, *episode.users.shape))
    else:
        with progress_bar("Planning", 1.0, progress) as advance:
            report = _reporter(advance)
            schedule = _best_schedule(episode, pricing, tolerance, report)
            report(0.0)
        cost = episode.bill(schedule) * slot_duration
        bound = min(pricing.bound * slot_duration, cost)
        status = Status.OPTIMAL if cost <= bound * (1.0 + tolerance) else Status.FEASIBLE
    stats = {
        "rounds": pricing.rounds,
        "slots_solved": episode.slots_solved,
        "infeasible_slots": pricing.infeasible_slots.tolist(),
    }
    power_ap, power_bs, rate_ap, rate_bs = schedule
    return Plan(status, cost, bound, power_ap, power_bs, rate_ap, rate_bs, pricing.prices, stats)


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


def _check_size(instance: Instance) -> None:
    if hasattr(instance, "aps"):
        raise ValueError("a data plan is solved for one AP, and this instance has several")
    if not isinstance(instance, Instance):
        raise TypeError(f"instance must be an oracle.Instance, not {type(instance).__name__}")
    check_plan_size(instance.demand.size // instance.users, instance.users)


def check_plan_size(slots: int, users: int) -> None:
    """Raise an error if a plan of this size is empty, or beyond the limits."""
    if users > MAX_PLAN_USERS:
        raise ValueError(f"the plan has {users:,} users; the limit is {MAX_PLAN_USERS}")
    if slots == 0:
        raise ValueError("the instance has no slots: a plan needs at least one")
    if slots * users > MAX_PLAN_SIZE:
        raise ValueError(
            f"the plan has {slots:,} slots of {users} users; the limit is {MAX_PLAN_SIZE:,} slots "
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


def _price_of(instance: Instance) -> Floats:
    prices = np.atleast_2d(instance.price_bs)
    if (prices != prices[0]).any():
        raise ValueError("price_bs changes from slot to slot: a data plan has one price a user")
    return np.full(instance.users, prices[0])
