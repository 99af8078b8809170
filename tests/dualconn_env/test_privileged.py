import numpy as np
import pytest

from dualconn_env import make_task
from dualconn_env.core.playthrough import Playthrough
from dualconn_env.suite_envs import env_on


@pytest.mark.parametrize(
    ("use", "options", "recorded"),
    [
        (lambda env: env.known_instance, {}, set()),
        (lambda env: env.instance, {}, {"instance"}),
        (lambda env: env.expert_action(), {}, {"expert"}),
        (lambda env: env.repair_action(np.zeros(4)), {}, {"repair"}),
        (lambda env: env.step(np.zeros(4)), {}, set()),
        (lambda env: env.step(np.zeros(4)), {"oracle_info": True}, {"oracle_info"}),
    ],
)
def test_a_playthrough_records_what_no_agent_has(use, options, recorded):
    task = make_task("DualConn-4-v0")
    run = Playthrough(task, task.sample(2, seed=0))
    env = env_on(run, **options)
    env.reset()
    use(env.unwrapped)
    assert run.privileged == recorded
