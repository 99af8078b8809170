"""`solve_plan`: how narrow its bracket is, and its time against solving the same slots alone."""

import time

import numpy as np

from benchmarks.report import Row
from dualconn_env import make_task
from dualconn_env.suites import make_suite
from oracle import Instance, solve, solve_plan
from oracle.instance import USER_FIELDS
from tests.checker import check_plan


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
    return rows


def _measure(slots: Instance, allowance: np.ndarray) -> tuple[float, float, float]:
    """A plan's relative gap, its CPU seconds, and those of its slots alone."""
    start = time.process_time()
    plan = solve_plan(slots, allowance, threads=1)
    middle = time.process_time()
    solve(slots, threads=1)
    end = time.process_time()
    check_plan(slots, allowance, plan)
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
