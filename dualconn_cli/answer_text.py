"""Write the answers of `dualconn solve` for people to read, within 80 columns."""

import collections
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from dualconn_cli.answers import Answer
from dualconn_cli.text_layout import (
    WIDTH,
    entry,
    money,
    percent_down,
    printable,
    rounded_down,
    span,
    table,
)
from oracle import Instance, Status
from oracle.instance import prices_energy
from oracle.physics import GIGABIT

_MOST_NAMES = 16
_CONSTRAINTS = {
    "max_power_ap": "at the AP power cap",
    "max_power_bs": "at the BS power cap",
    "max_power": "at the total power cap",
    "all_on_ap": "all traffic on the AP",
    "all_on_bs": "all traffic on the BS",
}


def in_full(answers: Iterable[Answer], method: str, titled: bool) -> Iterator[str]:
    """Yield the lines for each instance: its constants, its users, and the verdict."""
    for number, answer in enumerate(answers):
        if number:
            yield ""
        if titled:
            yield f"== instance {printable(answer.name)} ".ljust(WIDTH, "=")
        yield from _details(answer, method)


def _details(answer: Answer, method: str) -> Iterator[str]:
    instance = answer.batch[answer.row]
    yield from constants(instance, answer.aps)
    yield ""
    if math.isfinite(answer.solution.cost):
        yield from _allocation(answer, instance)
        yield ""
        yield from _binding(answer)
        yield from _cost(answer, instance)
        yield from _certificate(answer, method)
    else:
        yield from _diagnosis(answer, instance, method)
    stats = answer.solution.stats.items()
    counts = [f"{name.replace('_', ' ')} {value}" for name, value in stats if value != ""]
    yield from entry("Method", f"{method} ({', '.join(counts)})" if counts else method)


def summary(answers: Iterable[Answer]) -> Iterator[str]:
    """Yield a line for each instance, then the count of each status."""
    rows: list[Sequence[str]] = [
        ("", "", "", "cost", "lower bound", "traffic", "demand that", "bill", "power"),
        ("instance", "users", "status", "$/s", "$/s", "on the AP", "can be met", "$/s", "mW"),
    ]
    statuses: collections.Counter[str] = collections.Counter()
    dropping = priced = False
    for answer in answers:
        solution, users = answer.solution, len(answer.users)
        statuses[str(solution.status)] += 1
        if math.isfinite(solution.cost):
            served = int(solution.admitted.sum())
            count = str(users) if served == users else f"{served}/{users}"
            costs = (money(solution.cost), money(solution.lower_bound, down=True))
            figures: tuple[str, ...] = (
                *costs,
                _offloaded(answer),
                "100%" if served == users else "-",
            )
            figures += (f"{solution.bill:.4g}", f"{solution.power * 1e3:.4g}")
            dropping, priced = dropping or served < users, priced or solution.energy_cost > 0
        else:
            fraction = answer.feasible_fraction
            count = str(users)
            figures = ("-", "-", "-", "-" if fraction is None else percent_down(fraction), "-", "-")
        rows.append((answer.name, count, str(solution.status), *figures))
    # There is room for the bill and the power only in place of the lower bound.
    yield from table([(*row[:4], *row[7:], *row[5:7]) if priced else row[:7] for row in rows])
    yield ""
    yield f"{statuses.total():,} instances: " + ", ".join(f"{n:,} {s}" for s, n in statuses.items())
    if dropping:
        yield "Where users are dropped, the count is admitted/all."
    if statuses[Status.INFEASIBLE]:
        yield "To admit only some users of an infeasible instance, add --outage-price PRICE."
    yield "For the users of one instance add --instance NAME; for all, --details."


