"""Several APs: the solver against enumeration and SCIP, the large suite, and how time grows."""

import time
from typing import Any

import numpy as np

from agents.evaluation.scoring.reference_files import shipped
from benchmarks.enumeration import enumerate_associations
from benchmarks.peers import scip_bracket
from benchmarks.report import Row
from benchmarks.solver_draws import around_aps
from dualconn_env import make_task
from dualconn_env.suites import FINGERPRINTS, make_suite
from oracle import MultiApInstance, MultiApSolution, solve
from tests.checker import check_allocation

SMALL, LARGE = "DualConn-12x3-v0", "DualConn-24x4-v0"
SIZES = ((8, 2), (12, 3), (16, 4), (20, 4), (24, 4), (32, 6), (48, 8), (64, 16))
MBITS_AN_AP = 45


def run(quick: bool) -> list[Row]:
    """Measure every row; `quick` uses few slots, and only shows that the benchmark works."""
    solve(_suite(LARGE, 1), tolerance=0.01)  # These load the kernels.
    solve(_suite(SMALL, 3))
    fewer = {"users": 6, "aps": 2, "demand_min": 8e6, "demand_max": 22e6}
    return [
        _enumeration_row(_suite(SMALL, 3 if quick else 100)),
        _scip_row(_suite(SMALL, 1 if quick else 20, **fewer), 10.0),
        _scip_row(_suite(SMALL, 1 if quick else 10), 1.0 if quick else 20.0),
        *_large_rows(2 if quick else 150),
        _fine_row(2 if quick else 100),
        _network_row(1 if quick else 10),
        *(_growth_row(*size, 1 if quick else 5) for size in SIZES[: 2 if quick else None]),
    ]


def _suite(env_id: str, count: int, **keywords: Any) -> Any:
    task = make_task(env_id, **keywords)
    return task.instance(make_suite(task, size=count).slots)


def _timed(batch: MultiApInstance, **options: Any) -> tuple[list[MultiApSolution], np.ndarray]:
    """Each problem's solution from a call of its own, through the checker, and its CPU seconds."""
    solutions, seconds = [], []
    for row in range(len(batch.demand)):
        instance, start = batch[row], time.process_time()
        solutions.append(solve(instance, **options))
        seconds.append(time.process_time() - start)
        check_allocation(instance, solutions[-1])
    return solutions, np.array(seconds)


def _enumeration_row(batch: MultiApInstance) -> Row:
    enumerate_associations(batch[0])
    solutions, known, ours, theirs, count = [], [], 0.0, 0.0, len(batch.demand)
    for first in range(0, count, 10):  # They take turns, as a machine's speed drifts.
        found, seconds = _timed(part := batch[first : first + 10])
        start = time.process_time()
        known += [enumerate_associations(part[row]) for row in range(len(found))]
        theirs += (time.process_time() - start) / count
        solutions, ours = solutions + found, ours + seconds.sum() / count
    apart = np.abs(np.divide([solution.cost for solution in solutions], known) - 1).max()
    return Row(
        f"{len(known)} slots of {SMALL} at 1e-6, against enumeration",
        f"{theirs / ours:.0f} times faster: {ours * 1e3:.1f} ms against "
        f"{theirs * 1e3:.0f} ms; costs within {apart:.0e}",
        "100 times",
        bool(theirs >= 100 * ours and apart < 1e-5),
    )


def _scip_row(batch: MultiApInstance, limit: float) -> Row:
    solutions, seconds = _timed(batch)
    costs = np.array([solution.cost for solution in solutions])
    answers = [scip_bracket(batch[row], time_limit=limit) for row in range(len(costs))]
    _, bounds, found, theirs = (np.array(field) for field in zip(*answers, strict=True))
    proved = sum(answer.status == "optimal" for answer in answers)
    result = (
        f"{seconds.mean() * 1e3:.1f} ms against {theirs.mean():.2f} s; SCIP certified {proved}, "
        f"and its bounds are {abs(1 - bounds / costs).mean():.2%} from the optimum on average"
    )
    return Row(
        f"{len(costs)} slots of {batch.users} users and {batch.aps} APs at 1e-6, against SCIP "
        f"with {limit:g} s each",
        result,
        "within SCIP's brackets",
        bool(((bounds <= costs * (1 + 1e-5)) & (costs <= found * (1 + 1e-5))).all()),
    )


