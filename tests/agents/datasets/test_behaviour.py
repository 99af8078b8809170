"""Datasets of any policy's play, checked by playing the same policy in the environment."""

import json
import random
import threading

import gymnasium
import numpy as np
import pytest
import torch
from scipy import stats
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import agents
from agents import WrappedPolicy, load_dataset, make_dataset
from agents.datasets import resume_dataset
from agents.sb3 import SetPolicy
from dualconn_env import UserByUser
from oracle import solve, solve_plan
from tests.agents.datasets.replays import assert_replays

PLANS = {"env_id": "DualConn-Plans-v0", "users": 3, "episode_length": 5}
SMALL = {"env_id": "DualConn-4-v0"}


def files(folder):
    return {path.name: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def quiet(observation):
    return np.tanh(observation.reshape(-1, len(observation) // 4)[:, 0])


@pytest.mark.parametrize(
    ("policy", "options"),
    [
        (None, SMALL | {"episode_length": 5, "noise": 0.1}),
        (None, PLANS | {"noise": 0.1}),
        ("greedy", SMALL | {"noise": 0.1, "episode_length": 4}),
        ("dual-descent", PLANS | {"noise": 0.3}),
        ("pacing-prices", PLANS),
        (["random", "oracle", "myopic"], PLANS | {"noise": 0.1, "noisy_fraction": 0.5}),
        (["predictor", "greedy"], {"env_id": "DualConn-Mobile-v0", "episode_length": 6}),
        ("direct-plans", PLANS),
        ("team-8", {}),
        (quiet, SMALL),
        ("random", SMALL | {"action_mode": "priority"}),
        (["random", "constant"], SMALL | {"aps": 2, "action_mode": "association", "noise": 0.2}),
        (["random", "oracle"], {"env_id": "DualConn-Overload-v0", "action_mode": "admission"}),
        ("random", {"env_id": "DualConn-Mobile-v0", "action_mode": "margin"}),
    ],
)
def test_the_environment_repeats_every_transition(tmp_path, policy, options):
    assert_replays(make_dataset(tmp_path, rows=23, policy=policy, shard_rows=7, **options))


def test_labels_are_the_optima_of_the_states_that_were_reached(tmp_path):
    dataset = make_dataset(tmp_path / "plans", rows=15, policy="random", **PLANS)
    rows, slots, task = dataset.arrays(), dataset.slots(), dataset.task
    assert not np.allclose(rows["action"], rows["expert_action"], atol=0.1)
    for row in range(15):
        rest = task.instance(slots[row : row // 5 * 5 + 5])
        plan = solve_plan(rest, rows["allowance"][row], task.plans.slot_duration)
        assert rows["expert_bill_bound"][row] <= plan.cost * (1 + 1e-6)
        assert plan.lower_bound * (1 - 1e-6) <= rows["expert_bill"][row] <= plan.cost * 1.02
    dataset = make_dataset(tmp_path / "slots", rows=9, policy=quiet, **SMALL)
    best = solve(dataset.task.instance(dataset.slots())).cost
    assert np.array_equal(dataset.arrays()["expert_cost"], best)


def test_a_policy_sees_the_states_that_noise_leads_to(tmp_path):
    seen = []

    def watcher(observation):
        seen.append(observation)
        return np.zeros(3)

    dataset = make_dataset(tmp_path, rows=10, policy=watcher, noise=0.5, **PLANS)
    assert np.array_equal(seen, dataset.arrays()["observation"])
    assert dataset.arrays()["action"].std() > 0.2


def test_a_policy_with_memory_is_told_when_episodes_begin(tmp_path):
    class Counter:
        def reset(self):
            self.count = 0

        def __call__(self, observation):
            self.count += 1
            return np.full(3, self.count / 8)

    rows = make_dataset(tmp_path, rows=15, policy=Counter(), **PLANS).arrays()
    assert np.array_equal(rows["action"][:, 0] * 8, rows["step"] + 1)


def test_a_mixture_keeps_its_weights_and_one_policy_for_each_episode(tmp_path):
    options = SMALL | {"rows": 3000, "episode_length": 3, "expert": None}
    dataset = make_dataset(tmp_path / "a", policy={"zero": 3, "random": 1}, **options)
    rows = dataset.arrays()
    players = rows["policy"].reshape(-1, 3)
    assert (players == players[:, :1]).all()
    assert stats.binomtest(int(players[:, 0].sum()), 1000, 0.25).pvalue > 0.01
    assert len(np.unique(rows["action"][rows["policy"] == 1], axis=0)) == rows["policy"].sum()
    assert [(each["name"], each["weight"]) for each in dataset.policies] == [
        ("zero", 0.75),
        ("random", 0.25),
    ]
    pairs = [("zero", 0.75), ("random", 0.25)]
    for name, values in (
        make_dataset(tmp_path / "b", policy=pairs, shard_rows=500, **options).arrays().items()
    ):
        np.testing.assert_array_equal(values, rows[name], name)
    assert np.allclose(rows["log_prob"][rows["policy"] == 1], -4 * np.log(2))


def test_without_labels_nothing_is_solved(tmp_path, monkeypatch):
    monkeypatch.setattr("dualconn_env.problems.task.Task.solve_ahead", None)
    dataset = make_dataset(tmp_path, rows=5, policy="random", expert=None, **PLANS)
    assert not [name for name in dataset.columns if name.startswith(("expert", "status"))]
    with pytest.raises(ValueError, match="has no labels"):
        dataset.batches(2)


class Gaussian(torch.nn.Module):
    def forward(self, observations):
        return torch.distributions.Normal(observations[:, :4].tanh() / 2, 0.7)


def test_a_distribution_is_sampled_and_its_probability_kept(tmp_path):
    rows = make_dataset(tmp_path / "a", rows=300, policy=Gaussian(), **SMALL).arrays()
    drawn, means = rows["unclipped_action"], np.tanh(rows["observation"][:, :4]) / 2
    assert np.array_equal(drawn.clip(-1, 1), rows["action"]) and abs(drawn).max() > 1
    assert np.allclose(rows["log_prob"], stats.norm.logpdf(drawn, means, 0.7).sum(1), atol=1e-4)
    assert stats.kstest((drawn - means).ravel() / 0.7, "norm").pvalue > 0.01
    likeliest = WrappedPolicy(Gaussian(), deterministic=True)
    rows = make_dataset(tmp_path / "b", rows=300, policy=likeliest, **SMALL).arrays()
    assert np.allclose(rows["action"], means) and np.isnan(rows["log_prob"]).all()
    noisy = {"noise": 0.1, "noisy_fraction": 0.5}
    rows = make_dataset(tmp_path / "c", rows=300, policy=Gaussian(), **SMALL, **noisy).arrays()
    assert np.array_equal(np.isnan(rows["log_prob"]), (rows["action"] != drawn.clip(-1, 1)).any(1))


def normalised_ppo():
    keywords = {"users": 3, "episode_length": 5, "action_mode": "price"}
    env = VecNormalize(make_vec_env(PLANS["env_id"], 2, env_kwargs=keywords))
    return PPO("MlpPolicy", env, n_steps=8, batch_size=16, n_epochs=1, seed=0).learn(16)


def test_sb3_models_are_logged_in_their_own_environment_with_their_own_probabilities(tmp_path):
    model = normalised_ppo()
    dataset = make_dataset(tmp_path / "ppo", rows=15, policy=model, expert=None)
    assert dataset.keywords["action_mode"] == "price"
    assert dataset.policies == [
        {"name": "PPO", "kind": "PPO", "wrappers": ["VecNormalize"], "weight": 1.0}
    ]
    rows = dataset.arrays()
    seen = torch.tensor(model.get_env().normalize_obs(rows["observation"]))
    theirs = model.policy.evaluate_actions(seen, torch.tensor(rows["unclipped_action"]))[1]
    assert np.allclose(rows["log_prob"], theirs.detach(), atol=1e-4)
    assert_replays(dataset)

    model = SAC("MlpPolicy", gymnasium.make("DualConn-4-v0"), buffer_size=10, seed=0)
    rows = make_dataset(tmp_path / "sac", rows=20, policy=model).arrays()
    mean, log_std, _ = model.actor.get_action_dist_params(torch.tensor(rows["observation"]))
    base = torch.distributions.Normal(mean, log_std.exp()).log_prob(
        torch.tensor(rows["action"]).atanh()
    )
    theirs = base.detach().numpy() - np.log(1 - rows["action"] ** 2)
    assert np.allclose(rows["log_prob"], theirs.sum(1), atol=1e-2)


def test_discrete_probabilities_sum_over_the_users_choices(tmp_path):
    keywords = {"aps": 2, "action_mode": "association"}
    whole = PPO(SetPolicy, gymnasium.make("DualConn-4-v0", **keywords), seed=0)
    env = make_vec_env("DualConn-4-v0", 2, wrapper_class=UserByUser, env_kwargs=keywords)
    for name, model in {"whole": whole, "in turn": PPO("MlpPolicy", env, seed=0)}.items():
        rows = make_dataset(tmp_path / name, rows=9, policy=model, expert=None).arrays()
        # An untrained policy is about uniform over the 2 ** 4 associations.
        assert np.allclose(rows["log_prob"], -4 * np.log(2), atol=0.1)
        assert len(np.unique(rows["action"], axis=0)) > 3


GENERATOR = np.random.default_rng()
SPACE = gymnasium.spaces.Box(-1, 1, (4,))


def gambler(observation):
    shared = np.random.rand() + random.random() + torch.rand(()).item()  # noqa: NPY002
    return (GENERATOR.uniform(-1, 1, 4) + SPACE.sample() + shared) / 5


@pytest.mark.slow
def test_random_policies_repeat_byte_for_byte_on_any_workers(tmp_path):
    options = {"rows": 40, "shard_rows": 10, "expert": None, **PLANS, "action_mode": "price"}
    options["policy"] = [
        normalised_ppo(),
        WrappedPolicy(lambda seen: gambler(seen)[:3], [lambda e: e]),
    ]
    options["policy"] += [WrappedPolicy(gambler, Shorter), "pacing-prices"]
    before = GENERATOR.bit_generator.state, random.getstate(), torch.get_rng_state().tolist()
    dataset = make_dataset(tmp_path / "one", **options)
    assert before == (
        GENERATOR.bit_generator.state,
        random.getstate(),
        torch.get_rng_state().tolist(),
    )
    assert files(make_dataset(tmp_path / "two", workers=2, **options).path) == files(dataset.path)
    rows = dataset.arrays()
    assert len(np.unique(rows["action"][rows["policy"] < 3], axis=0)) == (rows["policy"] < 3).sum()
    assert len(set(rows["policy"])) > 2


class Shorter(gymnasium.ActionWrapper):
    def action(self, action):
        return action[:3]


def test_a_policy_that_does_not_pickle_plays_here_and_is_refused_for_workers(tmp_path):
    lock = threading.Lock()

    def locked(observation):
        with lock:
            return quiet(observation)

    with pytest.raises(ValueError, match="cannot be sent to a worker"):
        make_dataset(tmp_path / "d", rows=5, policy=locked, workers=2, **SMALL)
    assert len(make_dataset(tmp_path / "d", rows=5, policy=locked, **SMALL)) == 5


def raises(actions):
    raise RuntimeError("no idea")


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize("options", [SMALL, PLANS | {"users": 4}])
@pytest.mark.parametrize(
    ("fault", "said"),
    [(raises, "no idea"), (lambda a: a * np.nan, "NaN"), (lambda a: a[..., :2], "shape")],
)
def test_a_fault_names_its_row_and_keeps_finished_shards(tmp_path, batched, options, fault, said):
    options = options | {"rows": 40, "shard_rows": 10, "expert": None}
    whole = make_dataset(tmp_path / "whole", policy=quiet, **options)
    bad = whole.arrays()["observation"][27]

    class Faulty:
        def predict(self, observations):
            actions = np.array([quiet(each) for each in observations])
            return fault(actions) if (observations == bad).all(axis=1).any() else actions

    policy = Faulty() if batched else lambda seen: Faulty().predict(seen[None])[0]
    with pytest.raises(ValueError, match=f"failed in row 27 .*{said}"):
        make_dataset(tmp_path / "d", policy=policy, **options)
    assert len(json.loads((tmp_path / "d/manifest.json").read_text())["shards"]) == 2
    with pytest.raises(ValueError, match="holds no code"):
        resume_dataset(tmp_path / "d")
    with pytest.raises(ValueError, match="does not repeat the actions of shard-00000"):
        make_dataset(tmp_path / "d", policy="constant", resume=True, **options)
    make_dataset(tmp_path / "d", policy=quiet, resume=True, **options)
    assert files(tmp_path / "d/shards") == files(whole.path / "shards")


def test_named_and_stored_policies_resume_from_the_manifest_alone(tmp_path):
    agents.load("ppo-8").save(stored := tmp_path / "mine.safetensors")
    policy = {stored: 1, "direct-8": 2, "greedy": 4}
    before = files(make_dataset(tmp_path / "d", rows=30, shard_rows=10, policy=policy).path)
    (tmp_path / "d/shards/shard-00001.parquet").unlink()
    assert files(resume_dataset(tmp_path / "d").path) == before
    assert load_dataset(tmp_path / "d").manifest["format_version"] == 2
    with pytest.raises(ValueError, match="its mixture is"):
        make_dataset(tmp_path / "d", rows=30, shard_rows=10, policy="greedy", resume=True)
    (tmp_path / "d/shards/shard-00000.parquet").unlink()
    agents.load("bc-8").save(stored, overwrite=True)
    with pytest.raises(ValueError, match=r"mine\.safetensors has changed"):
        resume_dataset(tmp_path / "d")


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"policy": []}, "from 1 to 127 policies"),
        ({"policy": {"greedy": 0}}, "weight"),
        ({"policy": [("greedy", np.nan)]}, "weight"),
        ({"policy": "pacing"}, "pacing cannot play DualConn-8-v0"),
        ({"policy": "greedy", "action_mode": "priority"}, "one action mode"),
        ({"policy": ["pacing", "pacing-prices"], **PLANS}, "one action mode"),
        ({"expert": None}, "give a policy"),
    ],
)
def test_bad_behaviours_are_refused_before_anything_is_written(tmp_path, options, said):
    with pytest.raises(ValueError, match=said):
        make_dataset(tmp_path / "d", **options)
    assert not (tmp_path / "d").exists()
