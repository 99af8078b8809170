"""`solve_plan`: how narrow its bracket is, and its time against solving the same slots alone."""

import tempfile
import time
from collections.abc import Callable
from unittest import mock

import numpy as np

from agents import make_dataset
from benchmarks.report import Row
from benchmarks.solver_draws import around_aps
from dualconn_env import make_task
from dualconn_env.suites import make_suite
from oracle import Instance, MultiApInstance, Plan, solve, solve_plan
from oracle.instance import USER_FIELDS
from oracle.plans.driver import Planner
from tests.checker import check_plan

MIXTURES = ((1, 20.0), (2, None), (2, 20.0), (3, None), (3, 20.0))
"""APs, and the outage price."""


def suite(count: int) -> list[tuple[Instance, np.ndarray]]:
    """The first test episodes of DualConn-Plans-v0: their slots, and `(8,)` allowances in bits."""
    task = make_task("DualConn-Plans-v0")
    days = make_suite(task).slots.reshape(-1, task.episode_length, task.users)[:count]
    return [(task.instance(slots), slots["allowance"][0]) for slots in days]


def run(quick: bool) -> list[Row]:
    """Measure every row; `quick` uses few episodes, and only shows that the benchmark works."""
    episodes = suite(10 if quick else 200)
    solve_plan(*episodes[0])
    gaps, planned, alone = np.array([_measure(*each) for each in episodes]).T
    joined = [_joined(episodes[start : start + 10]) for start in range(0, len(episodes), 10)]
    growth = np.mean([_measure(*each)[1] for each in joined]) / planned.mean()
    ratio, name = planned.sum() / alone.sum(), f"{len(episodes)} episodes of 96 slots and 8 users"
    rows = [
        Row(
            f"Cost above the lower bound: {name}, each through the checker",
            _spread(gaps),
            "0.1% on average, 0.5% at worst",
            gaps.mean() <= 1e-3 and gaps.max() <= 5e-3,
        ),
        Row(
            "Time against solving the same slots alone, one thread",
            f"{ratio:.1f} times: {planned.mean() * 1e3:.1f} ms an episode; "
            f"{(planned / alone).max():.0f} times at worst",
            "at most 100 times",
            ratio <= 100,
        ),
        Row(
            "Time for ten times the slots",
            f"{growth:.1f} times",
            "about 10, at most 15",
            growth <= 15,
        ),
    ]
    for slots in (24, 4, 1):
        ends = [_measure(each[-slots:], allowance * slots / 96) for each, allowance in episodes]
        gaps, planned, _ = np.array(ends).T
        result = f"{_spread(gaps)}; {planned.mean() * 1e3:.1f} ms"
        rows.append(Row(f"The last {slots} of the slots, with that part of the allowances", result))
    rows.append(_logging_row(1 if quick else 10))
    return rows + [_mixture_row(*kind, 1 if quick else 5, 5 if quick else 100) for kind in MIXTURES]


def _logging_row(episodes: int) -> Row:
    def from_nothing(planner: Planner, slots: int, allowance: np.ndarray) -> Plan:
        rest, duration = planner._episode, planner._duration  # noqa: SLF001
        rest.users, rest.allowance = rest.users[-slots:], allowance / duration
        return planner.plan()

    def logged(replan: Callable[..., Plan]) -> tuple[float, float]:
        with tempfile.TemporaryDirectory() as out, mock.patch.object(Planner, "replan", replan):
            start = time.process_time()
            dataset = make_dataset(out, "DualConn-Plans-v0", 96 * episodes, noise=0.1)
            seconds = (time.process_time() - start) / len(dataset)
            bills, bounds = dataset.arrays(["expert_bill", "expert_bill_bound"]).values()
        return seconds, bills.sum() / bounds.sum() - 1

    rounds = [[logged(replan) for replan in (Planner.replan, from_nothing)] for _ in range(3)]
    (warm, warm_gap), (cold, cold_gap) = np.median(rounds, axis=0)
    return Row(
        f"Labelling {episodes} noisy episodes, against planning from nothing in every slot",
        f"{cold / warm:.1f} times faster: {warm * 1e3:.1f} ms a row, against {cold * 1e3:.1f}; "
        f"bills are {warm_gap:.3%} above their bounds, against {cold_gap:.3%}",
        "5 times",
        cold / warm >= 5,
    )


def _mixture_row(aps: int, outage_price: float | None, episodes: int, length: int) -> Row:
    """With admission, the load is doubled, so that users are dropped."""
    mbits, ends = np.array([3, 9]) * aps * (2 if outage_price else 1), []
    for seed in range(episodes):
        drawn = around_aps(seed, 2 * length, 8, aps, tuple(mbits))
        slots = drawn if aps > 1 else drawn.at(0)
        slots = slots[solve(slots, outage_price=outage_price).status == "optimal"][:length]
        allowance = np.linspace(0.2e6, 3.6e6, 8) * len(slots.demand)
        ends.append(_measure(slots, allowance, outage_price))
    gaps, planned, alone = np.array(ends).T
    return Row(
        f"{episodes} episodes of {length} slots, 8 users and {aps} AP{'s' * (aps > 1)}, at "
        f"{mbits[0]} to {mbits[1]} Mbit/s{', with admission' if outage_price else ''}",
        f"{_spread(gaps)}; {planned.mean():.2f} s, {planned.sum() / alone.sum():.0f} times the "
        "slots alone",
    )


def _measure(
    slots: Instance | MultiApInstance, allowance: np.ndarray, outage_price: float | None = None
) -> tuple[float, float, float]:
    """A plan's relative gap, its CPU seconds, and those of its slots alone."""
    start = time.process_time()
    plan = solve_plan(slots, allowance, threads=1, outage_price=outage_price)
    middle = time.process_time()
    solve(slots, threads=1, outage_price=outage_price)
    end = time.process_time()
    check_plan(slots, allowance, plan, outage_price=outage_price)
    return plan.cost / plan.lower_bound - 1, middle - start, end - middle


def _joined(episodes: list[tuple[Instance, np.ndarray]]) -> tuple[Instance, np.ndarray]:
    """One long episode made of several, with their allowances pooled."""
    fields = {
        name: np.concatenate([getattr(slots, name) for slots, _ in episodes])
        for name in USER_FIELDS
    }
    return episodes[0][0].replace(**fields), np.sum([bits for _, bits in episodes], axis=0)


def _spread(gaps: np.ndarray) -> str:
    return f"{gaps.mean():.3%} on average, {gaps.max():.3%} at worst"
