"""Other libraries' agents, each held to a score that is computed by hand."""

import gymnasium
import numpy as np
import pytest
import supersuit
import torch
from gymnasium.spaces import Discrete, MultiDiscrete
from gymnasium.wrappers import (
    FlattenObservation,
    FrameStackObservation,
    NormalizeObservation,
    RescaleAction,
    TimeLimit,
    TransformAction,
    TransformObservation,
)
from sb3_contrib import RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecFrameStack, VecNormalize

import agents
from dualconn_env.multiagent import parallel_env
from dualconn_env.sb3 import DualConnVecEnv
from tests.agents.evaluation.by_hand import Hand

EIGHT, MOBILE = "DualConn-8-v0", "DualConn-Mobile-v0"
SHORT = {"episode_length": 10}
LEVELS = np.linspace(-0.4, 0.4, 5, dtype=np.float32)


def model_of(env, algorithm=PPO, policy="MlpPolicy", steps=0, **options):
    """A model whose actions depend strongly on its input, as a trained one's do."""
    torch.manual_seed(0)
    model = algorithm(policy, env, n_steps=8, batch_size=8, n_epochs=1, **options)
    if steps:
        model.learn(steps)
    with torch.no_grad():
        model.policy.action_net.weight.normal_(0, 0.1, generator=torch.Generator().manual_seed(0))
    return model


def acts(model, observations):
    return model.predict(observations, deterministic=True)[0]


def stacked(episodes, depth, padding):
    first = np.repeat(episodes[:, :1] * padding, depth - 1, axis=1)
    padded, steps = np.concatenate([first, episodes], axis=1), episodes.shape[1]
    frames = [padded[:, lag : lag + steps] for lag in range(depth)]
    return np.concatenate(frames, axis=2).reshape(-1, depth * episodes.shape[2])


def test_recurrent_ppo_gets_its_state_and_loses_it_between_episodes():
    small = {"policy_kwargs": {"lstm_hidden_size": 16}}
    model = model_of(gymnasium.make(MOBILE, **SHORT), RecurrentPPO, "MlpLstmPolicy", **small)
    hand, actions = Hand(MOBILE, 60, **SHORT), []
    for episode in hand.episodes():
        state = None
        for observation in episode:
            action, state = model.predict(observation, state, deterministic=True)
            actions.append(action)
    result = agents.evaluate(model, slots=60)
    hand.check(result, actions)
    assert hand.differs(result, acts(model, hand.observations))


@pytest.mark.parametrize(
    "make", [lambda: make_vec_env(EIGHT, 3), lambda: DualConnVecEnv(EIGHT, 64)], ids=["sb3", "ours"]
)
def test_vec_normalize_is_applied_frozen_and_training_is_left_untouched(make):
    env = VecNormalize(make())
    model, hand = model_of(env, steps=200), Hand(EIGHT, 100)
    mean, variance, count = env.obs_rms.mean.copy(), env.obs_rms.var.copy(), env.obs_rms.count
    waiting = env.get_attr("instance")
    result = agents.evaluate(model, slots=100)
    seen = np.clip((hand.observations - mean) / np.sqrt(variance + 1e-8), -10, 10)
    hand.check(result, acts(model, seen))
    assert hand.differs(result, acts(model, hand.observations))
    assert env.training and env.obs_rms.count == count and env.get_attr("instance") == waiting
    assert result.notes == ("it was played through VecNormalize",)


def test_a_zip_that_was_normalised_is_refused_until_its_statistics_are_given(tmp_path):
    env = VecNormalize(make_vec_env(EIGHT, 2))
    model = model_of(env, steps=100)
    model.save(tmp_path / "model.zip")
    env.save(tmp_path / "statistics.pkl")
    with pytest.raises(ValueError, match="VecNormalize"):
        agents.evaluate(tmp_path / "model.zip", allow_pickle=True)
    with pytest.warns(UserWarning, match="behind VecNormalize, which its environment now lacks"):
        agents.evaluate(PPO.load(tmp_path / "model.zip", make_vec_env(EIGHT)), slots=5)

    def wrap(env):
        return VecNormalize.load(tmp_path / "statistics.pkl", DummyVecEnv([lambda: env]))

    stored = agents.evaluate(tmp_path / "model.zip", allow_pickle=True, wrappers=wrap, slots=50)
    assert stored.regret == pytest.approx(agents.evaluate(model, slots=50).regret, rel=1e-5)


def test_vec_frame_stack_is_emptied_between_episodes_and_a_last_one_may_be_cut():
    model = model_of(VecFrameStack(make_vec_env(MOBILE, 3, env_kwargs=SHORT), 3))
    actions = acts(model, stacked(Hand(MOBILE, 50, **SHORT).episodes(), 3, padding=0))
    Hand(MOBILE, 45, **SHORT).check(agents.evaluate(model, slots=45), actions[:45])


def test_gymnasiums_stacking_and_normalising_are_played_through():
    env = NormalizeObservation(gymnasium.make(MOBILE, **SHORT))
    model = model_of(FlattenObservation(FrameStackObservation(env, 2)), steps=40)
    hand, statistics = Hand(MOBILE, 40, **SHORT), env.obs_rms
    seen = (hand.episodes() - statistics.mean) / np.sqrt(statistics.var + 1e-8)
    hand.check(agents.evaluate(model, slots=40), acts(model, stacked(seen, 2, padding=1)))


