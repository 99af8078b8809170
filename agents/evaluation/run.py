"""`evaluate` and `compare`."""

import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from agents.evaluation.judge import Judge
from agents.evaluation.players import Player, player_of
from agents.evaluation.result import Evaluation
from agents.evaluation.statistics import summarise
from agents.sources import stays_home
from agents.threads import torch_threads
from dualconn_env import Task, make_task
from dualconn_env.registry import DEFAULT_ID
from dualconn_env.suites import Suite, make_suite
from oracle.runtime.checks import check_integer
from oracle.runtime.progress import progress_bar


def evaluate(policy: Any, env_id: str | None = None, **options: Any) -> Evaluation:
    """Measure one policy on an environment's test suite. The options are those of `compare`.

    Args:
        policy: A baseline's or pretrained policy's name; a run folder or policy file; an object
            with SB3's `predict`, which gets batches; or a function from one observation to one
            action.
        env_id: By default the one that the policy was trained on, or else `DualConn-8-v0`.
    """
    return compare([policy], env_id, **options)[0]


def compare(
    policies: Sequence[Any] | Mapping[str, Any],
    env_id: str | None = None,
    *,
    repair: bool = False,
    reference: str = "exact",
    slots: int | None = None,
    allow_pickle: bool = False,
    progress: bool = False,
    **keywords: Any,
) -> list[Evaluation]:
    """Measure several policies on the same test suite.

    Args:
        policies: What `evaluate` takes, in a list or by name.
        env_id: By default the one that the policies were trained on, or else `DualConn-8-v0`.
        repair: Repair infeasible actions. Each result's `raw` holds the figures without repair.
        reference: The method whose cost the gap is measured from: `"exact"`, `"cen"` or `"dis"`.
        slots: Use only the first so many of the suite.
        allow_pickle: Allow a stable-baselines3 `.zip`, which can run any code when loaded.
        progress: Show progress on standard error.
        keywords: Any of `gymnasium.make`. A stored policy or a baseline keeps its action mode.
    """
    if isinstance(policies, str) or not policies:
        raise ValueError("policies must be a list or a mapping of at least one policy")
    if keywords.get("split", "test") != "test":
        raise ValueError(f"policies are measured on the test split, not {keywords['split']!r}")
    named = policies.items() if isinstance(policies, Mapping) else [(None, p) for p in policies]
    players = [player_of(policy, allow_pickle, name) for name, policy in named]
    env_id, keywords = _environment(players, env_id, keywords)
    asked = make_task(env_id, **keywords)
    tasks = [
        asked
        if p.action_mode in (None, asked.action_mode)
        else make_task(env_id, **keywords | {"action_mode": p.action_mode})
        for p in players
    ]
    suite = make_suite(asked)
    if slots is not None:
        suite = suite._replace(
            slots=suite.slots[: check_integer("slots", slots, most=len(suite.slots))]
        )
    for player, task in zip(players, tasks, strict=True):
        _try_out(player, task, suite.slots[:2])
    judge = Judge(asked, suite.slots, reference, progress)
    with torch_threads(1):
        return [
            _measure(player, task, suite, judge, repair, progress)
            for player, task in zip(players, tasks, strict=True)
        ]


def _environment(
    players: list[Player], env_id: str | None, keywords: dict[str, Any]
) -> tuple[str, dict[str, Any]]:
    homes = [player.home for player in players if player.home]
    homes = [home for home in homes if stays_home(*home, env_id, keywords)]
    if not homes:
        return env_id or DEFAULT_ID, keywords
    if any(home != homes[0] for home in homes):
        raise ValueError(
            "these policies were trained on different environments: choose one with --env "
            "(in Python, env_id), or evaluate them one by one"
        )
    return homes[0][0], homes[0][1] | keywords


def _try_out(player: Player, task: Task, slots: np.ndarray) -> None:
    """Fail before the long work if the policy does not fit, and keep compiling out of its time."""
    try:
        player.check(task)
        task.play(slots, player.act(task, slots))
    except ValueError as error:
        raise ValueError(f"{player.name} cannot play {task.env_id}: {error}") from error


def _measure(
    player: Player, task: Task, suite: Suite, judge: Judge, repair: bool, progress: bool
) -> Evaluation:
    def report(actions: np.ndarray, seconds: float, raw: Evaluation | None) -> Evaluation:
        feasible, gaps, regrets = judge.score(task, actions)
        return Evaluation(
            policy=player.name,
            env_id=str(task.env_id),
            keywords=task.keywords | {"action_mode": task.action_mode},
            fingerprint=suite.fingerprint,
            reference=judge.reference,
            repaired=raw is not None,
            slots=len(suite.slots),
            unservable_slots=int((~judge.servable).sum()),
            unreferenced_slots=int((judge.servable & ~judge.referenced).sum()),
            **summarise(feasible, gaps, regrets, suite.block),
            seconds_per_decision=seconds / len(suite.slots),
            gaps=gaps[~np.isnan(gaps)],
            raw=raw,
        )

    parts, seconds = [], 0.0
    with progress_bar(player.name, len(suite.slots), progress) as advance:
        for start in range(0, len(suite.slots), player.chunk):
            part, taken = _timed(player.act, task, suite.slots[start : start + player.chunk])
            parts.append(part)
            seconds += taken
            advance(len(part))
    actions = np.concatenate(parts)
    raw = report(actions, seconds, None)
    if not repair:
        return raw
    task.repair(suite.slots[:1], actions[:1])  # Compiles, outside the timing.
    repaired, taken = _timed(task.repair, suite.slots, actions)
    return report(repaired, seconds + taken, raw)


def _timed(function: Callable[..., np.ndarray], *arguments: Any) -> tuple[np.ndarray, float]:
    start = time.perf_counter()
    return function(*arguments), time.perf_counter() - start
