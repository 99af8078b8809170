"""Play a suite to its end: in batches of our own, or through an environment with wrappers."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium
import numpy as np

from agents.baselines import Baseline
from agents.evaluation.adapters.callers import Caller, row_of, stacked
from agents.evaluation.adapters.layers import is_parallel_env, is_sb3_env
from dualconn_env.core.episodes import Episodes
from dualconn_env.core.playthrough import Playthrough
from dualconn_env.per_user import PerUser

BATCH = 1000
Progress = Callable[[], None]


def play_baseline(baseline: Baseline, run: Playthrough, progress: Progress) -> float:
    """Play a baseline, which reads slots, and return the time that it took to decide."""
    task, seconds = run.task, 0.0
    if baseline.hindsight:  # Compiles, outside the timing.
        task.encode(run.slots[:1], task.solve(run.slots[:1]))
    else:
        baseline.start()(task, run.slots[:2])
    if baseline.blind:
        began = time.perf_counter()
        drawn = baseline.start()(task, run.slots)
        seconds = time.perf_counter() - began
    first = 0
    for episodes in run.batches(baseline.batch):
        act = baseline.start()
        episodes.reset()
        for step in range(episodes.source.stop):
            began = time.perf_counter()
            if baseline.blind:
                actions = drawn[first + step :: run.length][: episodes.width]
            elif baseline.hindsight:
                actions = task.encode(episodes.slots, episodes.solution(threads=1))
            else:
                actions = act(task, episodes.slots)
            seconds += time.perf_counter() - began
            episodes.step(actions)
            progress()
        first = run.played
    return seconds


def play_batches(caller: Caller, run: Playthrough, per_user: bool, progress: Progress) -> None:
    """Play a policy on our own observations and actions, with one row an episode or a user."""
    # A trace's episodes follow each other, so side by side one would show another's future.
    discrete = run.task.action_layout.discrete
    in_turn = run.length > 1 and run.task.trace
    for episodes in run.batches(
        1 if in_turn or caller.one_episode_at_a_time(run.length) else BATCH
    ):
        played: Episodes | PerUser = PerUser(episodes) if per_user else episodes
        observations = played.reset()
        for step in range(episodes.source.stop):
            rows = observations.reshape(-1, observations.shape[-1])
            actions = caller.act(rows, np.full(len(rows), step == 0))
            _check_actions(
                actions, len(rows), run.actions[0].size * episodes.width // len(rows), discrete
            )
            observations = played.step(actions)[0]
            progress()


def _check_actions(actions: Any, rows: int, size: int, discrete: bool) -> None:
    shape = getattr(actions, "shape", None)
    if shape is None or shape[:1] != (rows,):
        raise ValueError(
            f"it must return an array with an action for each of {rows} observation(s)"
        )
    if shape[1:] != (size,):
        raise ValueError(f"its action has shape {shape[1:]}, and must have ({size},)")
    if not discrete and actions.dtype.kind in "iu" and ((actions > 1) | (actions < -1)).any():
        raise ValueError(
            "its actions are integers beyond [-1, 1], which look like the indices of a discrete "
            "space: pass the wrapper that turns them into levels, as `wrappers`"
        )


def check_playable(env: Any) -> None:
    """Raise an error unless `env` is a kind of environment that `play_wrapped` can step."""
    _steps_of(env)


def play_wrapped(caller: Caller, env: Any, run: Playthrough, progress: Progress) -> None:
    """Step `env`, which has the suite somewhere inside, until every slot has been played."""
    steps = _steps_of(env)(env, caller)
    # A wrapper may ask for an action one value at a time.
    patience, idle = 100 + 10 * run.actions[0].size, 0
    while not run.finished:
        before = run.played
        next(steps)
        idle = idle + 1 if run.played == before else 0
        if idle > patience:
            raise ValueError("its wrappers do not step the environment that they were given")
        progress()


def _steps_of(env: Any) -> Callable[[Any, Caller], Iterator[None]]:
    if is_sb3_env(env):
        return _sb3_steps
    if isinstance(env, gymnasium.vector.VectorEnv):
        return _vector_steps
    if is_parallel_env(env):
        return _parallel_steps
    if isinstance(env, gymnasium.Env):
        return _single_steps
    raise ValueError(
        "its wrappers must return a Gymnasium, PettingZoo parallel or stable-baselines3 "
        f"environment, not {type(env).__name__}"
    )


def _single_steps(env: Any, caller: Caller) -> Iterator[None]:
    while True:
        (observation, _), start, ends = env.reset(), True, [False]
        while not any(ends):
            action = row_of(caller.act(stacked([observation]), np.array([start])), 0)
            observation, _, *ends, _ = env.step(action)
            start = False
            yield


def _sb3_steps(env: Any, caller: Caller) -> Iterator[None]:
    observations, starts = env.reset(), np.ones(env.num_envs, np.bool_)
    while True:
        observations, _, starts, _ = env.step(caller.act(observations, starts.astype(np.bool_)))
        yield


def _vector_steps(env: Any, caller: Caller) -> Iterator[None]:
    # Resetting by hand suits every autoreset mode: a suite loses nothing to a second reset.
    while True:
        (observations, _), starts, ended = env.reset(), np.ones(env.num_envs, np.bool_), False
        while not np.all(ended):
            observations, _, *ends, _ = env.step(caller.act(observations, starts))
            starts, ended = np.zeros_like(starts), ended | np.logical_or(*ends)
            yield


def _parallel_steps(env: Any, caller: Caller) -> Iterator[None]:
    while True:
        (observations, _), start = env.reset(), True
        while agents := list(env.agents):
            seen = stacked([observations[agent] for agent in agents])
            actions = caller.act(seen, np.full(len(agents), start))
            observations = env.step({a: row_of(actions, row) for row, a in enumerate(agents)})[0]
            start = False
            yield
