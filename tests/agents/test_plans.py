"""Evaluation, baselines, datasets and training under data plans."""

import gymnasium
import minari
import numpy as np
import pytest
import torch

import agents
from agents.evaluation.reports.table import caption
from agents.training.episode_descent import episode_losses
from agents.training.learner import Setup
from agents.training.preparation import make_actor, make_settings
from agents.training.reinforcement import Reinforcement
from dualconn_env import RepairAction, make_task
from dualconn_env.core.playthrough import in_lockstep
from dualconn_env.suites import make_suite
from oracle import solve_plan

PLANS = "DualConn-Plans-v0"
SHORT = {"episode_length": 12}


def thrifty(observation):
    """Quieter on the AP the more allowance is left."""
    users = observation.reshape(-1, 8)
    return 0.1 + 0.3 * users[:, 3] - 0.2 * users[:, 4]


def test_the_gap_is_by_episode_to_the_bound_with_repair_in_the_loop():
    result = agents.evaluate(thrifty, PLANS, repair=True, slots=30, **SHORT)
    run, task = agents.SuiteRun(PLANS, slots=36, **SHORT), make_task(PLANS, **SHORT)
    env, gaps, widths = RepairAction(run.env), [], []
    for slots in make_suite(task).slots[:36].reshape(3, 12, 8):
        (observation, _), bill = env.reset(), 0.0
        for _ in slots:
            observation, *_, info = env.step(thrifty(observation))
            bill += info["cost"]
        plan = solve_plan(task.instance(slots), slots["allowance"][0])
        gaps.append(bill / plan.lower_bound - 1)
        widths.append(plan.cost / plan.lower_bound - 1)
    assert (result.slots, result.slots_per_gap, result.feasible_rate) == (36, 12, 1)
    np.testing.assert_allclose(result.gaps, gaps, atol=2e-6)
    np.testing.assert_allclose(run.report().gaps, gaps, atol=2e-6)
    assert result.max_bracket == pytest.approx(max(widths), abs=2e-6)
    assert 0 < result.raw.feasible_rate < 1 and result.raw.mean_gap is None
    assert "value of knowing the future" in caption([result])
    assert len(make_suite(make_task(PLANS)).slots) == 200 * 96


def test_the_baselines_are_feasible_and_rank_as_their_foresight_does():
    names = ["myopic", "plan-blind", "dual-descent", "pacing", "oracle"]
    results = agents.compare(names, PLANS, slots=96 * 8, split="validation")
    myopic, blind, descent, pacing, expert = (result.mean_gap for result in results)
    assert all(result.feasible_rate == 1 for result in results)
    assert min(myopic, blind) > 0.2 > 0.04 > max(descent, pacing) > 0.002 > expert > -1e-6


@pytest.mark.parametrize("env_id", [PLANS, "DualConn-Replay-v0"])
def test_replanning_beats_the_myopic_rule_with_a_model_or_without(env_id):
    keywords = {"slots": 48, "episode_length": 16, "allowance": 30e6}
    mpc, myopic = agents.compare(["mpc", "myopic"], env_id, **keywords)
    assert mpc.feasible_rate == 1 and mpc.mean_gap < myopic.mean_gap / 2


def test_the_myopic_rule_pays_each_slots_least_bill():
    result = agents.evaluate("myopic", PLANS, episode_length=1, slots=40)
    assert result.mean_gap < result.mean_bracket + 1e-3


@pytest.mark.parametrize("noise", [0.0, 0.05])
def test_a_dataset_holds_whole_episodes_that_the_environment_replays(noise, tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))
    options = {"seed": 2, "shard_rows": 20, "noise": noise, "progress": False}
    dataset = agents.make_dataset(tmp_path / "d", PLANS, 30, **options, **SHORT)
    rows, env = dataset.arrays(), gymnasium.make(PLANS, **SHORT)
    assert (len(dataset), rows["expert_price"].shape) == (36, (36, 8))
    np.testing.assert_array_equal(dataset.task.observe(dataset.slots()), rows["observation"])
    dataset.to_minari("dualconn/plans-v0", progress=False)
    for number, episode in enumerate(minari.load_dataset("dualconn/plans-v0").iterate_episodes()):
        seen = [env.reset(seed=2 if number == 0 else None)[0]]
        for step, action in enumerate(episode.actions):
            row = 12 * number + step
            np.testing.assert_allclose(rows["expert_action"][row], env.unwrapped.expert_action())
            observation, reward, terminated, truncated, _ = env.step(action)
            assert (reward, terminated, truncated) == (
                episode.rewards[step],
                episode.terminations[step],
                episode.truncations[step],
            )
            seen.append(observation)
        np.testing.assert_array_equal(episode.observations, seen)
    slots = dataset.slots(0, 12)
    plan = solve_plan(dataset.task.instance(slots), slots["allowance"][0])
    np.testing.assert_allclose(rows["expert_price"][0], plan.prices)
    assert (rows["expert_bill"][0], rows["expert_bill_bound"][0]) == pytest.approx(
        (plan.cost, plan.lower_bound)
    )


def test_descent_sees_the_environments_bill_and_the_effect_of_an_action_on_later_slots():
    task, numbers = make_task(PLANS, **SHORT), np.arange(4, dtype=np.uint64)
    torch.manual_seed(0)
    actor = make_actor(make_settings("direct", PLANS, width=8, **SHORT), task, fresh=True)
    bills, _ = episode_losses(actor, task, numbers, 12)
    slots = task.draw(numbers.repeat(12), np.tile(np.arange(12), 4))
    costs = np.empty(48)
    for episodes, rows in in_lockstep(task, slots):
        actions = actor(torch.from_numpy(episodes.observations)).tanh().detach().numpy()
        costs[rows] = episodes.step(actions)[4]["cost"]
    all_bs = 10 * slots["demand"].reshape(4, -1).sum(axis=1) / 1e9
    np.testing.assert_allclose(bills.detach(), costs.reshape(4, 12).sum(axis=1) / all_bs, rtol=1e-5)
    bills.sum().backward()
    weights, ends = actor.body.first.weight, []
    direction = weights.grad / weights.grad.norm()
    with torch.no_grad():
        for step in (0.003, -0.006):
            weights += step * direction
            ends.append(episode_losses(actor, task, numbers, 12)[0].sum())
    assert (ends[0] - ends[1]) / 0.006 == pytest.approx(weights.grad.norm().item(), rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "algorithm", ["ppo", "sac", "td3", "bc", pytest.param("direct", marks=pytest.mark.pictures)]
)
def test_every_algorithm_trains_and_resumes(algorithm, tmp_path, monkeypatch):
    monkeypatch.setattr("dualconn_env.problems.task._SUITE_EPISODES", 12)
    small = {"width": 8, "depth": 2, "users": 3, "episode_length": 5, "steps": 320}
    run = agents.train(algorithm, PLANS, out=tmp_path, **small)
    assert run.policy.training["gamma"] == (0 if algorithm in ("bc", "direct") else 0.999)
    assert [baseline.policy for baseline in run.baselines] == ["myopic", "pacing"]
    assert agents.resume(tmp_path, steps=4200).evaluation.regret != run.evaluation.regret


def test_the_discount_reaches_the_model():
    task, settings = make_task(PLANS), make_settings("sac", PLANS, gamma=0.9, width=8)
    learner = Reinforcement(Setup(make_actor(settings, task, fresh=True), settings, task))
    assert learner.model.gamma == 0.9
    with pytest.raises(ValueError, match="discounts nothing"):
        make_settings("direct", PLANS, gamma=0.9)
