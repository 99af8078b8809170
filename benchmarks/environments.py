"""The environments' speed, beside Pendulum-v1 and mobile-env in the same run."""

import statistics
import time
from collections.abc import Callable
from importlib import metadata, util
from typing import Any, NamedTuple

import gymnasium

from benchmarks.report import Row
from dualconn_env.registry import DEFAULT_ID

WIDTH = 4096
SINGLE_TARGET, VECTOR_TARGET, MOBILE_TARGET = 2.0, 30.0, 6.0
MOBILE_ID = "DualConn-Mobile-v0"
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
        _mobile_env_row(seconds / 2),
    ]


def _single_rows(seconds: float) -> list[Row]:
    runners = [_single(env_id, 2000) for env_id in (DEFAULT_ID, "Pendulum-v1")]
    ours, pendulum, ratio = race(*runners, seconds)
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
    pendulum, ours, ratio = race(stepping(peer, 1), stepping(native, 16), seconds)
    walking = stepping(gymnasium.make_vec(MOBILE_ID, WIDTH, **same_step), 4)
    mobile, still, slower = race(walking, stepping(native, 16), seconds / 2)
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


def _mobile_env_row(seconds: float) -> Row:
    measure = f"mobile-env's `{MOBILE_ENV_ID}` (a different problem), against `{DEFAULT_ID}`"
    if util.find_spec("mobile_env") is None:
        return Row(measure, "not measured: mobile-env is absent; `pip install mobile-env` adds it")
    peer = _single(f"mobile_env:{MOBILE_ENV_ID}", 50)
    theirs, ours, _ = race(peer, _single(DEFAULT_ID, 2000), seconds)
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


def stepping(envs: gymnasium.vector.VectorEnv, steps: int) -> Runner:
    """Random actions in a vector environment."""
    actions = _random_actions(envs, steps)

    def play() -> None:
        for action in actions:
            envs.step(action)

    return Runner(play, steps * envs.num_envs)


def _random_actions(env: Any, count: int) -> list[Any]:
    env.reset(seed=0)
    env.action_space.seed(0)
    return [env.action_space.sample() for _ in range(count)]


def race(first: Runner, second: Runner, seconds: float) -> tuple[float, float, float]:
    """The processor time of a transition of each, and the first's over the second's."""
    first.play()
    second.play()
    rounds: list[tuple[float, float, float]] = []
    end = time.process_time() + seconds
    while len(rounds) < 3 or time.process_time() < end:
        one, other = time_of(first), time_of(second)
        rounds.append((one, other, one / other))
    one, other, ratio = map(statistics.median, zip(*rounds, strict=True))
    return one, other, ratio


def time_of(runner: Runner) -> float:
    """The processor time of one transition."""
    start = time.process_time()
    runner.play()
    return (time.process_time() - start) / runner.transitions