def constants(instance: Any, aps: list[str] | None = None) -> Iterator[str]:
    """Show every constant, since one that a file leaves out silently takes the paper's value."""
    each = {f"AP {printable(name)}": instance.at(k) for k, name in enumerate(aps or [])}
    links = [
        f"{name} {one.bandwidth_ap / 1e6:g} MHz at {one.price_ap:g} $/Gbit"
        for name, one in (each or {"AP": instance}).items()
    ]
    links.append(f"BS {instance.bandwidth_bs / 1e6:g} MHz at {span(instance.price_bs, 6)} $/Gbit")
    for number, line in enumerate(links if aps else [", ".join(links)]):
        yield from entry("" if number else "Cell", line)
    density = instance.noise_density
    yield from entry("Noise", f"{density:.4g} W/Hz ({_dbm(density)} dBm/Hz)")
    caps = {"AP": instance.max_power_ap, "BS": instance.max_power_bs, "total": instance.max_power}
    yield from entry("Power caps", ", ".join(f"{k} {span(v * 1e3)} mW" for k, v in caps.items()))
    if prices_energy(instance):
        yield from entry("Energy", f"{span(instance.price_energy, 6)} $/J")


def _allocation(answer: Answer, instance: Instance) -> Iterator[str]:
    solution = answer.solution
    rates = (instance.demand, solution.rate_ap, solution.rate_bs)
    rows: list[Sequence[str]] = [
        ("", "demand", "to AP", "to BS", "AP power", "", "BS power", ""),
        ("user", "Mbit/s", "Mbit/s", "Mbit/s", "mW", "dBm", "mW", "dBm"),
    ]
    for i, user in enumerate(answer.users):
        powers = (solution.power_ap[i], solution.power_bs[i])
        cells = [_rate(r[i]) for r in rates] + [
            t for p in powers for t in (f"{p * 1e3:.4g}", _dbm(p))
        ]
        rows.append((user, *(cells if solution.admitted[i] else [cells[0], "dropped", *"-" * 5])))
    if instance.users > 1:
        rows.append(("all", *(_rate(rate.sum()) for rate in rates), *[""] * 4))
    if answer.aps:
        own = zip(solution.ap, solution.rate_ap, strict=True)
        aps = ["", "AP", *(answer.aps[ap] if rate else "-" for ap, rate in own), ""]
        rows = [(row[0], ap, *row[1:]) for row, ap in zip(rows, aps, strict=False)]
    by_user = {("BS price", "$/Gbit"): instance.price_bs, ("energy", "$/J"): instance.price_energy}
    for heading, prices in by_user.items():
        if np.ptp(prices):
            column = [*heading, *(f"{price:g}" for price in prices), ""]
            rows = [(*row, cell) for row, cell in zip(rows, column, strict=True)]
    yield from table(rows)


def _binding(answer: Answer) -> Iterator[str]:
    label = "Binding"
    for constraint, words in _CONSTRAINTS.items():
        at = [constraint in reached for reached in answer.binding]
        if any(at):
            yield from entry(label, f"{words}: {_names(answer, at)}")
            label = ""
    if label:
        yield from entry(label, "no power cap, and no end of a user's split")


def _cost(answer: Answer, instance: Any) -> Iterator[str]:
    solution = answer.solution
    text = f"{money(solution.cost)} $/s"
    if solution.cost and (solution.rate_ap + solution.rate_bs).any():
        text += f", with {_offloaded(answer)} of the traffic on the AP"
    yield from entry("Cost", text)
    if prices_energy(instance):
        yield from entry("Bill", f"{money(solution.bill)} $/s of the cost")
        power = f"{solution.power * 1e3:.4g} mW in all"
        yield from entry(
            "Power", f"{power}, which is {money(solution.energy_cost)} $/s of the cost"
        )
    if not solution.admitted.all():
        price_ap = instance.price_ap[solution.ap] if answer.aps else instance.price_ap
        sent = price_ap * solution.rate_ap + instance.price_bs * solution.rate_bs
        outage = money(solution.bill - sent.sum() / GIGABIT)
        yield from entry(
            "Dropped", f"{_names(answer, ~solution.admitted)}; {outage} $/s of the cost"
        )


