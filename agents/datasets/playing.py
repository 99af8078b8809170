"""Let one policy play some of a shard's episodes, and keep its actions."""

import numpy as np

from agents.datasets.noise import noisy
from agents.evaluation.adapters.policies import Adapter
from agents.evaluation.adapters.sampling import Sampler
from agents.networks.threads import torch_threads
from dualconn_env.core.playthrough import Playthrough
from dualconn_env.core.task import BaseTask


class Log(Playthrough):
    """A playthrough in which noise is added, so that a policy meets the states that it leads to.

    Attributes:
        log_prob: `(slots,)`: that of what the policy drew, or NaN.
        drawn: `(slots, size)`: what it drew, where clipping that gives the action; or else NaN.
    """

    def __init__(
        self, adapter: Adapter, task: BaseTask, slots: np.ndarray, noise: np.ndarray | None
    ) -> None:
        super().__init__(task, slots, adapter.episode_length(task))
        self.log_prob, self.drawn = np.full(len(slots), np.nan), np.full_like(self.actions, np.nan)
        self._adapter, self._noise, self._sampler = adapter, noise, Sampler()
        self._recent: list[int] = []
        self._changed = np.zeros(len(slots), np.bool_)
        self._earlier: np.ndarray | float = 0.0

    def play(self, rows: np.ndarray) -> "Log":
        """Play every slot. If the policy fails, raise an error that says in which of `rows`."""
        try:
            self._play()
        except Exception as error:
            first, last, cause = self._fault(error)
            where = f"row {rows[first]:,}"
            if first != last:
                where = f"one of the rows {rows[first]:,} to {rows[last]:,}"
            raise ValueError(
                f"{self._adapter.name} failed in {where} ({type(cause).__name__}: {cause}); "
                "any finished shards are kept"
            ) from cause
        self.log_prob[self._changed] = np.nan
        return self

    def record(self, positions: np.ndarray, slots: np.ndarray, actions: np.ndarray) -> np.ndarray:
        layout, count = self.task.action_layout, len(positions)
        actions = noisy(actions, None, layout)
        if self._noise is not None:
            played = noisy(actions[:count], self._noise[positions], layout)
            self._changed[positions] = (played != actions[:count]).any(axis=1)
            actions = np.concatenate([played, actions[count:]])
        self._recent += positions.tolist()
        return super().record(positions, slots, actions.astype(float))

    def _play(self) -> None:
        with torch_threads(1):
            self._adapter.play(self, self._settle, self._sampler)

    def _settle(self) -> None:
        """After a step, give the slots that it played the probabilities of what was drawn.

        An action may be drawn in parts: by a cell's agents at once, or one user in each step.
        """
        (values, logs), at, self._recent = self._sampler.take(), np.array(self._recent, int), []
        if not len(logs):
            return
        agents = self.task.users if self._adapter.per_user else 1
        logs = self._earlier + np.add.reduceat(logs, range(0, len(logs), agents))
        self._earlier = 0.0 if len(at) else logs
        # A wrapper that repeats an action plays several slots of one episode.
        if len(at) and len(at) == len(set(at // self.length)) <= len(logs):
            self.log_prob[at] = logs[: len(at)]
            if len(values) == len(logs) * self.actions.shape[1]:
                draws = values.reshape(len(logs), -1)[: len(at)].astype(np.float32)
                same = (np.clip(draws, -1, 1) == self.actions[at]).all(axis=1)
                self.drawn[at[same]] = draws[same]

    def _fault(self, error: Exception) -> tuple[int, int, Exception]:
        """The first and last slot that may be at fault. Of a batch, each episode is tried alone."""
        waiting = self.waiting()
        for start in waiting // self.length * self.length if len(waiting) > 1 else ():
            part = slice(start, start + self.length)
            noise = None if self._noise is None else self._noise[part]
            alone = Log(self._adapter, self.task, self.slots[part], noise)
            try:
                alone._play()
            except Exception as cause:
                return (at := start + alone.waiting()[0]), at, cause
        return waiting[0], waiting[-1], error
