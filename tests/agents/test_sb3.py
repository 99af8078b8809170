"""Our policies under stable-baselines3's own algorithms, and the assisted modes in its clients."""

import itertools

import gymnasium
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, DQN, PPO, SAC, TD3
from stable_baselines3.common.vec_env import VecNormalize

import agents
from agents.sb3 import SetPolicy, SetSACPolicy, SetTD3Policy
from dualconn_env import UserByUser, make_task
from dualconn_env.sb3 import DualConnVecEnv

APS, OVERLOAD = "DualConn-12x3-v0", "DualConn-Overload-v0"


@pytest.mark.parametrize(
    ("algorithm", "policy", "env_id", "mode"),
    [
        (PPO, SetPolicy, "DualConn-Plans-v0", "price"),
        (PPO, SetPolicy, APS, "association"),
        (A2C, SetPolicy, OVERLOAD, "admission"),
        (A2C, SetPolicy, APS, "ap_power"),
        (SAC, SetSACPolicy, "DualConn-8-v0", "priority"),
        (TD3, SetTD3Policy, "DualConn-Campus-v0", "association+margin"),
    ],
)
def test_a_set_policy_trains_saves_and_loads(algorithm, policy, env_id, mode, tmp_path):
    env = VecNormalize(DualConnVecEnv(env_id, 8, action_mode=mode))
    short = {"n_steps": 8} if algorithm in (PPO, A2C) else {"buffer_size": 200, "batch_size": 8}
    model = algorithm(policy, env, policy_kwargs={"net_arch": [8, 8]}, seed=0, **short)
    before = model.policy.parameters_to_vector()
    model.learn(128).save(tmp_path / "model")
    model.policy.save(tmp_path / "policy")
    assert (
        np.isfinite(after := model.policy.parameters_to_vector()).all() and (after != before).any()
    )
    seen = env.reset()
    actions = model.predict(seen, deterministic=True)[0]
    assert env.action_space.contains(actions[0].astype(env.action_space.dtype))
    for loaded in (algorithm.load(tmp_path / "model"), policy.load(tmp_path / "policy")):
        assert np.array_equal(loaded.predict(seen, deterministic=True)[0], actions)


def test_a_saved_model_is_played_in_its_own_mode_though_another_has_the_same_spaces(tmp_path):
    PPO(SetPolicy, DualConnVecEnv("DualConn-Mobile-v0", 1, action_mode="margin")).save(
        tmp_path / "m"
    )
    with pytest.warns(UserWarning, match="assumed"):
        result = agents.evaluate(
            tmp_path / "m.zip", "DualConn-Mobile-v0", allow_pickle=True, slots=9
        )
    assert result.keywords["action_mode"] == "margin"


def scrambled(env_id, mode, **keywords):
    model = PPO(
        SetPolicy,
        DualConnVecEnv(env_id, 1, action_mode=mode, **keywords),
        policy_kwargs={"net_arch": [8, 8]},
        seed=0,
    )
    for weights in model.policy.parameters():
        torch.nn.init.normal_(weights, std=0.4)
    return model.policy, model.get_env().reset()


def test_choices_in_turn_are_sampled_with_the_probabilities_that_ppo_is_given():
    policy, seen = scrambled(APS, "association+admission", users=2, aps=2, outage_price=30)
    every = torch.tensor(list(itertools.product(range(2), repeat=4)))
    with torch.no_grad():
        chances = policy.evaluate_actions(torch.tensor(seen).repeat(16, 1), every)[1].exp()
        drawn = policy(torch.tensor(seen).repeat(20_000, 1))[0]
    found = (drawn[:, None] == every).all(2).float().mean(0)
    assert chances.sum() == pytest.approx(1) and chances.max() > 2 * chances.min()
    assert torch.allclose(found, chances, atol=0.015)


