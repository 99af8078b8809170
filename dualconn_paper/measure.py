"""Solve, time and draw instances for the report."""

import time
from typing import Any

import numpy as np

from dualconn_env import make_task
from dualconn_paper.item import MEGA, Sampling
from oracle import Instance, Solution, Status, solve

_TIMING_SECONDS = 0.02


def optimum(instance: Instance) -> Solution:
    """The exact solution. The report calls it certified, so anything less is an error."""
    solution = solve(instance)
    proved = (Status.OPTIMAL, Status.INFEASIBLE)
    if not all(status in proved for status in np.atleast_1d(solution.status)):
        raise RuntimeError("the exact method returned no certificate")
    return solution


def timed(instance: Instance, method: str, **options: Any) -> tuple[Solution, float]:
    """A solution and its CPU seconds, without compilation; quick calls are averaged."""
    solve(Instance([1e-5], [1e-8], MEGA), method, **options)
    calls, start = 0, time.process_time()
    while True:
        solution = solve(instance, method, **options)
        calls += 1
        if (seconds := time.process_time() - start) >= _TIMING_SECONDS:
            return solution, seconds / calls


def draw_users(
    sampling: Sampling, users: int, demand_mbps: float, **scenario: Any
) -> tuple[np.ndarray, Instance]:
    """Random slots and their instances, feasible or not, with one demand for all users."""
    task = make_task(
        "DualConn-8-v0",
        users=users,
        demand_min=demand_mbps * MEGA,
        demand_max=demand_mbps * MEGA,
        feasible_only=False,
        **scenario,
    )
    slots = task.sample(sampling.draws, seed=sampling.seed)
    return slots, task.instance(slots)


def mean_over(values: np.ndarray, chosen: np.ndarray) -> float | None:
    """The mean of the chosen values, if there are any."""
    return float(values[chosen].mean()) if chosen.any() else None
