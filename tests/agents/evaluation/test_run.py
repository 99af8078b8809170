import json
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from stable_baselines3 import A2C, PPO, SAC, TD3

import agents
from dualconn_env import make_task
from dualconn_env.suites import make_suite
from tests.dualconn_env.common import every_quick_id

STORED = Path(__file__).parents[2] / "data" / "run-v1"


def louder_if_needy(observation):
    return (0.1 + 0.3 * observation.reshape(-1, 4)[:, 3]).astype(np.float32)


def test_the_figures_are_those_of_playing_the_environment_slot_by_slot():
    result = agents.evaluate(louder_if_needy, slots=200)
    env = gymnasium.make("DualConn-8-v0", oracle_info=True)
    task = make_task()
    gaps, regrets = [], []
    for slot in make_suite(task).slots[:200]:
        observation, _ = env.reset(options={"instance": task.instance(slot)})
        _, reward, _, _, info = env.step(louder_if_needy(observation))
        regrets.append(-info["optimal_cost"] / (10 * slot["demand"].sum() / 1e9) - reward)
        gaps += [info["cost"] / info["optimal_cost"] - 1] if info["feasible"] else []
    assert 0 < result.feasible_rate == len(gaps) / 200 < 1
    assert result.mean_gap == pytest.approx(np.mean(gaps))
    assert result.median_gap == pytest.approx(np.median(gaps))
    assert result.p95_gap == pytest.approx(np.percentile(gaps, 95))
    assert result.regret == pytest.approx(np.mean(regrets))
    assert result.policy == "louder_if_needy"


@every_quick_id
def test_the_oracle_is_always_feasible_with_no_gap(env_id):
    result = agents.evaluate("oracle", env_id, slots=200)
    assert result.feasible_rate == 1
    assert np.abs(result.gaps).max() < 1e-4
    assert abs(result.regret) < 1e-5


def test_slots_that_no_action_can_serve_are_counted_apart():
    result = agents.evaluate("oracle", "DualConn-Mobile-v0", slots=500, demand_max=12e6)
    task = make_task("DualConn-Mobile-v0", demand_max=12e6)
    infeasible = (task.solve(make_suite(task).slots[:500]).status == "infeasible").sum()
    assert result.unservable_slots == infeasible > 0
    assert len(result.gaps) == 500 - infeasible


def test_repair_is_reported_apart_from_the_raw_result():
    repaired = agents.evaluate("random", repair=True, slots=300)
    assert repaired.repaired and repaired.feasible_rate == 1
    assert not repaired.raw.repaired
    assert repaired.raw.regret == agents.evaluate("random", slots=300).regret > 1


def test_the_gap_to_a_heuristic_reference_can_be_negative():
    result = agents.evaluate("oracle", reference="dis", slots=200)
    assert result.reference == "dis"
    assert result.mean_gap < -0.003


def test_a_slot_that_the_reference_misses_has_no_gap_but_counts_as_feasible():
    result = agents.evaluate("oracle", reference="dis", slots=5000)
    assert result.unreferenced_slots > 0
    assert len(result.gaps) == 5000 - result.unreferenced_slots
    assert result.feasible_rate == 1


def test_a_baselines_result_does_not_depend_on_the_action_mode():
    plain, split = (
        agents.evaluate("equal-power", slots=200, action_mode=m) for m in ("ap_power", "split")
    )
    assert plain.regret == split.regret


@pytest.mark.parametrize("algorithm", [PPO, A2C, SAC, TD3])
def test_a_pickled_model_loads_only_by_choice_and_scores_the_same(algorithm, tmp_path):
    small = {"buffer_size": 10} if algorithm in (SAC, TD3) else {}
    model = algorithm("MlpPolicy", "dualconn_env:DualConn-4-v0", seed=0, **small)
    model.save(tmp_path / "model.zip")
    with pytest.raises(ValueError, match="can run any code"):
        agents.evaluate(tmp_path / "model.zip", "DualConn-4-v0")
    live, stored = agents.compare(
        [model, tmp_path / "model.zip"], "DualConn-4-v0", slots=50, allow_pickle=True
    )
    assert live.regret == stored.regret


@pytest.mark.parametrize(
    ("policy", "options", "message"),
    [
        ("gredy", {}, "baselines are oracle"),
        (lambda _: np.zeros(3), {}, r"shape \(3,\)"),
        (lambda _: np.full(8, np.nan), {}, "NaN"),
        ("dis", {"env_id": "DualConn-Narrow-v0"}, "cen"),
        ("admission-heuristic", {}, "baseline for admission"),
        ("direct-8", {"env_id": "DualConn-Overload-v0"}, "admission"),
        ("direct-overload", {"env_id": "DualConn-8-v0"}, "admission"),
        ("direct-replay", {"test_fraction": 0.5}, "not all unseen"),
        ("bc-8", {"action_mode": "bogus"}, "action_mode"),
        ("oracle", {"slots": 10_001}, "slots"),
        ("oracle", {"reference": "best"}, "exact"),
        ("oracle", {"env_id": "DualConn-Replay-v0", "split": "train"}, "test split"),
    ],
)
def test_a_policy_that_does_not_fit_is_a_clear_error(policy, options, message):
    with pytest.raises((ValueError, FileNotFoundError), match=message):
        agents.evaluate(policy, **options)


def test_a_stored_policy_is_measured_where_it_was_trained_unless_told():
    assert agents.evaluate("direct-4", slots=20).env_id == "DualConn-4-v0"
    with pytest.raises(ValueError, match="different environments"):
        agents.compare(["direct-4", "direct-8"])


def test_every_key_of_a_stored_result_is_still_reported():
    stored = json.loads((STORED / "evaluation.json").read_text())
    now = json.loads(json.dumps(agents.evaluate(STORED).to_dict()))
    assert stored["format_version"] == 1
    assert stored.keys() <= now.keys()
    assert now["fingerprint"] == stored["fingerprint"]
    assert now["regret"] == pytest.approx(stored["regret"], abs=2e-3)
