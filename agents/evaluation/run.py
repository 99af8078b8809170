"""`evaluate`, `compare` and `sweep_keyword`."""

import os
import time
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from agents.baselines import BASELINES
from agents.evaluation.comparison import across_seeds
from agents.evaluation.judge import Judge
from agents.evaluation.players import Player, WrappedPolicy, Wrappers, player_of
from agents.evaluation.result import Evaluation
from agents.networks.threads import torch_threads
from agents.stored.sources import means_training_env, runs_of_sweep
from dualconn_env import make_task
from dualconn_env.playthrough import Playthrough
from dualconn_env.problems import all_keywords
from dualconn_env.registry import DEFAULT_ID
from dualconn_env.scenarios.table import refuse_unknown
from dualconn_env.task import BaseTask
from oracle.runtime.progress import progress_bar

Policies = Sequence[Any] | Mapping[str, Any]


class Seeds(NamedTuple):
    """The policies that one method gave from several seeds."""

    policies: Sequence[Any]
    name: str | None


def evaluate(
    policy: Any,
    env_id: str | None = None,
    *,
    wrappers: Wrappers | None = None,
    multi_agent: bool = False,
    **options: Any,
) -> Evaluation:
    """Play a suite's episodes with one policy, and measure it. The options are those of `compare`.

    Args:
        policy: A baseline's or pretrained policy's name; a run folder or policy file; a
            stable-baselines3 model, which is played through its own wrappers; an object with such
            a `predict`; a torch module; or a function from one observation to one action.
        env_id: By default the one that the policy was trained on, or else `DualConn-8-v0`.
        wrappers: A function from our environment to the one that the policy expects, or a list of
            such functions to apply in turn.
        multi_agent: The policy is one user's, for the PettingZoo environment. A mapping from each
            agent's name to a policy of its own implies this.
    """
    if wrappers is not None or multi_agent:
        seeds = isinstance(policy, list | tuple)
        each = [WrappedPolicy(p, wrappers, multi_agent) for p in (policy if seeds else [policy])]
        policy = each if seeds else each[0]
    return compare([policy], env_id, **options)[0]


def compare(
    policies: Policies,
    env_id: str | None = None,
    *,
    repair: bool = False,
    reference: str = "exact",
    slots: int | None = None,
    split: str = "test",
    allow_pickle: bool = False,
    progress: bool = False,
    **keywords: Any,
) -> list[Evaluation]:
    """Measure several policies on the same suite.

    Args:
        policies: What `evaluate` takes, in a list or by name. A `WrappedPolicy` brings its own
            wrappers. A list of policies, or a sweep's folder, is several seeds of one method, and
            gives one result.
        env_id: By default the one that the policies were trained on, or else `DualConn-8-v0`.
        repair: Repair infeasible actions. Each result's `raw` holds the figures without repair.
        reference: The method whose cost the gap is measured from: `"exact"`, `"cen"` or `"dis"`.
        slots: Use only the first so many of the suite.
        split: `"test"`, or `"validation"` for anything that you tune.
        allow_pickle: Allow a stable-baselines3 `.zip`, which can run any code when loaded.
        progress: Show progress on standard error.
        keywords: Any of `gymnasium.make`. A model, stored policy or baseline keeps its action mode.
    """
    if isinstance(policies, str) or not policies:
        raise ValueError("policies must be a list or a mapping of at least one policy")
    if given := keywords.keys() & {"wrappers", "multi_agent"}:
        raise ValueError(f"give {min(given)} for each policy that needs it, in a WrappedPolicy")
    named = policies.items() if isinstance(policies, Mapping) else [(None, p) for p in policies]
    entries = [_entry(name, policy, allow_pickle) for name, policy in named]
    players = [player for _, seeds in entries for player in seeds]
    env_id, keywords = _environment(players, env_id, keywords)
    asked = make_task(env_id, **keywords)
    tasks = {None: asked, asked.action_mode: asked}
    for player in players:
        if player.action_mode not in tasks:
            mode = {"action_mode": player.action_mode}
            tasks[player.action_mode] = make_task(env_id, **keywords | mode)
        with _blamed(player, asked):
            player.check(tasks[player.action_mode])
    judge = Judge(asked, split, slots, reference, progress)
    judge.warn_of_redraws()
    results = []
    with torch_threads(1):
        for method, seeds in entries:
            each = [_measure(p, tasks[p.action_mode], judge, repair, progress) for p in seeds]
            results.append(each[0] if method is None else across_seeds(each, method))
    return results


