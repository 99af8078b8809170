import gymnasium
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecMonitor, VecNormalize

from dualconn_env.sb3 import DualConnVecEnv
from oracle.paper.scenarios import paper_instance
from tests.dualconn_env.common import every_id, every_mode, every_quick_id, random_actions

pytestmark = pytest.mark.filterwarnings("error")


def assert_same_run(ours, theirs):
    ours.seed(3), theirs.seed(3)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    for step in range(5):
        actions = random_actions(ours.task, ours.num_envs, step)
        (*arrays, infos), (*expected, expected_infos) = ours.step(actions), theirs.step(actions)
        for array, other in zip(arrays, expected, strict=True):
            np.testing.assert_array_equal(array, other.astype(array.dtype))
        for info, other, done in zip(infos, expected_infos, arrays[2], strict=True):
            assert {"cost", "feasible", "shortfall", "TimeLimit.truncated"} <= info.keys()
            assert ("terminal_observation" in info) == done
            np.testing.assert_equal(info, {key: other[key] for key in info})
    np.testing.assert_array_equal(*(env.env_method("expert_action") for env in (ours, theirs)))
    assert ours.get_attr("instance", 1) == theirs.get_attr("instance", 1)


@every_id
@every_mode
def test_sb3s_checker_passes_without_a_warning(env_id, mode):
    check_env(gymnasium.make(env_id, action_mode=mode))


@every_quick_id
@every_mode
@pytest.mark.parametrize("length", [1, 2])
def test_the_vec_env_equals_sb3s_own_over_single_environments(env_id, mode, length):
    keywords = {"action_mode": mode, "episode_length": length, "oracle_info": length == 1}
    singles = DummyVecEnv([lambda: gymnasium.make(env_id, **keywords)] * 3)
    assert_same_run(DualConnVecEnv(env_id, 3, **keywords), singles)


@pytest.mark.slow
def test_subprocess_workers_match():
    workers = make_vec_env("dualconn_env:DualConn-8-v0", 2, vec_env_cls=SubprocVecEnv)
    try:
        assert_same_run(DualConnVecEnv("DualConn-8-v0", 2), workers)
    finally:
        workers.close()


def test_options_apply_to_the_next_reset_only():
    envs, instance = DualConnVecEnv(num_envs=2), paper_instance("paper-8", 4e6)
    envs.set_options({"instance": instance})
    envs.reset()
    assert envs.get_attr("instance") == [instance, instance]
    envs.reset()
    assert instance not in envs.get_attr("instance")
    envs.set_options([{"instance": instance}, {}])
    with pytest.raises(ValueError, match="the same option"):
        envs.reset()


@pytest.mark.slow
def test_plain_ppo_needs_no_glue():
    model = PPO("MlpPolicy", "dualconn_env:DualConn-8-v0", n_steps=64, n_epochs=1, seed=0).learn(64)
    assert [episode["l"] for episode in model.ep_info_buffer] == [1] * 64


@pytest.mark.slow
def test_ppo_improves_on_the_vec_env_under_sb3s_wrappers():
    envs = VecNormalize(VecMonitor(DualConnVecEnv("DualConn-4-v0", 512)))
    model = PPO(
        "MlpPolicy", envs, n_steps=4, batch_size=256, n_epochs=4, learning_rate=3e-3, seed=0
    )
    before = evaluate_policy(model, envs, 2048, deterministic=False)[0]
    assert evaluate_policy(model.learn(20_000), envs, 2048, deterministic=False)[0] > before + 0.2
