"""A suite with its reference costs, which turns the actions of a playthrough into results."""

import functools
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from agents.evaluation.result import Evaluation
from agents.evaluation.scoring.references import reference_for
from agents.evaluation.scoring.statistics import samples_of, summarise
from dualconn_env.core.playthrough import scores_of
from dualconn_env.core.task import BaseTask, Reference, gap_of
from dualconn_env.suites import make_suite, redrawn_share
from oracle.runtime.checks import check_integer

SPLITS = ("test", "validation")
MANY_REDRAWN = 0.2
"""Beyond this share of redrawn draws, a suite is much easier than its keywords suggest."""


class Scorer:
    """Scores any number of policies on the first `slots` of one suite, which it solves once."""

    def __init__(
        self,
        task: BaseTask,
        split: str = "test",
        slots: int | None = None,
        reference: str = "exact",
        progress: bool = False,
        workers: int | None = None,
    ) -> None:
        if split not in SPLITS:
            raise ValueError(
                f"policies are measured on the test split or the validation one, not {split!r}"
            )
        self.task, self.split, self.method, self._progress = task, split, reference, progress
        self._workers = workers if workers is None else check_integer("workers", workers)
        self.suite = make_suite(task, split)
        self.slots = self.suite.slots
        if slots is not None:
            count = check_integer("slots", slots, most=len(self.slots))
            self.slots = self.slots[: -(-count // task.span) * task.span]
        if reference != "exact":
            task.reference(self.slots[: task.span], reference)  # A bad method fails at once.
        self.servable = task.servable(self.slots)

    @functools.cached_property
    def reference(self) -> Reference:
        """One value for every `span` slots."""
        where: dict[str, Any] = {"fingerprint": self.suite.fingerprint, "workers": self._workers}
        return reference_for(self.task, self.slots, self.method, self._progress, **where)

    @functools.cached_property
    def redrawn(self) -> float:
        """The part of all draws that were thrown away to make the suite."""
        return redrawn_share(self.task, self.split, len(self.slots))

    def slots_for(self, task: BaseTask) -> np.ndarray:
        """The same slots, as a task with another `history` holds them."""
        if task.slot_type == self.task.slot_type:
            return self.slots
        return make_suite(task, self.split).slots[: len(self.slots)]

    def score(self, task: BaseTask, actions: np.ndarray, length: int) -> dict[str, np.ndarray]:
        """The columns of `Evaluation.per_slot`, for episodes of `length`."""
        scores, span = scores_of(task, self.slots_for(task), actions), task.span
        counted = self.servable.reshape(-1, span)
        referenced = counted.any(axis=1) & np.isfinite(self.reference.cost)
        served = (scores["feasible"].reshape(-1, span) | ~counted).all(axis=1)
        cost = np.where(counted, scores["cost"].reshape(-1, span), 0.0).sum(axis=1)
        gaps = np.full(counted.shape, np.nan)
        gaps[:, -1] = np.where(referenced & served, gap_of(cost, self.reference.cost), np.nan)

        def shared(totals: np.ndarray) -> np.ndarray:
            each = totals / np.maximum(counted.sum(axis=1), 1)
            return np.where(counted & referenced[:, None], each[:, None], np.nan).ravel()

        episode, step = np.divmod(np.arange(len(self.slots)), length)
        return {
            "episode": episode,
            "step": step,
            "servable": self.servable.copy(),
            "feasible": scores["feasible"].copy(),
            "cost": scores["cost"].copy(),
            "optimum": shared(self.reference.cost),
            "gap": gaps.ravel(),
            "regret": shared(self.reference.reward) - scores["reward"],
        }

    def report(
        self,
        name: str,
        task: BaseTask,
        per_slot: dict[str, np.ndarray],
        seconds: float,
        notes: Sequence[str] = (),
        raw: Evaluation | None = None,
    ) -> Evaluation:
        """Sum up one policy's slots."""
        found = np.isfinite(self.reference.cost)
        brackets = gap_of(self.reference.upper[found], self.reference.cost[found])
        brackets = brackets[np.isfinite(brackets)]
        gaps = per_slot["gap"]
        return Evaluation(
            policy=name,
            env_id=str(task.env_id),
            keywords=task.keywords | {"action_mode": task.action_mode},
            fingerprint=self.suite.fingerprint,
            reference=self.method,
            repaired=raw is not None,
            slots=len(self.slots),
            unservable_slots=int((~self.servable).sum()),
            unreferenced_slots=int((self.servable & np.isnan(per_slot["optimum"])).sum()),
            **summarise(*samples_of(per_slot), self.suite.block),
            seconds_per_decision=seconds / len(self.slots),
            gaps=gaps[~np.isnan(gaps)],
            raw=raw,
            split=self.split,
            redrawn_share=self.redrawn,
            slots_per_gap=task.span,
            mean_bracket=float(brackets.mean()) if len(brackets) else 0.0,
            max_bracket=float(brackets.max(initial=0.0)),
            block=self.suite.block,
            notes=tuple(dict.fromkeys(notes)),
            per_slot=per_slot,
        )

    def warn_of_redraws(self) -> None:
        """Warn if the suite is far from the distribution that was asked for."""
        if self.redrawn > MANY_REDRAWN:
            warnings.warn(
                f"{self.redrawn:.0%} of this suite's draws were infeasible and redrawn, so its "
                "slots are easier than its keywords say; feasible_only=False keeps every draw",
                stacklevel=4,
            )
