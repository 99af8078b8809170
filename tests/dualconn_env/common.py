"""What the environments' tests share."""

import gymnasium
import numpy as np
import pytest

from dualconn_env.problems.actions.modes import POWER_MODES
from dualconn_env.registry import IDS
from tests.cases import instance_of, stored

every_id = pytest.mark.parametrize("env_id", IDS)
# A slot of 24 users and 4 APs takes a tenth of a second to solve, and only to 0.2%.
QUICK_IDS = [env_id for env_id in IDS if env_id != "DualConn-24x4-v0"]
every_quick_id = pytest.mark.parametrize("env_id", QUICK_IDS)
# For tests that assume one AP; those of `several_aps/` are their equivalents.
every_one_ap_id = pytest.mark.parametrize("env_id", [i for i in IDS if "aps" not in IDS[i]])
# For tests that also assume the paper's bill; those of `plans/` are their equivalents.
PAPER_IDS = [i for i in IDS if not IDS[i].keys() & {"aps", "allowance_rate_max"}]
every_paper_id = pytest.mark.parametrize("env_id", PAPER_IDS)
every_mode = pytest.mark.parametrize("mode", POWER_MODES)


def stored_cases():
    """Each instance of `tests/data`, with its optimal cost or `None`."""
    for case in stored("certified") + stored("paper"):
        yield instance_of(case), case["optimal_cost"]


def env_on(instance, **keywords):
    """An environment that has been reset to `instance`."""
    env = gymnasium.make("DualConn-8-v0", users=instance.users, feasible_only=False, **keywords)
    env.reset(seed=0, options={"instance": instance})
    return env


def random_actions(task, count, seed=0):
    shape = (count, *task.action_space.shape)
    return np.random.default_rng(seed).uniform(-1, 1, shape).astype(np.float32)
