"""Write the answer of `dualconn solve --allowance` for people to read."""

from collections.abc import Iterator, Sequence

import numpy as np

from dualconn_cli.answer_text import constants
from dualconn_cli.plan_answer import PlanAnswer
from dualconn_cli.text_layout import entry, money, percent_down, printable, table
from oracle import Status
from oracle.diagnosis import feasible_fraction

_MOST_SLOTS = 8


def lines(answer: PlanAnswer, details: bool) -> Iterator[str]:
    """Yield the constants, each user's use of its allowance, the bill and its certificate."""
    plan, count = answer.plan, len(answer.slots)
    yield from constants(answer.instance, answer.aps)
    yield from entry("Trace", f"{count:,} slot{'s' * (count > 1)} of {answer.slot_duration:g} s")
    yield ""
    if plan.status == Status.INFEASIBLE:
        yield from _infeasible(answer)
        return
    if plan.status == Status.UNKNOWN:
        yield from entry("Status", "unknown: a slot's search found nothing; raise --node-limit")
        return
    if details:
        yield from _schedule(answer)
        yield ""
    yield from _users(answer)
    yield ""
    if answer.outage_price is not None:
        dropped = answer.instance.demand[~plan.admitted]
        yield from entry(
            "Dropped",
            f"{len(dropped):,} of {plan.admitted.size:,} demands: "
            f"{dropped.sum() * answer.slot_duration / 1e6:.3f} Mbit at "
            f"{answer.outage_price:g} $/Gbit",
        )
    yield from entry("Bill", f"{money(plan.bill)} $")
    if plan.energy_cost:
        joules = (plan.power_ap + plan.power_bs).sum() * answer.slot_duration
        yield from entry("Energy", f"{joules:.4g} J, which costs {money(plan.energy_cost)} $")
        yield from entry("Cost", f"{money(plan.cost)} $")
    yield from entry("Lower bound", f"{money(plan.lower_bound, down=True)} $")
    width = "" if answer.gap is None else f" (gap {answer.gap:.2g})"
    least = "cost" if plan.energy_cost else "bill"
    yield from entry("Status", f"{plan.status}: the least {least} is between the two{width}")


def _users(answer: PlanAnswer) -> Iterator[str]:
    demand = answer.instance.demand.sum(axis=0) * answer.slot_duration
    volumes = (demand, answer.allowance, answer.used, np.maximum(answer.used - answer.allowance, 0))
    prices = np.broadcast_to(answer.instance.price_bs, answer.instance.demand.shape)[0]
    rows: list[Sequence[str]] = [
        ("", "demand", "allowance", "to BS", "beyond", "allowance", "BS price", "shadow price"),
        ("user", "Mbit", "Mbit", "Mbit", "Mbit", "used", "$/Gbit", "$/Gbit"),
    ]
    for i, user in enumerate(answer.users):
        allowed = answer.allowance[i]
        part = f"{min(answer.used[i] / allowed, 1):.1%}" if allowed else "-"
        megabits = (f"{volume[i] / 1e6:.3f}" for volume in volumes)
        rows.append((user, *megabits, part, f"{prices[i]:g}", f"{answer.plan.prices[i]:.4g}"))
    yield from table(rows)


def _schedule(answer: PlanAnswer) -> Iterator[str]:
    plan = answer.plan
    rows: list[Sequence[str]] = [
        ("", "", "to AP", "to BS", "AP power", "BS power"),
        ("slot", "user", "Mbit/s", "Mbit/s", "mW", "mW"),
    ]
    for slot, user in np.ndindex(plan.rate_ap.shape):
        rates = (f"{rate[slot, user] / 1e6:.3f}" for rate in (plan.rate_ap, plan.rate_bs))
        powers = (f"{power[slot, user] * 1e3:.4g}" for power in (plan.power_ap, plan.power_bs))
        cells = (*rates, *powers) if plan.admitted[slot, user] else ("dropped", *"---")
        rows.append((answer.slots[slot], printable(answer.users[user]), *cells))
    if answer.aps:
        own = zip(plan.ap.flat, plan.rate_ap.flat, strict=True)
        aps = ["", "AP", *(printable(answer.aps[ap]) if rate else "-" for ap, rate in own)]
        rows = [(*row[:2], ap, *row[2:]) for row, ap in zip(rows, aps, strict=True)]
    yield from table(rows)


def _infeasible(answer: PlanAnswer) -> Iterator[str]:
    rows = answer.plan.stats["infeasible_slots"]
    count = f"{len(rows):,} of {len(answer.slots):,} slots"
    yield from entry("Status", f"infeasible: no allocation meets every demand in {count}")
    for row in rows[:_MOST_SLOTS]:
        text = printable(answer.slots[row])
        if not answer.aps:
            fraction = percent_down(feasible_fraction(answer.instance[row]))
            text += f": at most {fraction} of its demands"
        yield from entry("Slot", text)
    yield from entry("Cause", "to see a slot's, replace --allowance with --instance NAME")
    yield from entry("Remedy", "to let users be dropped, add --outage-price PRICE")