def test_other_orders_of_users_and_aps_give_an_association_the_same_probability():
    policy, seen = scrambled(APS, "association")
    users, aps = np.random.default_rng(0).permutation(12), np.array([2, 0, 1])
    moved = seen.reshape(12, 3, 4)[users][:, aps].reshape(1, -1)
    chosen = np.arange(12) % 3
    actions = torch.tensor(np.array([chosen, np.argsort(aps)[chosen[users]], chosen]))
    first, same, other = policy.evaluate_actions(
        torch.tensor(np.vstack([seen, moved, moved])), actions
    )[1]
    assert torch.isclose(first, same, rtol=1e-4) and not torch.isclose(first, other, rtol=1e-2)


def test_the_plain_module_is_equivariant_and_takes_any_number_of_users():
    network = agents.SetNetwork(make_task().observation_layout, outputs=2)
    seen = torch.randn(5, 11, 4)
    outputs = network(seen.flatten(1))
    assert outputs.shape == (5, 11, 2) and network(seen[0].flatten()).shape == (11, 2)
    assert torch.allclose(network(seen.flip(1).flatten(1)), outputs.flip(1), atol=1e-6)


def test_the_layout_is_found_behind_a_rescaling_wrapper_and_missed_with_advice_behind_others():
    env = gymnasium.make("DualConn-8-v0")
    assert PPO(SetPolicy, gymnasium.wrappers.NormalizeObservation(env)).predict(np.zeros(32))[
        0
    ].shape == (8,)
    with pytest.raises(ValueError, match="use 'MlpPolicy'"):
        PPO(
            SetPolicy, gymnasium.wrappers.TimeAwareObservation(gymnasium.wrappers.TimeLimit(env, 5))
        )


@pytest.mark.parametrize(("env_id", "mode"), [(APS, "association"), (OVERLOAD, "admission")])
def test_maskable_ppo_takes_the_masks(env_id, mode):
    env = DualConnVecEnv(
        env_id, 16, action_mode=mode, centre=[420, 0], radius=100, feasible_only=False
    )
    model = MaskablePPO("MlpPolicy", env, n_steps=4, n_epochs=1, seed=0).learn(64)
    masks = model.rollout_buffer.action_masks.reshape(64, env.task.users, -1)
    chosen = np.take_along_axis(masks, model.rollout_buffer.actions.astype(int)[..., None], axis=2)
    assert chosen.all() and not masks.all()


def test_dqn_plays_user_by_user_and_its_result_shows_blind_actions_in_its_mode():
    env = UserByUser(gymnasium.make(APS, action_mode="association"))
    result = agents.evaluate(DQN("MlpPolicy", env, buffer_size=200, seed=0).learn(150), slots=20)
    table = agents.format_table([result, agents.evaluate("load-balancing", APS, slots=20)])
    rows = [[cell.strip(" `") for cell in row.split("|")[1:3]] for row in table.split("\n")[2:6]]
    assert rows == [
        ["DQN", "association"],
        ["load-balancing", "ap_power"],
        ["random", "association"],
        ["constant", "association"],
    ]
    assert [each["policy"] for each in result.to_dict()["controls"]] == ["random", "constant"]


@pytest.mark.parametrize("read", [lambda batch: batch.obs, lambda inputs: inputs["observations"]])
def test_a_policy_that_takes_its_librarys_own_inputs_is_pointed_to_its_adapter(read):
    module = type("Policy", (torch.nn.Module,), {"forward": lambda _, given: read(given)})()
    for policy in (module, object()):
        with pytest.raises((TypeError, ValueError), match="own-library"):
            agents.evaluate(policy, slots=5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algorithm", "env_id", "mode", "steps"),
    [("ppo", "DualConn-8-v0", "priority", 60_000), ("bc", APS, "association", 30_000)],
)
def test_our_trainer_learns_in_an_assisted_mode(
    algorithm, env_id, mode, steps, tmp_path, monkeypatch
):
    monkeypatch.setattr("dualconn_env.core.task.BaseTask.suite_size", 300)
    monkeypatch.setattr("agents.training.curve.VALIDATION_SLOTS", 50)
    small = {"users": 6, "aps": 2} if mode == "association" else {"users": 6}
    run = agents.train(algorithm, env_id, action_mode=mode, steps=steps, out=tmp_path, **small)
    assert run.evaluation.regret < 0.7 * min(each.regret for each in run.evaluation.controls)
    assert agents.evaluate(tmp_path).regret == run.evaluation.regret