def test_dqn_on_discretised_actions():
    def discretised(env):
        return TransformAction(env, lambda k: LEVELS[list(divmod(int(k), 5))], Discrete(25))

    model = DQN("MlpPolicy", discretised(gymnasium.make(EIGHT, users=2)), buffer_size=10, seed=1)
    hand = Hand(EIGHT, 80, users=2)
    actions = LEVELS[np.stack(np.divmod(acts(model, hand.observations), 5), axis=1)]
    hand.check(agents.evaluate(model, slots=80), actions)
    hand.check(agents.evaluate(model.policy, wrappers=discretised, users=2, slots=80), actions)
    with pytest.raises(ValueError, match=r"actions are Discrete\(25\)"):
        agents.evaluate(model.policy, users=2)


def indexed(env):
    return TransformAction(env, lambda indices: LEVELS[indices], MultiDiscrete([5] * 8))


def rescaled(env):
    return RescaleAction(env, np.float32(0), np.float32(1))


@pytest.mark.parametrize(
    ("wrap", "meaning"), [(rescaled, lambda a: 2 * a - 1), (indexed, LEVELS.take)]
)
def test_an_action_wrapper_is_applied_and_a_zip_without_it_is_refused(wrap, meaning, tmp_path):
    model, hand = model_of(wrap(gymnasium.make(EIGHT))), Hand(EIGHT, 60)
    hand.check(agents.evaluate(model, slots=60), meaning(acts(model, hand.observations)))
    model.save(tmp_path / "model.zip")
    with pytest.raises(ValueError, match="its actions are"):
        agents.evaluate(tmp_path / "model.zip", allow_pickle=True)


@pytest.mark.slow
def test_wrappers_in_worker_processes_are_played_through():
    def make():
        import dualconn_env

        return TransformObservation(rescaled(dualconn_env.DualConnEnv()), lambda x: -x, None)

    env = SubprocVecEnv([make, make])
    model, hand = model_of(env), Hand(EIGHT, 30)
    hand.check(agents.evaluate(model, slots=30), 2 * acts(model, -hand.observations) - 1)
    assert model.learn(16).num_timesteps == 16
    env.close()


def test_a_wrapper_that_closes_over_its_environment_reads_the_suite_and_logs_nothing(tmp_path):
    def demand_only(env):
        demands = lambda _: np.repeat(env.unwrapped.instance.demand / 1e7, 4)  # noqa: E731
        return TransformObservation(env, demands, None)

    env = make_vec_env(EIGHT, monitor_dir=tmp_path, wrapper_class=demand_only)
    model, hand = model_of(env), Hand(EIGHT, 30)
    log = (tmp_path / "0.monitor.csv").read_text()
    seen = np.repeat(hand.slots["demand"] / 1e7, 4, axis=1)
    hand.check(agents.evaluate(model, slots=30), acts(model, seen))
    assert (tmp_path / "0.monitor.csv").read_text() == log


def test_a_time_limit_neither_skips_slots_nor_repeats_them():
    model = model_of(TimeLimit(gymnasium.make(MOBILE, **SHORT), 4))
    hand = Hand(MOBILE, 30, **SHORT)
    hand.check(agents.evaluate(model, slots=30), acts(model, hand.observations))


def test_a_model_is_measured_on_its_own_environment_under_our_reward():
    model = model_of(gymnasium.make(MOBILE, action_mode="split", delay=2, shortfall_weight=9.0))
    result, hand = (
        agents.evaluate(model, slots=200),
        Hand(MOBILE, 200, action_mode="split", delay=2),
    )
    assert (result.env_id, result.keywords) == (MOBILE, {"delay": 2, "action_mode": "split"})
    hand.check(result, acts(model, hand.observations))
    with pytest.raises(ValueError, match="mean something else"):
        agents.evaluate(model, EIGHT)
    with pytest.raises(ValueError, match="spaces"):
        agents.evaluate(model, users=4)


def test_what_is_assumed_of_a_model_with_no_environment_is_said(tmp_path):
    model_of("DualConn-4-v0").save(tmp_path / "model.zip")
    model = PPO.load(tmp_path / "model.zip")
    with pytest.raises(ValueError, match=r"shape \(4,\)"):
        agents.evaluate(model)
    with pytest.warns(
        UserWarning, match="assumed to be for DualConn-4-v0 in action_mode 'ap_power'"
    ):
        assert "no wrappers" in agents.evaluate(model, "DualConn-4-v0", slots=20).notes[0]


def test_supersuit_with_ppo():
    def vectorised(env, copies=2):
        env = supersuit.pettingzoo_env_to_vec_env_v1(supersuit.agent_indicator_v0(env))
        return supersuit.concat_vec_envs_v1(env, copies, base_class="stable_baselines3")

    model, hand = model_of(vectorised(parallel_env()), steps=128), Hand(EIGHT, 250)
    actions, heard = [], 1.0
    for index, (slot, own) in enumerate(zip(hand.slots, hand.observations, strict=True)):
        broadcast = np.full((8, 1), np.log10(heard if index % 100 else 1.0) - 2.5)
        actions.append(
            acts(model, np.hstack([own.reshape(8, 4), broadcast, 8 * np.eye(8)])).ravel()
        )
        powers = hand.task.play(slot[None], actions[-1][None]).power_ap[0]
        heard = 1 + (powers * slot["gain_ap"]).sum() / (20e6 * 1e-15)
    result = agents.evaluate(model, slots=250)
    hand.check(result, actions)
    assert result.fingerprint == agents.evaluate("team-8", slots=1).fingerprint
    to_vector = supersuit.pettingzoo_env_to_vec_env_v1
    for wrappers in (
        vectorised,
        supersuit.agent_indicator_v0,
        [supersuit.agent_indicator_v0, to_vector],
    ):
        given = agents.evaluate(model.policy, wrappers=wrappers, multi_agent=True, slots=250)
        hand.check(given, actions)
