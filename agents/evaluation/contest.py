"""Measure players, one after another, on one suite."""

import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from agents.evaluation.comparison import across_seeds
from agents.evaluation.judge import Judge
from agents.evaluation.players import Player
from agents.evaluation.result import Evaluation
from agents.networks.threads import torch_threads
from dualconn_env import make_task
from dualconn_env.core.playthrough import Playthrough
from dualconn_env.core.task import BaseTask
from dualconn_support.progress import progress_bar


class Misfit(ValueError):
    """A policy cannot play an environment."""


class Contest:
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
        self._judge = Judge(self._asked, progress=progress, **options)
        self._judge.warn_of_redraws()

    def admit(self, player: Player) -> BaseTask:
        """Return the task as `player` observes it and acts in it, or raise `Misfit`."""
        task = self._asked
        with self._blamed(player):
            if own := {k: v for k, v in player.interface.items() if v != getattr(task, k)}:
                task = make_task(str(task.env_id), **task.keywords | own)
            player.check(task)
        return task

    def measure(self, method: str | None, seeds: list[tuple[Player, BaseTask]]) -> Evaluation:
        """The result of one admitted player, or of a named `method` over its seeds."""
        with torch_threads(1):
            each = [self._result(player, task) for player, task in seeds]
        return each[0] if method is None else across_seeds(each, method)

    def _result(self, player: Player, task: BaseTask) -> Evaluation:
        judge, slots = self._judge, self._judge.slots_for(task)

        def report(actions: np.ndarray, seconds: float, raw: Evaluation | None) -> Evaluation:
            per_slot = judge.score(task, actions, player.episode_length(task))
            notes = player.notes + player.doubts
            return judge.report(player.name, task, per_slot, seconds, notes, raw)

        actions, seconds = self._play(player, task, slots, repair=False)
        for doubt in dict.fromkeys(player.doubts):
            warnings.warn(f"{player.name}: {doubt}", stacklevel=6)
        raw = report(actions, seconds, None)
        if not self._repair:
            return raw
        task.repair(slots[:1], actions[:1])  # Compiles, outside the timing.
        if task.sequential:  # A repaired action changes what follows, so the policy plays again.
            return report(*self._play(player, task, slots, repair=True), raw)
        began = time.perf_counter()
        actions = task.repair(slots, actions)
        return report(actions, seconds + time.perf_counter() - began, raw)

    def _play(
        self, player: Player, task: BaseTask, slots: np.ndarray, repair: bool
    ) -> tuple[np.ndarray, float]:
        run, shown = Playthrough(task, slots, player.episode_length(task), repair), 0

        def show() -> None:
            nonlocal shown
            advance(run.played - shown)
            shown = run.played

        with self._blamed(player), progress_bar(player.name, len(slots), self._progress) as advance:
            seconds = player.play(run, show)
        return run.actions, seconds + run.repair_seconds

    @contextmanager
    def _blamed(self, player: Player) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise Misfit(f"{player.name} cannot play {self._asked.env_id}: {error}") from error
