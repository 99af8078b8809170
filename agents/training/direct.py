"""Gradient descent on the bill itself, through differentiable physics: no labels, no solver."""

import numpy as np
from torch import Tensor

from agents.networks.several_aps import SeveralApActor
from agents.training import association, losses
from agents.training.episode_descent import episode_losses
from agents.training.learner import Descent, Setup
from agents.training.tasks import training_tasks
from dualconn_env.core.streams import first_episode
from dualconn_env.problems.task import Task

# Under data plans, short ends of episodes come first, as they give more updates. This is the part
# of an episode that is played at first, and the part of the run over which it grows to the whole.
_FIRST_PART, _GROWING = 0.08, 0.5
# The smoothed step narrows by this factor over a run, so that margins end no wider than they need.
_NARROWING = 0.15


class Direct(Descent):
    """Every step is a fresh slot."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._users, self._tasks = setup.task.users, training_tasks(setup.settings, setup.task)
        self._first_episode = np.uint64(first_episode(np.random.default_rng(self.settings.seed)))

    def batch_steps(self, step: int) -> int:
        _, episodes, length = self._batch(step)
        return episodes * length

    def loss(self, step: int) -> Tensor:
        task, count, length = self._batch(step)
        rows = np.arange(step, step + count)
        episodes = self._first_episode + rows.astype(np.uint64)
        if task.plans:
            return losses.of_bills(*episode_losses(self.actor, task, episodes, length)).mean()
        # One slot from each episode, since the slots of one episode are alike.
        slots = task.draw(episodes, rows % task.episode_length)
        # The `set` network keeps the fixed width that its released policies were trained with.
        narrowing = 1.0 if self.settings.network == "set" else _NARROWING
        width = losses.STEP_WIDTH * narrowing ** (step / self.settings.steps)
        if isinstance(self.actor, SeveralApActor):
            return association.descent_loss(self.actor, task, slots, width)
        if self.settings.multi_agent:
            return losses.of_users_alone(self.actor, task, slots, width)
        return (losses.with_admission if task.rules.admission else losses.of_slots)(
            self.actor, task, slots, width
        )

    def _batch(self, step: int) -> tuple[Task, int, int]:
        """The task of the batch that begins at `step`, its episodes, and the slots of each."""
        generator = np.random.default_rng(step)
        group = self._tasks[generator.integers(len(self._tasks))]
        task = group[generator.integers(len(group))]
        part = _FIRST_PART + step / self.settings.steps / _GROWING
        length = min(max(round(task.span * part), 1), task.span)
        # Larger cells come in smaller batches, which take as long.
        slots = self.settings.batch_size * min(self._users, task.users) // task.users
        return task, max(slots // task.span, 1), length
