"""Measure adapters, one after another, on one suite."""

import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from agents.evaluation.adapters.policies import Adapter
from agents.evaluation.comparison import across_seeds
from agents.evaluation.result import Evaluation
from agents.evaluation.scoring.scorer import Scorer
from agents.networks.threads import torch_threads
from dualconn_env import make_task
from dualconn_env.core.playthrough import Playthrough
from dualconn_env.core.task import BaseTask
from dualconn_support.progress import progress_bar


class IncompatiblePolicy(ValueError):
    """A policy cannot play an environment."""


class Evaluator:
    """An environment with its suite; the options are those of `compare`."""

    def __init__(
        self,
        env_id: str,
        keywords: dict[str, Any],
        *,
        repair: bool = False,
        progress: bool = False,
        **options: Any,
    ) -> None:
        self._asked, self._repair, self._progress = make_task(env_id, **keywords), repair, progress
        self._scorer = Scorer(self._asked, progress=progress, **options)
        self._scorer.warn_of_redraws()

    def admit(self, adapter: Adapter) -> BaseTask:
        """Return the task as the policy sees it and acts in it, or raise `IncompatiblePolicy`."""
        task = self._asked
        with self._blamed(adapter):
            if own := {k: v for k, v in adapter.interface.items() if v != getattr(task, k)}:
                task = make_task(str(task.env_id), **task.keywords | own)
            adapter.check(task)
        return task

    def measure(self, method: str | None, seeds: list[tuple[Adapter, BaseTask]]) -> Evaluation:
        """The result of one admitted adapter, or of a named `method` over its seeds."""
        with torch_threads(1):
            each = [self._result(adapter, task) for adapter, task in seeds]
        return each[0] if method is None else across_seeds(each, method)

    def _result(self, adapter: Adapter, task: BaseTask) -> Evaluation:
        scorer, slots = self._scorer, self._scorer.slots_for(task)

        def report(actions: np.ndarray, seconds: float, raw: Evaluation | None) -> Evaluation:
            per_slot = scorer.score(task, actions, adapter.episode_length(task))
            notes = adapter.notes + adapter.doubts
            return scorer.report(adapter.name, task, per_slot, seconds, notes, raw)

        actions, seconds = self._play(adapter, task, slots, repair=False)
        for doubt in dict.fromkeys(adapter.doubts):
            warnings.warn(f"{adapter.name}: {doubt}", stacklevel=6)
        raw = report(actions, seconds, None)
        if not self._repair:
            return raw
        task.repair(slots[:1], actions[:1])  # Compiles, outside the timing.
        if task.sequential:  # A repaired action changes what follows, so the policy plays again.
            return report(*self._play(adapter, task, slots, repair=True), raw)
        began = time.perf_counter()
        actions = task.repair(slots, actions)
        return report(actions, seconds + time.perf_counter() - began, raw)

    def _play(
        self, adapter: Adapter, task: BaseTask, slots: np.ndarray, repair: bool
    ) -> tuple[np.ndarray, float]:
        run, shown = Playthrough(task, slots, adapter.episode_length(task), repair), 0

        def show() -> None:
            nonlocal shown
            advance(run.played - shown)
            shown = run.played

        with (
            self._blamed(adapter),
            progress_bar(adapter.name, len(slots), self._progress) as advance,
        ):
            seconds = adapter.play(run, show)
        return run.actions, seconds + run.repair_seconds

    @contextmanager
    def _blamed(self, adapter: Adapter) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise IncompatiblePolicy(
                f"{adapter.name} cannot play {self._asked.env_id}: {error}"
            ) from error
