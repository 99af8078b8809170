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
        """Whether each slot that can be served was, and its regret."""
        outcome = self.task.play(self.slots, np.reshape(actions, (len(self.slots), -1)))
        optimum = solve(self.task.instance(self.slots)).cost
        servable = np.isfinite(optimum)
        best = -optimum / (10 * self.slots["demand"].sum(axis=1) / 1e9)
        return outcome.feasible[servable], (best - outcome.reward)[servable]

    def check(self, result, actions):
        feasible, regrets = self.score(actions)
        assert result.feasible_rate == pytest.approx(feasible.mean())
        assert result.regret == pytest.approx(regrets.mean(), rel=1e-4)
        assert not self.differs(result, actions)

    def differs(self, result, actions):
        """Whether some slot shows that these are not the actions that were played."""
        measured = result.per_slot["regret"][result.per_slot["servable"]]
        return abs(self.score(actions)[1] - measured).max() > 1e-3
