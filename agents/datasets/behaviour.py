"""The policies whose play a dataset logs: which they are, and how they reach a worker."""

import dataclasses
import functools
import hashlib
import numbers
import os
import pickle
import warnings
from collections.abc import Mapping
from typing import Any

from agents.baselines import BASELINES
from agents.datasets.packing import Packed
from agents.evaluation.adapters.policies import Adapter, WrappedPolicy
from agents.evaluation.adapters.resolve import adapter_of, environment_of
from agents.stored.sources import PRETRAINED, policy_file, runs_of_sweep
from dualconn_env import make_task
from dualconn_env.core.task import BaseTask
from dualconn_support.user_code import names_code
from oracle.runtime.checks import check_scalar

MAX_POLICIES = 127


class Behaviour:
    """Policies that are ready to play, each in some episodes.

    Attributes:
        task: The dataset's, which takes the policies' action mode and history unless it is told.
        records: What the manifest says of each: its `name`, `kind` and `weight`; for a file its
            `sha256`; and the `source` to load it from again, if that runs no code.
    """

    def __init__(
        self, policy: Any, env_id: str | None, keywords: dict[str, Any], allow_pickle: bool
    ) -> None:
        weighted = _weighted(policy)
        self.adapters = [adapter_of(each, allow_pickle) for each, _ in weighted]
        env_id, keywords = environment_of(self.adapters, env_id, keywords)
        usual = make_task(env_id, **keywords).keyword_values()
        for adapter in self.adapters:
            own = {k: v for k, v in adapter.interface.items() if v != usual.get(k, v)}
            keywords = own | keywords
        self.task = make_task(env_id, **keywords)
        self.tasks = [_admitted(adapter, self.task) for adapter in self.adapters]
        total = sum(weight for _, weight in weighted)
        self.records = [
            _record(each.policy, adapter) | {"weight": weight / total}
            for (each, weight), adapter in zip(weighted, self.adapters, strict=True)
        ]
        self.packed = Packed(self, [part for each in self.adapters for part in each.own_code()])

    def sendable(self) -> Any:
        """What becomes this behaviour when a worker unpickles it."""
        return _Parcel(self.packed.content())


class _Parcel:
    def __init__(self, content: bytes) -> None:
        self._content = content

    def __reduce__(self) -> tuple[Any, ...]:
        return _opened, (self._content,)


@functools.lru_cache(maxsize=1)
def _opened(content: bytes) -> Behaviour:
    """A worker loads the policies once, not for each shard."""
    return pickle.loads(content)


def policy_from(records: list[dict[str, Any]]) -> Any:
    """The `policy` that a manifest describes, or an error if only its user can give it."""
    for record in records:
        source = record.get("source")
        if source is None or names_code(source):
            raise ValueError(
                f"{record['name']} played this dataset, and a manifest holds no code: resume with "
                "all the original options, and the same policy"
            )
    return [(record["source"], record["weight"]) for record in records] or None


def _weighted(policy: Any) -> list[tuple[WrappedPolicy, float]]:
    """A mapping to anything but numbers is one policy, with a part for each agent."""
    if isinstance(policy, Mapping) and all(isinstance(v, numbers.Real) for v in policy.values()):
        policy = list(policy.items())
    found = []
    for entry in policy if isinstance(policy, list | tuple) else [policy]:
        each, weight = entry if isinstance(entry, list | tuple) and len(entry) == 2 else (entry, 1)
        weight = check_scalar("a policy's weight", weight, positive=True)
        given = each if isinstance(each, WrappedPolicy) else WrappedPolicy(each)
        is_path = isinstance(given.policy, str | os.PathLike) and given.policy not in BASELINES
        runs = runs_of_sweep(given.policy) if is_path else []
        seeds = [dataclasses.replace(given, policy=run) for run in runs] or [given]
        found += [(seed, weight / len(seeds)) for seed in seeds]
    if not 1 <= len(found) <= MAX_POLICIES:
        raise ValueError(f"a mixture has from 1 to {MAX_POLICIES} policies, not {len(found)}")
    return found


def _admitted(adapter: Adapter, task: BaseTask) -> BaseTask:
    try:
        own = adapter.task_for(task)
    except ValueError as error:
        raise ValueError(f"{adapter.name} cannot play {task.env_id}: {error}") from error
    if own.action_mode != task.action_mode:
        raise ValueError(
            f"{adapter.name} has {own.action_mode!r} actions, and this dataset's are "
            f"{task.action_mode!r}: a dataset has one action mode"
        )
    for doubt in adapter.doubts:
        warnings.warn(f"{adapter.name}: {doubt}", stacklevel=5)
    return own


def _record(source: Any, adapter: Adapter) -> dict[str, Any]:
    record: dict[str, Any] = {"name": adapter.name} | adapter.description()
    if isinstance(source, str) and source in BASELINES:
        return record | {"source": source}
    if isinstance(source, str | os.PathLike) and not names_code(source):
        path = policy_file(source)
        record["sha256"] = hashlib.sha256(path.read_bytes()).hexdigest()
        if path.suffix != ".zip" and "wrappers" not in record:
            record["source"] = path.stem if path.parent == PRETRAINED else str(path.resolve())
    return record
