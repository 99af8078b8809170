"""Gradient descent on the bill itself, through differentiable physics: no labels, no solver."""

import numpy as np
import torch
from torch import Tensor

from agents.training.differentiable import Played, play
from agents.training.episode_descent import episode_losses
from agents.training.learner import Descent, Setup
from dualconn_env.plans.task import PlansTask
from dualconn_env.rules import SHORTFALL_TOLERANCE
from dualconn_env.scenarios.servable import servable
from dualconn_env.scenarios.streams import first_episode

# The reward's step for an infeasible slot has no gradient. On known channels a steep slope on the
# shortfall stands in for it; on stale ones, where margins pay, a step this wide in headroom does.
_SHORTFALL_SLOPE = 4.0
_STEP_WIDTH = 0.02
# Under data plans, the part of an episode that is played at first, and of the run in which it grows.
_FIRST_PART, _GROWING = 0.08, 0.5
_ADMISSION_SAMPLES = 4
_ADMISSION_SHARPNESS = 4.0


class Direct(Descent):
    """Every step is a fresh slot."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._task = setup.task
        self._first_episode = np.uint64(first_episode(np.random.default_rng(self.settings.seed)))

    def batch_steps(self, step: int) -> int:
        episodes, length = self._batch_shape(step)
        return episodes * length

    def _batch_shape(self, step: int) -> tuple[int, int]:
        """Episodes, and slots of each. Short ends of episodes come first: they give more updates."""
        span, done = self._task.span, step / self.settings.steps
        length = min(round(span * (_FIRST_PART + done / _GROWING)), span) or 1
        return max(self.settings.batch_size // span, 1), length

    def loss(self, step: int) -> Tensor:
        if isinstance(self._task, PlansTask):
            count, length = self._batch_shape(step)
            episodes = self._first_episode + np.arange(step, step + count, dtype=np.uint64)
            bills, shortfalls = episode_losses(self.actor, self._task, episodes, length)
            return (torch.log(bills + 1e-3) + _SHORTFALL_SLOPE * shortfalls).mean()
        slots = self._fresh_slots(step)
        observations = torch.from_numpy(self._task.observe(slots))
        if self._task.rules.admission:
            return self._loss_with_admission(slots, observations)
        losses = self._slot_losses(play(self._task, slots, self.actor(observations).tanh()))
        return (losses * torch.from_numpy(self._task.servable(slots))).mean()

    def _fresh_slots(self, step: int) -> np.ndarray:
        # One slot from each episode, since the slots of one episode are alike.
        rows = np.arange(step, step + self.settings.batch_size)
        episodes = self._first_episode + rows.astype(np.uint64)
        return self._task.draw(episodes, rows % self._task.episode_length)

    def _negative_reward(self, played: Played, infeasible: Tensor) -> Tensor:
        rules = self._task.rules
        penalty = rules.shortfall_weight * played.shortfall
        return played.relative_cost + penalty + rules.infeasible_penalty * infeasible

    def _slot_losses(self, played: Played) -> Tensor:
        if self._task.rules.stale:
            served = torch.sigmoid(played.headroom / _STEP_WIDTH).prod(1)
            return self._negative_reward(played, 1 - served)
        # The logarithm weighs slots as the gap does.
        return torch.log(played.relative_cost + 1e-3) + _SHORTFALL_SLOPE * played.shortfall

    def _loss_with_admission(self, slots: np.ndarray, observations: Tensor) -> Tensor:
        """Admission is a choice, so its gradient comes from comparing a few sampled choices."""
        actor, count = self.actor, _ADMISSION_SAMPLES
        outputs = actor.outputs(observations).repeat(count, 1, 1)
        choice = torch.distributions.Bernoulli(logits=_ADMISSION_SHARPNESS * outputs[..., -1])
        admitted = choice.sample()
        values = actor.decide(observations.repeat(count, 1), outputs, admitted).tanh()
        values = values.unflatten(1, (self._task.users, -1))
        actions = torch.cat([values[..., :-1], admitted[..., None] - 0.5], dim=-1).flatten(1)
        repeated = np.tile(slots, (count, 1))
        played = play(self._task, repeated, actions)
        with torch.no_grad():
            infeasible = played.headroom.amin(1) < -SHORTFALL_TOLERANCE
            losses = self._negative_reward(played, infeasible).view(count, -1)
            excess = (losses - losses.mean(0)).flatten()
        repeated["demand"] *= admitted.numpy()
        possible = torch.from_numpy(servable(repeated, self._task.cell))
        return (
            excess * choice.log_prob(admitted).sum(1) + self._slot_losses(played) * possible
        ).mean()
