"""Score a suite with no help from the evaluation: from the actions that a test works out."""

import numpy as np
import pytest

from dualconn_env import make_task
from dualconn_env.suites import make_suite
from oracle import solve


class Hand:
    """The first slots of a test suite; `score` takes one action for each."""

    def __init__(self, env_id, count, **keywords):
        self.task = make_task(env_id, **keywords)
        self.slots = make_suite(self.task).slots[:count]
        self.observations = self.task.observe(self.slots)

    def episodes(self):
        return self.observations.reshape(-1, self.task.episode_length, self.observations.shape[1])

    def score(self, actions):
        outcome = self.task.play(self.slots, np.reshape(actions, (len(self.slots), -1)))
        optimum = solve(self.task.instance(self.slots)).cost
        servable = np.isfinite(optimum)
        best = -optimum / (10 * self.slots["demand"].sum(axis=1) / 1e9)
        return outcome.feasible[servable].mean(), (best - outcome.reward)[servable].mean()

    def check(self, result, actions):
        feasible, regret = self.score(actions)
        assert result.feasible_rate == pytest.approx(feasible)
        assert result.regret == pytest.approx(regret, rel=1e-4)

    def differs(self, result, actions):
        """Whether a wrong way of playing would have been noticed."""
        return abs(self.score(actions)[1] / result.regret - 1) > 1e-3
