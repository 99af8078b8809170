"""What the assisted action modes cost, and what the environment's own form of the physics gains."""

import statistics
import time
from functools import partial
from typing import Any
from unittest import mock

import gymnasium
import numpy as np

from benchmarks import plain_physics
from benchmarks.environments import WIDTH, Runner, race, stepping, time_of
from benchmarks.report import Row
from dualconn_env.problems.actions import access
from dualconn_env.registry import DEFAULT_ID, make_task
from oracle import solve

SOLVED = {"association": "12x3", "admission": "Overload", "price": "Plans", "margin": "Mobile"}


def run(quick: bool) -> list[Row]:
    """Random actions in native vector environments, on one thread."""
    seconds = 0.3 if quick else 4.0
    return [*_assisted_rows(seconds), *_split_rows(seconds / 2)]


def _assisted_rows(seconds: float) -> list[Row]:
    def runner(env_id: str, mode: str, width: int) -> Runner:
        return stepping(
            gymnasium.make_vec(env_id, width, action_mode=mode, autoreset_mode="SameStep"), 4
        )

    ours, plain, ratio = race(
        *(runner(DEFAULT_ID, mode, WIDTH) for mode in ("priority", "ap_power")), seconds
    )
    result = f"{ratio:.2f} times its time ({ours * 1e6:.2f} µs against {plain * 1e6:.2f} µs)"
    rows = [Row("`priority` actions against `ap_power`", result, "at most 2 times", ratio <= 2)]
    for mode, name in SOLVED.items():
        ours, solves = _in_solves(runner(f"DualConn-{name}-v0", mode, WIDTH // 4), seconds)
        result = f"{ours / solves:.2f} times ({ours * 1e6:.1f} µs against {solves * 1e6:.1f} µs)"
        rows.append(
            Row(
                f"`{mode}` actions on {name}, against their solves",
                result,
                "at most 1.5 times",
                ours <= 1.5 * solves,
            )
        )
    return rows


def _in_solves(runner: Runner, seconds: float) -> tuple[float, float]:
    """The processor time of a transition, and the part of it that is spent in `oracle.solve`."""
    runner.play()
    inside, wholes = [], []

    def timed(*arguments: Any, **options: Any) -> Any:
        start, solution = time.process_time(), solve(*arguments, **options)
        inside.append(time.process_time() - start)
        return solution

    with mock.patch.object(access, "solve", timed):
        while sum(wholes) * runner.transitions < seconds:
            wholes.append(time_of(runner))
    return statistics.mean(wholes), sum(inside) / len(wholes) / runner.transitions


def _split_rows(seconds: float) -> list[Row]:
    """What it gains to split formulas around NumPy's logarithms. With AVX-512 those are quicker."""
    task = make_task()
    slots, mode, cell = task.sample(WIDTH, seed=0), task.access.mode, task.cell
    values = np.random.default_rng(0).uniform(-1, 1, (*slots.shape, 1))
    (scores, sent), seen = mode.play(slots, values), np.empty((*slots.shape, 4), np.float32)

    def play_plainly() -> None:
        mode.decode(slots, values, sent)
        plain_physics.transmit(slots, sent, cell, task.rules, scores)

    pairs = {
        "observing": (
            partial(plain_physics.observe, slots, cell, seen),
            partial(task.observe, slots),
        ),
        "playing": (play_plainly, partial(mode.play, slots, values)),
    }
    rows = []
    for name, pair in pairs.items():
        plain, split, ratio = race(*(Runner(each, WIDTH) for each in pair), seconds)
        result = f"{ratio:.2f} times its time ({plain * 1e6:.2f} µs against {split * 1e6:.2f} µs)"
        rows.append(Row(f"{name} by the oracle's formulas, against our split form", result))
    np.testing.assert_allclose(seen.reshape(WIDTH, -1), task.observe(slots), atol=1e-6)
    np.testing.assert_allclose(scores["reward"], mode.play(slots, values)[0]["reward"])
    return rows
