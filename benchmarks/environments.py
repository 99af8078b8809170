"""The environments' speed, beside Pendulum-v1 and mobile-env in the same run."""

import statistics
import time
from collections.abc import Callable
from functools import partial
from importlib import metadata, util
from typing import Any, NamedTuple
from unittest import mock

import gymnasium
import numpy as np

from benchmarks import plain_physics
from benchmarks.report import Row
from dualconn_env.problems.actions import access
from dualconn_env.registry import DEFAULT_ID, make_task
from oracle import solve

WIDTH = 4096
SINGLE_TARGET, VECTOR_TARGET, MOBILE_TARGET = 2.0, 30.0, 6.0
MOBILE_ID = "DualConn-Mobile-v0"
SOLVED = {"association": "12x3", "admission": "Overload", "price": "Plans", "margin": "Mobile"}
MOBILE_ENV_ID = "mobile-small-central-v0"


class Runner(NamedTuple):
    """`play()` makes this many `transitions`."""

    play: Callable[[], object]
    transitions: int


def run(quick: bool) -> list[Row]:
    """Every figure is a median over rounds in which the contenders take turns, on one thread."""
    seconds = 1.0 if quick else 12.0
    return [
        *_single_rows(seconds),
        *_vector_rows(seconds),
        *_assisted_rows(seconds / 3),
        *_split_rows(seconds / 6),
        _mobile_env_row(seconds / 2),
    ]


def _single_rows(seconds: float) -> list[Row]:
    runners = [_single(env_id, 2000) for env_id in (DEFAULT_ID, "Pendulum-v1")]
    ours, pendulum, ratio = _race(*runners, seconds)
    return [
        Row(
            f"`{DEFAULT_ID}`, step plus reset, against a `Pendulum-v1` step",
            f"{ratio:.2f} times its time ({ours * 1e6:.1f} µs against {pendulum * 1e6:.1f} µs)",
            f"at most {SINGLE_TARGET:g} times",
            ratio <= SINGLE_TARGET,
        )
    ]


def _vector_rows(seconds: float) -> list[Row]:
    # Same-step autoreset makes every step a real transition, for both.
    same_step: dict[str, Any] = {"autoreset_mode": gymnasium.vector.AutoresetMode.SAME_STEP}
    native = gymnasium.make_vec(DEFAULT_ID, WIDTH, **same_step)
    peer = gymnasium.make_vec("Pendulum-v1", WIDTH, "sync", vector_kwargs=same_step)
    pendulum, ours, ratio = _race(_vector(peer, 1), _vector(native, 16), seconds)
    walking = _vector(gymnasium.make_vec(MOBILE_ID, WIDTH, **same_step), 4)
    mobile, still, slower = _race(walking, _vector(native, 16), seconds / 2)
    return [
        Row(
            f"native vector environment, {WIDTH:,} wide, against `SyncVectorEnv` of `Pendulum-v1`",
            f"{ratio:.1f} times ({1 / ours:,.0f} against {1 / pendulum:,.0f} transitions a second)",
            f"at least {VECTOR_TARGET:g} times",
            ratio >= VECTOR_TARGET,
        ),
        Row(
            f"`{MOBILE_ID}`'s vector environment, as wide, against `{DEFAULT_ID}`'s",
            f"{slower:.1f} times its time ({mobile * 1e6:.2f} µs against {still * 1e6:.2f} µs)",
            f"at most {MOBILE_TARGET:g} times",
            slower <= MOBILE_TARGET,
        ),
    ]


def _assisted_rows(seconds: float) -> list[Row]:
    def runner(env_id: str, mode: str, width: int) -> Runner:
        return _vector(
            gymnasium.make_vec(env_id, width, action_mode=mode, autoreset_mode="SameStep"), 4
        )

    ours, plain, ratio = _race(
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
            wholes.append(_timed(runner))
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
        plain, split, ratio = _race(*(Runner(each, WIDTH) for each in pair), seconds)
        result = f"{ratio:.2f} times its time ({plain * 1e6:.2f} µs against {split * 1e6:.2f} µs)"
        rows.append(Row(f"{name} by the oracle's formulas, against our split form", result))
    np.testing.assert_allclose(seen.reshape(WIDTH, -1), task.observe(slots), atol=1e-6)
    np.testing.assert_allclose(scores["reward"], mode.play(slots, values)[0]["reward"])
    return rows


def _mobile_env_row(seconds: float) -> Row:
    measure = f"mobile-env's `{MOBILE_ENV_ID}` (a different problem), against `{DEFAULT_ID}`"
    if util.find_spec("mobile_env") is None:
        return Row(measure, "not measured: mobile-env is absent; `pip install mobile-env` adds it")
    peer = _single(f"mobile_env:{MOBILE_ENV_ID}", 50)
    theirs, ours, _ = _race(peer, _single(DEFAULT_ID, 2000), seconds)
    version = metadata.version("mobile-env")
    return Row(
        measure, f"{1 / theirs:,.0f} steps a second (version {version}) against {1 / ours:,.0f}"
    )


def _single(env_id: str, steps: int) -> Runner:
    env = gymnasium.make(env_id)
    actions = _random_actions(env, steps)

    def play() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return Runner(play, steps)


def _vector(envs: gymnasium.vector.VectorEnv, steps: int) -> Runner:
    actions = _random_actions(envs, steps)

    def play() -> None:
        for action in actions:
            envs.step(action)

    return Runner(play, steps * envs.num_envs)


def _random_actions(env: Any, count: int) -> list[Any]:
    env.reset(seed=0)
    env.action_space.seed(0)
    return [env.action_space.sample() for _ in range(count)]


def _race(first: Runner, second: Runner, seconds: float) -> tuple[float, float, float]:
    """The processor time of a transition of each, and the first's over the second's."""
    first.play()
    second.play()
    rounds: list[tuple[float, float, float]] = []
    end = time.process_time() + seconds
    while len(rounds) < 3 or time.process_time() < end:
        one, other = _timed(first), _timed(second)
        rounds.append((one, other, one / other))
    one, other, ratio = map(statistics.median, zip(*rounds, strict=True))
    return one, other, ratio


def _timed(runner: Runner) -> float:
    start = time.process_time()
    runner.play()
    return (time.process_time() - start) / runner.transitions
