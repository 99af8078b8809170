import pickle
from types import SimpleNamespace

import gymnasium
import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test

from agents.evaluation.adapters.callers import caller_of
from agents.evaluation.adapters.rollouts import play_batches
from agents.training.per_user import PerUserVecEnv
from dualconn_env import make_task
from dualconn_env.core.playthrough import Playthrough
from dualconn_env.multiagent import parallel_env
from dualconn_env.registry import IDS


def policy(observations):
    return (0.1 + 0.2 * observations[..., 3:4] - 0.05 * observations[..., 4:]).astype(np.float32)


def act(observations):
    return {agent: policy(seen) for agent, seen in observations.items()}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("mode", ["ap_power", "split", "joint"])
@pytest.mark.parametrize("env_id", IDS)
def test_pettingzoos_api_and_seed_tests_pass(env_id, mode):
    def make():
        return parallel_env(env_id, action_mode=mode, episode_length=5, reward="individual")

    parallel_api_test(make(), num_cycles=12)
    parallel_seed_test(make, num_cycles=12)


def test_the_team_reward_is_the_single_environments_and_the_broadcast_is_the_received_power():
    team, single = parallel_env(), gymnasium.make("DualConn-8-v0", episode_length=100)
    observations, _ = team.reset(seed=4)
    single.reset(seed=4)
    for step in range(100):
        gains, actions = single.unwrapped.instance.gain_ap, act(observations)
        observations, rewards, _, truncations, _ = team.step(actions)
        _, reward, _, _, info = single.step(np.concatenate(list(actions.values())))
        assert set(rewards.values()) == {reward}
        heard = np.log10(1 + (info["power_ap"] * gains).sum() / 2e-8) - 2.5
        for agent, seen in observations.items():
            assert seen[4] == pytest.approx(heard, abs=1e-6)
            assert seen in team.observation_space(agent)
        assert set(truncations.values()) == {step == 99}
    assert team.agents == []


def test_a_user_sees_nothing_of_the_others_slot():
    env = parallel_env()
    env.reset(seed=0)
    instance, others = env.instance, np.array([1.0] + [0.5] * 7)
    changed = {name: getattr(instance, name) * others for name in ("gain_ap", "gain_bs", "demand")}
    before, after = (
        env.reset(options={"instance": each})[0] for each in (instance, instance.replace(**changed))
    )
    np.testing.assert_array_equal(before["user_0"], after["user_0"])
    assert not np.array_equal(before["user_1"], after["user_1"])


def test_the_individual_reward_is_the_users_own_bill_and_shortfall():
    env = parallel_env(reward="individual")
    env.reset(seed=0)
    demands = env.instance.demand
    _, rewards, _, _, infos = env.step({agent: np.float32([-0.3]) for agent in env.agents})
    lacking = [
        infos[agent]["unserved"] / demand for agent, demand in zip(infos, demands, strict=True)
    ]
    assert 0 < np.count_nonzero(lacking) < 8
    for agent, demand, lack in zip(infos, demands, lacking, strict=True):
        own = infos[agent]
        bill = 2 * own["rate_ap"] + 10 * (own["rate_bs"] + own["unserved"])
        assert rewards[agent] == pytest.approx(-bill / (10 * demand) - lack - (lack > 1e-5))


def test_the_expert_is_feasible_with_no_gap_after_pickling():
    env = parallel_env("DualConn-Overload-v0", oracle_info=True)
    env.reset(seed=0)
    env = pickle.loads(pickle.dumps(env))
    info = env.step(env.expert_action())[4]["user_0"]
    assert info["feasible"] and abs(info["gap"]) < 1e-4


def play_in_turn(task, slots, policy):
    run = Playthrough(task, slots)
    play_batches(caller_of(SimpleNamespace(predict=policy)), run, True, lambda: None)
    return run.actions


def test_training_and_evaluation_play_the_same_game_as_the_environment():
    env, rows = parallel_env(reward="individual"), PerUserVecEnv("DualConn-8-v0", 16, "individual")
    task = make_task(episode_length=100)
    evaluated = play_in_turn(task, task.sample(200, seed=5), policy)
    rows.seed(5)
    batch, (observations, _) = rows.reset(), env.reset(seed=5)
    for step in range(150):
        np.testing.assert_allclose(batch[:8], list(observations.values()), atol=1e-6)
        np.testing.assert_allclose(evaluated[step], policy(batch[:8]).ravel(), atol=1e-6)
        batch, batch_rewards, _, _ = rows.step(policy(batch))
        observations, rewards, *_ = env.step(act(observations))
        np.testing.assert_allclose(batch_rewards[:8], list(rewards.values()), rtol=1e-5)
        if not env.agents:
            observations, _ = env.reset()


def test_it_renders():
    env = parallel_env(render_mode="rgb_array")
    env.step(act(env.reset(seed=0)[0]))
    assert env.render().std() > 10


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"user_9": [0.0]}, "user_9"),
        ({"user_1": [0.0, 0.0]}, "user_1"),
        ({"user_2": [np.nan]}, "NaN"),
    ],
)
def test_a_bad_action_is_a_clear_error(change, message):
    env = parallel_env()
    actions = act(env.reset(seed=0)[0])
    with pytest.raises(ValueError, match=message):
        env.step(actions | change)


def test_one_slot_episodes_hear_only_noise_in_evaluation_as_in_training():
    task, heard = make_task(episode_length=1), []
    play_in_turn(
        task, task.sample(30, seed=0), lambda seen: heard.append(seen[:, 4]) or policy(seen)
    )
    assert set(np.concatenate(heard)) == {-2.5}
