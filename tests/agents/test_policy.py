import json
import subprocess
import sys
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import torch
from safetensors.torch import save_file
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor

import agents
from dualconn_env import make_task

STORED = Path(__file__).parents[1] / "data" / "run-v1"


def test_a_version_1_policy_still_gives_its_stored_actions():
    expected = json.loads((STORED / "actions.json").read_text())
    actions, state = agents.load(STORED).predict(expected["observations"])
    assert state is None
    np.testing.assert_allclose(actions, expected["actions"], atol=1e-4)


def test_saving_and_loading_keeps_the_actions_and_never_overwrites(tmp_path):
    policy, task = agents.load("direct-8"), make_task()
    policy.save(tmp_path / "copy.safetensors")
    observations = task.observe(task.sample(600, seed=0))
    copy = agents.load(tmp_path / "copy.safetensors")
    np.testing.assert_array_equal(copy.predict(observations)[0], policy.predict(observations)[0])
    np.testing.assert_allclose(
        policy.predict(observations[599])[0], policy.predict(observations)[0][599], atol=1e-4
    )
    with pytest.raises(FileExistsError):
        policy.save(tmp_path / "copy.safetensors")


def test_sb3_can_evaluate_a_policy():
    env = Monitor(gymnasium.make("DualConn-8-v0"))
    env.reset(seed=0)
    mean, _ = evaluate_policy(agents.load("direct-8"), env, n_eval_episodes=20)
    assert -0.7 < mean < -0.2


@pytest.mark.parametrize("observation", [np.zeros(33), np.zeros((2, 2, 32)), np.full(32, np.nan)])
def test_a_bad_observation_is_a_clear_error(observation):
    with pytest.raises(ValueError, match="observation"):
        agents.load("direct-8").predict(observation)


@pytest.mark.parametrize(
    ("header", "message"),
    [
        (None, "no format_version"),
        ({"format_version": 99}, "upgrade dualconn"),
        ({"format_version": 1, "kind": "checkpoint"}, "not a policy"),
        ({"format_version": 1, "kind": "policy"}, "damaged"),
    ],
)
def test_a_foreign_file_is_named_for_what_it_is(tmp_path, header, message):
    metadata = header and {"dualconn": json.dumps(header)}
    save_file({"weight": torch.zeros(1)}, tmp_path / "x.safetensors", metadata)
    with pytest.raises(ValueError, match=message):
        agents.load(tmp_path / "x.safetensors")


def test_a_truncated_file_is_called_damaged(tmp_path):
    (tmp_path / "x.safetensors").write_bytes((STORED / "policy.safetensors").read_bytes()[:-9])
    with pytest.raises(ValueError, match="damaged"):
        agents.load(tmp_path / "x.safetensors")


@pytest.mark.parametrize(
    ("name", "repair", "feasible", "gap"),
    [
        ("direct-8", False, 0.99, 0.004),
        ("direct-8", True, 1.0, 0.004),
        ("bc-8", True, 1.0, 0.01),
        ("ppo-8", False, 0.97, 0.025),
        ("team-8", False, 0.9, 0.4),
        *[(f"direct-{id}", False, 0.98, 0.01) for id in ("4", "12", "32", "narrow")],
        ("direct-replay", False, 0.95, 0.01),
    ],
)
def test_a_shipped_policy_keeps_its_quality(name, repair, feasible, gap):
    result = agents.evaluate(name, repair=repair)
    assert result.feasible_rate >= feasible
    assert result.mean_gap <= gap


@pytest.mark.parametrize(
    ("name", "rival"),
    [("direct-overload", "admission-heuristic"), ("direct-mobile", "stale-margin")],
)
def test_a_shipped_policy_beats_its_settings_baseline(name, rival):
    ours, theirs = agents.compare([name, rival], slots=2000)
    assert ours.regret < 0.9 * theirs.regret


def test_a_set_policy_runs_on_another_number_of_users():
    result = agents.evaluate("direct-8", "DualConn-12-v0", slots=500)
    assert result.feasible_rate > 0.8
    assert result.mean_gap < 0.03


def test_evaluating_a_baseline_does_not_load_torch():
    code = (
        "import agents, sys; agents.evaluate('greedy', slots=5); sys.exit('torch' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_stored_policy_of_version_3_acts_as_it_did():
    policy = agents.load(Path(__file__).parents[1] / "data" / "policy-v3.safetensors")
    task = make_task(policy.env_id, **policy.keywords)
    assert policy.predict(task.observe(task.sample(4, seed=0)))[0].tolist() == [
        [0, 1, 1, 0],
        [1, 0, 0, 1],
        [1, 1, 0, 0],
        [0, 0, 1, 1],
    ]


def test_the_actors_old_name_for_its_architecture_warns_and_works():
    actor = agents.load("direct-aps").actor
    with pytest.warns(DeprecationWarning, match="architecture"):
        shape = actor.shape
    assert (shape.network, shape.users, shape.aps, shape.history) == ("capped-set", 12, 3, 0)
