"""The exact solver's speed: against its peers, on two threads, and as the users grow."""

import math
import statistics
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from benchmarks.peers import solve_scip, solve_slsqp, within_caps
from benchmarks.report import Row
from dualconn_env import make_task
from dualconn_support.progress import progress_bar
from oracle import Instance, solve
from oracle.feasibility import is_feasible
from oracle.runtime.threads import thread_count
from tests.checker import rates_of

SEED = 7
OWN_DEMANDS = "0.5 to 3.5 Mbit/s each"
SCALED_DEMANDS = "64 Mbit/s in all on average"


def run(quick: bool) -> list[Row]:
    """Measure every row; `quick` uses few instances, and only shows that the benchmark works."""
    scale = 0.02 if quick else 1.0
    solve(draw("DualConn-8-v0", 1))
    parts = [_against_scip, _against_slsqp, _one_call, _threads, _many_users, _growth, _admission]
    rows: list[Row] = []
    with progress_bar("Solver benchmark", len(parts), show=not quick) as advance:
        for part in parts:
            rows += part(lambda full: math.ceil(full * scale))
            advance()
    return rows


def _against_scip(sized: Callable[[int], int]) -> Iterator[Row]:
    batch = draw("DualConn-8-v0", sized(300))
    answers, turns = [], []
    for rows in np.array_split(
        np.arange(len(batch.demand)), sized(30)
    ):  # A machine's speed drifts.
        answers += [solve_scip(batch[row]) for row in rows.tolist()]
        turns.append(seconds_each(batch))
    ours, theirs = statistics.fmean(turns), statistics.fmean(answer.seconds for answer in answers)
    apart = np.abs([answer.cost for answer in answers] / solve(batch).cost - 1).max()
    yield Row(
        f"Exact solver against SCIP: {len(answers)} DualConn-8-v0 slots at 1e-6, one thread",
        f"{theirs / ours:,.0f} times faster: {shown(ours)} against {shown(theirs)} a slot; "
        f"SCIP's {_spread([answer.seconds for answer in answers])}; costs within {apart:.0e}",
        "2,000 times, as a guard against slowing down",
        bool(theirs / ours >= 2000 and apart <= 1e-5),
    )


def _against_slsqp(sized: Callable[[int], int]) -> Iterator[Row]:
    batch = draw("DualConn-8-v0", sized(1000))
    gaps, seconds = [], []
    for row, optimum in enumerate(solve(batch).cost):
        instance = batch[row]
        answer = solve_slsqp(instance)
        seconds.append(answer.seconds)
        carried = sum(rates_of(instance, *within_caps(instance, answer)))
        if np.all(carried >= instance.demand * (1 - 1e-5)):
            gaps.append(answer.cost / optimum - 1)
    yield Row(
        f"SciPy's SLSQP from one start: {len(seconds):,} DualConn-8-v0 slots",
        f"{1 - len(gaps) / len(seconds):.1%} miss a demand; of the rest, "
        f"{np.mean(np.array(gaps) > 1e-5):.0%} are not optimal; "
        f"mean gap {np.mean(gaps):.2%}, worst {max(gaps):.1%}; "
        f"{shown(statistics.fmean(seconds))} a slot",
    )


def _one_call(sized: Callable[[int], int]) -> Iterator[Row]:
    batch = draw("DualConn-8-v0", sized(1000))
    seconds, _ = _each(batch)
    yield Row("One `solve` call on one DualConn-8-v0 slot", _spread(seconds))
    one, in_batch = statistics.fmean(seconds), seconds_each(batch)
    yield Row(
        "One `solve` call against a slot in a batch, on average",
        f"{one / in_batch:.1f} times: {shown(one)} against {shown(in_batch)}",
        "at most 2.5 times",
        one / in_batch <= 2.5,
    )


def _threads(sized: Callable[[int], int]) -> Iterator[Row]:
    batch = draw("DualConn-8-v0", sized(50_000))
    measure = f"A batch of {len(batch.demand):,} on two threads against one"
    if thread_count(None) < 2:
        yield Row(measure, "not measured: there is one core", "1.8 times")
        return
    rounds = [[_wall_and_cpu(batch, threads) for threads in (1, 2)] for _ in range(7)]
    (one, _), (two, cpu) = np.median(rounds, axis=0)
    # Well under two cores busy means that something else was running.
    result = (
        f"{one / two:.2f} times: {len(batch.demand) / two:,.0f} slots a second, "
        f"with {cpu / two:.2f} cores busy"
    )
    yield Row(measure, result, "1.8 times", bool(one / two >= 1.8))


