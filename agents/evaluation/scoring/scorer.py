"""A suite with its reference costs, which turns the actions of a playthrough into results."""

import functools
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from agents.evaluation.result import Evaluation
from agents.evaluation.scoring.figures import Columns, summarise
from agents.evaluation.scoring.references import reference_for
from dualconn_env.core.playthrough import Playthrough, scores_of
from dualconn_env.core.task import SCORE, BaseTask, Reference, gap_of
from dualconn_env.suites import make_suite, redrawn_share
from oracle.runtime.checks import check_integer

SPLITS = ("test", "validation")
MANY_REDRAWN = 0.2
"""Beyond this share of redrawn draws, a suite is much easier than its keywords suggest."""
_TELLING_SLOTS = 50
_PROBED_SLOTS = 200
_PRIVILEGES = {
    "expert": "it used the oracle's actions",
    "instance": "it read the true channels, through `instance`",
    "oracle_info": "it was shown the oracle's costs, through `oracle_info`",
    "repair": "it used the environment's repair",
}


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
        self.idle = task.idle(self.slots)
        self.servable = task.servable(self.slots) | self.idle
        self.counted = self.servable & ~self.idle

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

    def score(self, run: Playthrough) -> Columns:
        """The columns of `Evaluation.per_slot`."""
        scores, span = scores_of(run.task, run.slots, run.actions), run.task.span
        counted = self.counted.reshape(-1, span)
        served = (scores["feasible"].reshape(-1, span) | ~counted).all(axis=1)
        cost = np.where(self.servable, scores["cost"], 0.0).reshape(-1, span).sum(axis=1)
        gaps = np.full(counted.shape, np.nan)
        gaps[:, -1] = np.where(self._referenced & served, gap_of(cost, self.reference.cost), np.nan)
        episode, step = np.divmod(np.arange(len(self.slots)), run.length)
        return {
            "episode": episode,
            "step": step,
            "servable": self.counted.copy(),
            "feasible": scores["feasible"].copy(),
            "cost": scores["cost"].copy(),
            "optimum": self._by_slot(self.reference.cost),
            "gap": gaps.ravel(),
            "regret": self._by_slot(self.reference.reward) - scores["reward"],
            "idle": self.idle.copy(),
            **{name: values for name, values in scores.items() if name not in (SCORE.names or ())},
        }

    def report(
        self,
        name: str,
        run: Playthrough,
        seconds: float,
        notes: Sequence[str] = (),
        raw: Evaluation | None = None,
    ) -> Evaluation:
        """Sum up a finished playthrough; `raw` is its result without repair, if it had repair."""
        task, found = run.task, self._referenced
        per_slot = self.score(run)
        brackets = gap_of(self.reference.upper[found], self.reference.cost[found])
        brackets = brackets[np.isfinite(brackets)]
        trace = task.observe(run.slots) if task.trace else None
        failure = self._failure_regret(run, repaired=raw is not None)
        used = [_PRIVILEGES[what] for what in sorted(run.privileged)]
        return Evaluation(
            policy=name,
            env_id=str(task.env_id),
            keywords=task.keywords | {"action_mode": task.action_mode},
            fingerprint=self.suite.fingerprint,
            reference=self.method,
            repaired=raw is not None,
            slots=len(self.slots),
            unservable_slots=int((~self.servable).sum()),
            idle_slots=int(self.idle.sum()),
            unreferenced_slots=int((self.counted & np.isnan(per_slot["optimum"])).sum()),
            **summarise(per_slot, task.span, run.length, failure, trace),
            seconds_per_decision=seconds / len(self.slots),
            gaps=per_slot["gap"][~np.isnan(per_slot["gap"])],
            raw=raw,
            split=self.split,
            redrawn_share=self.redrawn,
            slots_per_gap=task.span,
            mean_bracket=float(brackets.mean()) if len(brackets) else 0.0,
            max_bracket=float(brackets.max(initial=0.0)),
            notes=tuple(dict.fromkeys([*notes, *used])),
        )

    @functools.cached_property
    def _referenced(self) -> np.ndarray:
        """For every `span` slots, whether any of them counts, and they have a reference."""
        counted = self.counted.reshape(-1, self.task.span)
        return counted.any(axis=1) & np.isfinite(self.reference.cost)

    def _by_slot(self, totals: np.ndarray) -> np.ndarray:
        """Share out the total of every `span` slots among those that count."""
        counted = self.counted.reshape(-1, self.task.span)
        each = totals / np.maximum(counted.sum(axis=1), 1)
        return np.where(counted & self._referenced[:, None], each[:, None], np.nan).ravel()

    def _failure_regret(self, run: Playthrough, repaired: bool) -> float:
        """What a bad failure costs: the most that a blind action loses, on average, when it fails.

        Where it never fails, as after repair on known channels, that is its mean regret. Repair
        leaves no margin, so if it can fail at all, it fails on many of these actions.
        """
        best = self._by_slot(self.reference.reward)
        rows = np.flatnonzero(~np.isnan(best))
        if not len(rows := rows[:: len(rows) // _PROBED_SLOTS + 1]):
            return 0.0
        task, slots, layout, worst = run.task, run.slots[rows], run.task.action_layout, 0.0
        drawn = layout.sample(np.random.default_rng(0), len(rows))
        for action in (*layout.bounds, drawn):
            actions = np.broadcast_to(action, drawn.shape).copy()
            played = task.play(slots, task.repair(slots, actions) if repaired else actions)
            regrets = best[rows] - played.reward
            worst = max(worst, regrets[~played.feasible | played.feasible.all()].mean())
        return float(worst)

    def warn_of_redraws(self) -> None:
        """Warn if the suite is far from the distribution that was asked for."""
        if self.redrawn > MANY_REDRAWN and len(self.slots) >= _TELLING_SLOTS:
            warnings.warn(
                f"{self.redrawn:.0%} of this suite's draws were infeasible and redrawn, so its "
                "slots are easier than its keywords say; feasible_only=False keeps every draw",
                stacklevel=4,
            )
