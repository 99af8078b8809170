"""Measure adapters, one after another, on one suite."""

import dataclasses
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from agents.evaluation.adapters.policies import Adapter, BaselineAdapter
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
        self._controls: dict[str, tuple[Evaluation, ...]] = {}

    def admit(self, adapter: Adapter) -> BaseTask:
        """Return the task as the policy sees it and acts in it, or raise `IncompatiblePolicy`."""
        with self._blamed(adapter):
            return adapter.task_for(self._asked)

    def measure(self, method: str | None, seeds: list[tuple[Adapter, BaseTask]]) -> Evaluation:
        """The result of one admitted adapter, or of a named `method` over its seeds."""
        with torch_threads(1):
            each = [self._result(adapter, task) for adapter, task in seeds]
            controls = self._controls_in(seeds[0][1])
        result = each[0] if method is None else across_seeds(each, method)
        return dataclasses.replace(result, controls=controls)

    def _controls_in(self, task: BaseTask) -> tuple[Evaluation, ...]:
        """What the environment achieves with no help, so that nobody takes that for learning."""
        if task.assisted and task.action_mode not in self._controls:
            blind = (BaselineAdapter(name, name) for name in ("random", "constant"))
            self._controls[task.action_mode] = tuple(self._result(each, task) for each in blind)
        return self._controls.get(task.action_mode, ())

    def _result(self, adapter: Adapter, task: BaseTask) -> Evaluation:
        def report(run: Playthrough, seconds: float, raw: Evaluation | None) -> Evaluation:
            notes = adapter.notes + adapter.doubts
            result = self._scorer.report(adapter.name, run, seconds, notes, raw)
            return dataclasses.replace(result, seed=adapter.training.get("seed"))

        run, seconds = self._play(adapter, task, repair=False)
        for doubt in dict.fromkeys(adapter.doubts):
            warnings.warn(f"{adapter.name}: {doubt}", stacklevel=6)
        raw = report(run, seconds, None)
        if not self._repair:
            return raw
        task.repair(run.slots[:1], run.actions[:1])  # Compiles, outside the timing.
        if task.sequential:  # A repaired action changes what follows, so the policy plays again.
            return report(*self._play(adapter, task, repair=True), raw)
        began = time.perf_counter()
        run.actions = task.repair(run.slots, run.actions)
        return report(run, seconds + time.perf_counter() - began, raw)

    def _play(self, adapter: Adapter, task: BaseTask, repair: bool) -> tuple[Playthrough, float]:
        slots = self._scorer.slots_for(task)
        run, shown = Playthrough(task, slots, adapter.episode_length(task), repair), 0

        def show() -> None:
            nonlocal shown
            advance(run.played - shown)
            shown = run.played

        bar = progress_bar(adapter.name, len(slots), self._progress)
        with self._blamed(adapter), bar as advance:
            seconds = adapter.play(run, show)
        if task.assisted:  # The environment's part of a decision takes time too.
            began = time.perf_counter()
            task.play(run.slots, run.actions)
            seconds += time.perf_counter() - began
        return run, seconds + run.repair_seconds

    @contextmanager
    def _blamed(self, adapter: Adapter) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise IncompatiblePolicy(
                f"{adapter.name} cannot play {self._asked.env_id}: {error}"
            ) from error