def _certificate(answer: Answer, method: str) -> Iterator[str]:
    solution = answer.solution
    bound = f"nothing costs less than {money(solution.lower_bound, down=True)} $/s"
    if solution.lower_bound == solution.cost:
        bound = "the lower bound equals the cost"
    elif solution.lower_bound:
        bound += f" (gap {solution.cost / solution.lower_bound - 1:.2g})"
    if solution.status == Status.OPTIMAL:
        text = f"optimal: {bound}"
    elif method == "exact":
        text = f"feasible, but the search stopped before it met the tolerance: {bound}"
    else:
        text = "feasible, with no proof that it is optimal; --method exact gives one"
    yield from entry("Status", text)


def _diagnosis(answer: Answer, instance: Instance, method: str) -> Iterator[str]:
    fraction, alone = answer.feasible_fraction, answer.feasible_fraction_alone
    assert alone is not None
    if fraction is None and answer.solution.status == Status.UNKNOWN:
        text = "unknown: the search stopped with no allocation and no proof; raise its limits"
        yield from entry("Status", text)
        return
    if fraction == 1:
        advice = (
            "raise its limits" if method == "exact" else "lower --step-top, or use --method exact"
        )
        text = f"{answer.solution.status}: {method} found no allocation, but one exists; {advice}"
        yield from entry("Status", text)
        return
    rows: list[Sequence[str]] = [
        ("", "demand", "best AP" if answer.aps else "AP gain", "BS gain", "servable", "most alone"),
        ("user", "Mbit/s", "dB", "dB", "alone", "Mbit/s"),
    ]
    strongest = np.atleast_2d(instance.gain_ap).max(axis=0)
    for i, user in enumerate(answer.users):
        gains = (_decibels(gain[i]) for gain in (strongest, instance.gain_bs))
        most = rounded_down(alone[i] * instance.demand[i] / 1e6, 4)
        verdict = ("yes", "") if alone[i] == 1 else ("no", most)
        rows.append((user, _rate(instance.demand[i]), *gains, *verdict))
    yield from table(rows)
    yield ""
    status = "infeasible: no allocation meets every demand"
    if answer.solution.status != Status.INFEASIBLE:
        status = f"{answer.solution.status} to {method}; the exact test proves it {status}"
    yield from entry("Status", status)
    cause = "each user can be served alone, but they interfere too much at the AP"
    cause += "s" * bool(answer.aps)
    if (alone < 1).any():
        cause = f"cannot be served even alone: {_names(answer, alone < 1)}"
    yield from entry("Cause", cause)
    if fraction is not None:
        yield from entry("Demands", f"the largest feasible fraction is {percent_down(fraction)}")
    price = 2 * max(np.max(instance.price_ap), np.max(instance.price_bs)) or 1
    flags = f"--outage-price {price:g}" + " with --method exact" * (method != "exact")
    yield from entry(
        "Admission",
        f"add {flags} to serve the best subset of the users, and bill the demand of the "
        f"others at {price:g} $/Gbit",
    )


def _names(answer: Answer, chosen: Iterable[bool]) -> str:
    names = [printable(user) for user, at in zip(answer.users, chosen, strict=True) if at]
    if len(names) == len(answer.users) > 1:
        return "every user"
    more = f" and {len(names) - _MOST_NAMES:,} more" if len(names) > _MOST_NAMES else ""
    return f"user{'s' * (len(names) > 1)} {', '.join(names[:_MOST_NAMES])}{more}"


def _offloaded(answer: Answer) -> str:
    to_ap, to_bs = answer.solution.rate_ap.sum(), answer.solution.rate_bs.sum()
    return f"{to_ap / (to_ap + to_bs):.1%}" if to_ap + to_bs else "-"


def _rate(rate: float) -> str:
    return f"{rate / 1e6:.3f}" if rate == 0 or 500 <= rate < 1e10 else f"{rate / 1e6:.1e}"


def _decibels(value: float) -> str:
    return f"{10 * math.log10(value):.1f}" if value > 0 else "-"


def _dbm(watts: float) -> str:
    return _decibels(watts * 1e3)