def _large_rows(count: int) -> list[Row]:
    batch, reference = _suite(LARGE, count), shipped(FINGERPRINTS[LARGE])
    assert reference is not None
    solutions, seconds = _timed(batch, tolerance=2e-3)
    to_bs = sum(solution.rate_bs.sum() for solution in solutions) / batch.demand.sum()
    certified, widths = _certified(solutions), reference.upper / reference.cost - 1
    minutes = seconds.mean() * len(widths) / 60
    return [
        Row(
            f"The first {count} slots of {LARGE} at 0.2%, one thread",
            f"{certified} certified; {seconds.mean():.2f} s on average, {seconds.max():.1f} s at "
            f"most, so {minutes:.1f} minutes for the suite; {to_bs:.0%} of the traffic on the BS",
            "all, and 30 minutes",
            certified == count and minutes <= 30,
        ),
        Row(
            f"The shipped brackets of all {len(widths):,} slots",
            f"{widths.mean():.3%} on average, {widths.max():.3%} at most",
            "0.2%",
            widths.max() <= 2e-3 * (1 + 1e-9),
        ),
    ]


def _fine_row(count: int) -> Row:
    solutions, seconds = _timed(_suite(LARGE, count), tolerance=1e-4, time_limit=1.0)
    done = _certified([each for each, taken in zip(solutions, seconds, strict=True) if taken <= 1])
    return Row(
        f"The first {count} slots of {LARGE} at 1e-4, with 1 s each",
        f"{done} certified; median {np.median(seconds):.2f} s; all within {_gap(solutions):.2%}",
        "nine in ten",
        done >= 0.9 * count,
    )


def _network_row(count: int) -> Row:
    solutions, seconds = _timed(_drawn(128, 16, count), tolerance=5e-3, time_limit=10.0)
    return Row(
        f"{count} draws of 128 users and 16 APs at 0.5%",
        f"{_certified(solutions)} certified, within {_gap(solutions):.2%}; {seconds.max():.2f} s "
        "at most",
        "all, in 10 s each",
        _certified(solutions) == count and seconds.max() <= 10,
    )


def _drawn(users: int, aps: int, count: int) -> MultiApInstance:
    mean = MBITS_AN_AP * aps / users
    return around_aps(0, count, users, aps, (0.4 * mean, 1.6 * mean))


def _gap(solutions: list[MultiApSolution]) -> float:
    return max(each.cost / each.lower_bound - 1 for each in solutions)


def _growth_row(users: int, aps: int, count: int) -> Row:
    batch, parts = _drawn(users, aps, count), []
    for name, tolerance in {"0.2%": 2e-3, "1e-6": 1e-6}.items():
        if tolerance > 1e-6 or users <= 32:
            solutions, seconds = _timed(batch, tolerance=tolerance, node_limit=1_500_000)
            gaps = [s.cost / s.lower_bound - 1 for s in solutions if s.status == "feasible"]
            left = f", the rest within {max(gaps):.2%}" if gaps else ""
            median = np.median(seconds) * 1e3
            parts.append(
                f"{name}: median {median:,.0f} ms, {_certified(solutions)} certified{left}"
            )
    return Row(f"{count} draws of {users} users and {aps} APs, to 1.5M nodes", "; ".join(parts))


def _certified(solutions: list[MultiApSolution]) -> int:
    return sum(solution.status in ("optimal", "infeasible") for solution in solutions)