def sweep_keyword(
    keyword: str,
    values: Iterable[Any],
    policies: Policies,
    env_id: str | None = None,
    **options: Any,
) -> list[Evaluation]:
    """`compare` the policies at each value of one keyword of the environment.

    The results come value by value; each has its value in `keywords`.
    """
    values = list(values)
    if not values:
        raise ValueError(f"give at least one value of {keyword}")
    if keyword in options:
        raise ValueError(f"{keyword} is swept, so it cannot also be set")
    refuse_unknown({keyword: None}, sorted(all_keywords() - {"split"}))
    return [r for value in values for r in compare(policies, env_id, **options, **{keyword: value})]


def _entry(name: str | None, policy: Any, allow_pickle: bool) -> tuple[str | None, list[Player]]:
    """The players behind one row, and the name of their method if they are its seeds."""
    if isinstance(policy, str | os.PathLike) and policy not in BASELINES:
        policy = Seeds(runs, os.fspath(policy)) if (runs := runs_of_sweep(policy)) else policy
    if not isinstance(policy, list | tuple):
        return None, [player_of(policy, allow_pickle, name)]
    method = policy if isinstance(policy, Seeds) else Seeds(policy, None)
    if not method.policies:
        raise ValueError("a list of seeds must hold at least one policy")
    seeds = [player_of(seed, allow_pickle) for seed in method.policies]
    return name or method.name or seeds[0].name, seeds


def _environment(
    players: list[Player], env_id: str | None, keywords: dict[str, Any]
) -> tuple[str, dict[str, Any]]:
    homes = [player.home for player in players if player.home]
    homes = [home for home in homes if means_training_env(*home, env_id, keywords)]
    if not homes:
        return env_id or DEFAULT_ID, keywords
    merged = [(home_id, own | keywords) for home_id, own in homes]
    if any(home != merged[0] or not home[0] for home in merged):
        raise ValueError(
            "these policies were trained on different environments: choose one with --env "
            "(in Python, env_id), or evaluate them one by one"
        )
    return merged[0]


@contextmanager
def _blamed(player: Player, task: BaseTask) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{player.name} cannot play {task.env_id}: {error}") from error


def _measure(
    player: Player, task: BaseTask, judge: Judge, repair: bool, progress: bool
) -> Evaluation:
    length = player.episode_length(task)

    def play(repaired: bool) -> tuple[np.ndarray, float]:
        run, shown = Playthrough(task, judge.slots, length, repaired), 0

        def show() -> None:
            nonlocal shown
            advance(run.played - shown)
            shown = run.played

        with _blamed(player, task), progress_bar(player.name, len(run.slots), progress) as advance:
            return run.actions, player.play(run, show) + run.repair_seconds

    def report(actions: np.ndarray, seconds: float, raw: Evaluation | None) -> Evaluation:
        per_slot, notes = judge.score(task, actions, length), player.notes + player.doubts
        return judge.report(player.name, task, per_slot, seconds, notes, raw)

    actions, seconds = play(repaired=False)
    for doubt in dict.fromkeys(player.doubts):
        warnings.warn(f"{player.name}: {doubt}", stacklevel=4)
    raw = report(actions, seconds, None)
    if not repair:
        return raw
    task.repair(judge.slots[:1], actions[:1])  # Compiles, outside the timing.
    if task.sequential:  # A repaired action changes what follows, so the policy plays again.
        return report(*play(repaired=True), raw)
    began = time.perf_counter()
    actions = task.repair(judge.slots, actions)
    return report(actions, seconds + time.perf_counter() - began, raw)