def _many_users(sized: Callable[[int], int]) -> Iterator[Row]:
    count = sized(1000)
    batches = {
        f"32 users, {OWN_DEMANDS}": _crowd(32, count),
        f"64 users, {OWN_DEMANDS}": _crowd(64, count),
        f"64 users, {SCALED_DEMANDS}": _crowd(64, count, scaled=True),
        f"8 identical users, {SCALED_DEMANDS}": _identical(8, count, scaled=True),
        f"32 identical users, {OWN_DEMANDS}": _identical(32, count),
        f"64 identical users, {OWN_DEMANDS}": _identical(64, count),
        f"64 identical users, {SCALED_DEMANDS}": _identical(64, count, scaled=True),
    }
    for name, batch in batches.items():
        yield certified(f"{name}, at 1e-6", batch, 1e-6)


def _growth(sized: Callable[[int], int]) -> Iterator[Row]:
    few, many = (_crowd(users, sized(1000), scaled=True) for users in (128, 1024))
    yield certified(f"1,024 users, {SCALED_DEMANDS}, at 1e-4", many, 1e-4)
    yield certified(f"1,024 users, {SCALED_DEMANDS}, at 1e-6", many, 1e-6, target="")
    small, large = (seconds_each(batch, tolerance=1e-4) for batch in (few, many))
    allowed = 1024 * math.log(1024) / (128 * math.log(128))
    yield Row(
        f"Time from 128 to 1,024 users, {SCALED_DEMANDS}, at 1e-4",
        f"{large / small:.1f} times: {shown(small)} to {shown(large)}",
        f"n log n: {allowed:.1f} times",
        large / small <= allowed,
    )


def _admission(sized: Callable[[int], int]) -> Iterator[Row]:
    overloaded = draw("DualConn-Overload-v0", sized(10_000))
    seconds = seconds_each(overloaded, outage_price=20.0)
    proved = np.all(solve(overloaded, outage_price=20.0).status == "optimal")
    plain = {
        "the same slots, most of them infeasible": overloaded,
        "DualConn-8-v0 slots": draw("DualConn-8-v0", sized(10_000)),
    }
    for name, batch in plain.items():
        ratio = seconds / seconds_each(batch)
        yield Row(
            f"Admission on DualConn-Overload-v0 against a plain solve of {name}",
            f"{ratio:.1f} times: {shown(seconds)} a slot",
            "at most 20 times",
            bool(proved and ratio <= 20),
        )


def certified(name: str, batch: Instance, tolerance: float, target: str = "all") -> Row:
    """How many problems are certified, each in a call of its own, and how quickly."""
    seconds, optimal = _each(batch, tolerance=tolerance)
    result = f"{optimal:,} of {len(seconds):,} certified; {_spread(seconds)}"
    return Row(name, result, target, optimal == len(seconds) if target else None)


def draw(env_id: str, count: int, **parameters: Any) -> Instance:
    """Slots of an environment, from the benchmark's seed."""
    task = make_task(env_id, **parameters)
    return task.instance(task.sample(count, seed=SEED))


def _crowd(users: int, count: int, scaled: bool = False) -> Instance:
    """Slots of DualConn-32-v0 with more users, at its demands or at its total load."""
    factor = 32 / users if scaled else 1
    demands = {"demand_min": 0.5e6 * factor, "demand_max": 3.5e6 * factor}
    return draw("DualConn-32-v0", count, users=users, **demands)


def _identical(users: int, count: int, scaled: bool = False) -> Instance:
    """Feasible slots in which every user is a copy of the first."""
    slots = _crowd(users, 2 * count + 20, scaled)
    copies = {
        name: np.repeat(getattr(slots, name)[:, :1], users, axis=1)
        for name in ("gain_ap", "gain_bs", "demand")
    }
    batch = slots.replace(**copies)
    return batch[is_feasible(batch)][:count]


def seconds_each(batch: Instance, **options: Any) -> float:
    """CPU seconds a problem, in one call on one thread: the median of five calls."""
    times = []
    for _ in range(5):
        start = time.process_time()
        solve(batch, threads=1, **options)
        times.append(time.process_time() - start)
    return statistics.median(times) / len(batch.demand)


def _wall_and_cpu(batch: Instance, threads: int) -> tuple[float, float]:
    wall, cpu = time.perf_counter(), time.process_time()
    solve(batch, threads=threads)
    return time.perf_counter() - wall, time.process_time() - cpu


def _each(batch: Instance, **options: Any) -> tuple[list[float], int]:
    """The CPU seconds of a call for each problem, and how many were optimal."""
    seconds, optimal = [], 0
    for row in range(len(batch.demand)):
        instance = batch[row]
        start = time.process_time()
        optimal += solve(instance, **options).status == "optimal"
        seconds.append(time.process_time() - start)
    return seconds, optimal


def _spread(seconds: list[float]) -> str:
    median, high, worst = map(shown, np.percentile(seconds, [50, 99, 100]))
    return f"median {median}, 99th percentile {high}, worst {worst}"


def shown(seconds: float) -> str:
    """A time, in a unit that suits it."""
    return f"{seconds * 1e6:.0f} µs" if seconds < 1e-3 else f"{seconds * 1e3:,.1f} ms"
