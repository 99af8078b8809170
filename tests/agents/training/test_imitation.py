"""Cloning and DAgger, in every mode."""

import csv
import os
import signal

import numpy as np
import pytest
import torch

import agents
from agents.datasets.rows import slots_from
from agents.training import imitation
from agents.training.checkpoint import read_checkpoint
from agents.training.dagger import Dagger
from dualconn_env import make_task

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("brief_evaluation")]

SMALL = {"width": 16, "depth": 2}
PLANS = {"env_id": "DualConn-Plans-v0", "users": 3, "episode_length": 5}
APS = {"env_id": "DualConn-4-v0", "aps": 2}


def regrets(run):
    with (run.folder / "metrics.csv").open() as file:
        return [float(row["regret"]) for row in csv.DictReader(file)]


def labels(folder):
    rounds = [read_checkpoint(path) for path in sorted((folder / "labels").iterdir())]
    return {name: torch.cat([each[name] for each in rounds]).numpy() for name in rounds[0]}


@pytest.mark.parametrize("algorithm", ["bc", "dagger"])
@pytest.mark.parametrize(
    "keywords",
    [
        {"env_id": "DualConn-4-v0", "action_mode": "priority"},
        {"env_id": "DualConn-Energy-v0", "action_mode": "portion", "users": 4},
        {"env_id": "DualConn-Overload-v0", "action_mode": "admission"},
        PLANS | {"action_mode": "price"},
        APS | {"action_mode": "association"},
    ],
    ids=lambda keywords: keywords["action_mode"],
)
def test_each_assisted_mode_is_learned_from_labels(algorithm, keywords, tmp_path):
    run = agents.train(algorithm, out=tmp_path, steps=20_000, rows=600, **SMALL, **keywords)
    first, *_, last = regrets(run)
    assert last < 0.8 * first


@pytest.mark.parametrize(
    "keywords",
    [
        {"env_id": "DualConn-Mobile-v0", "action_mode": "margin"},
        {"env_id": "DualConn-Overload-v0", "action_mode": "joint"},
        {"env_id": "DualConn-Replay-v0", "network": "capped-set"},
        APS,
        PLANS | {"aps": 2, "outage_price": 20.0, "delay": 1, "episode_length": 2, "users": 2},
    ],
)
def test_dagger_trains_other_settings_to_a_policy_that_loads(keywords, tmp_path):
    run = agents.train("dagger", out=tmp_path, steps=1_000, rows=40, **SMALL, **keywords)
    assert agents.evaluate(tmp_path).regret == run.evaluation.regret
    assert 0 < len(labels(tmp_path)["observation"]) <= 40


def test_dagger_labels_the_states_that_its_own_actions_lead_to(tmp_path, monkeypatch):
    """Silent users spend their allowance on the BS, as the expert's never would so soon."""
    task = make_task(PLANS["env_id"], users=3, episode_length=5)
    silent = lambda self, seen: (np.full((len(seen), 3), -1.0), None)  # noqa: E731
    options = {"steps": 1_000, "rows": 200, **SMALL, **PLANS}
    agents.train("dagger", out=tmp_path / "own", **options)
    monkeypatch.setattr(
        "agents.training.dagger.Policy", type("Silent", (agents.Policy,), {"predict": silent})
    )
    agents.train("dagger", out=tmp_path / "silent", **options)
    own, silent = labels(tmp_path / "own"), labels(tmp_path / "silent")
    assert len(own["demand"]) == 200 and np.array_equal(own["demand"], silent["demand"])
    assert silent["allowance"].sum() < 0.8 * own["allowance"].sum()
    assert np.array_equal(task.observe(slots_from(own, task.slot_type)), own["observation"])


def test_a_rows_weight_is_what_its_action_loses(tmp_path):
    dataset = agents.make_dataset(tmp_path / "a", "DualConn-4-v0", 50, policy="greedy")
    rows, task = dataset.arrays(), dataset.task
    lost = imitation.regrets_of(task, rows, rows["action"])
    best = task.play(dataset.slots(), rows["expert_action"]).reward
    assert np.allclose(lost, best - rows["reward"], atol=1e-4) and lost.max() > 1e-3

    # Free BS traffic lowers this slot's bill, but uses up what later slots need.
    dataset = agents.make_dataset(tmp_path / "b", "DualConn-Plans-v0", 96)
    rows, task = dataset.arrays(), dataset.task
    spendthrift = agents.baselines.BASELINES["myopic"].start()(task, dataset.slots())
    gain = task.play(dataset.slots(), spendthrift).reward - rows["reward"]
    assert gain.sum() > 0 and imitation.regrets_of(task, rows, spendthrift).sum() > gain.sum() / 10
    assert imitation.regrets_of(task, rows, rows["expert_action"]).max() < 1e-4


def test_a_resumed_dagger_run_equals_an_unbroken_one(tmp_path, monkeypatch):
    options = {"steps": 12_000, "rows": 100, "action_mode": "price", **SMALL, **PLANS}
    whole, advance = agents.train("dagger", out=tmp_path / "whole", **options), Dagger.advance

    def interrupted(self, step):
        monkeypatch.setattr(Dagger, "advance", advance)
        os.kill(os.getpid(), signal.SIGINT)
        return advance(self, step)

    monkeypatch.setattr(Dagger, "advance", interrupted)
    with pytest.raises(KeyboardInterrupt):
        agents.train("dagger", out=tmp_path / "cut", **options)
    assert len(labels(tmp_path / "cut")["observation"]) < 100
    resumed = agents.resume(tmp_path / "cut").policy.actor.state_dict()
    torch.testing.assert_close(resumed, whole.policy.actor.state_dict(), rtol=0, atol=0)


def test_a_dataset_starts_dagger_and_without_labels_its_play_is_cloned(tmp_path):
    options = {"env_id": "DualConn-4-v0", "rows": 2000, "action_mode": "priority"}
    given = agents.make_dataset(tmp_path / "labelled", **options)
    run = agents.train("dagger", dataset=given.path, rows=1, steps=20_000, out=tmp_path / "a")
    assert regrets(run)[-1] < 0.5 * regrets(run)[0]

    def rule(observation):
        return np.tile([0.5, -0.25], 4)

    played = agents.make_dataset(tmp_path / "bare", policy=rule, expert=None, **options)
    run = agents.train("bc", dataset=played.path, steps=20_000, out=tmp_path / "b", **SMALL)
    actions = run.policy.predict(played.arrays()["observation"])[0]
    assert np.allclose(actions.reshape(-1, 2).mean(axis=0), [0.5, -0.25], atol=0.02)
    with pytest.raises(ValueError, match="a dataset with labels"):
        agents.train("dagger", dataset=played.path, out=tmp_path / "c")
