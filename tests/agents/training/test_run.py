import csv
import json
import os
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
import torch

import agents
from agents.training import curve, losses
from agents.training.checkpoint import read_checkpoint
from agents.training.direct import Direct
from agents.training.folder import read_config
from agents.training.learner import Setup
from agents.training.reinforcement import Reinforcement
from dualconn_env import make_task
from dualconn_env.suites import make_suite

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("brief_evaluation")]

STORED = Path(__file__).parents[2] / "data" / "run-v1"
REPLAY = "DualConn-Replay-v0"
SMALL = {"width": 16, "depth": 2}


def metrics(folder):
    with (folder / "metrics.csv").open() as file:
        return [{k: float(v or "nan") for k, v in row.items()} for row in csv.DictReader(file)]


def weights(run):
    return torch.cat([values.flatten() for values in run.policy.actor.state_dict().values()])


@pytest.mark.parametrize(
    ("algorithm", "options"),
    [
        ("ppo", {"steps": 120_000}),
        ("ppo", {"steps": 100_000, "network": "mlp", "learning_rate": 3e-3}),
        ("ppo", {"steps": 100_000, "multi_agent": "team"}),
        ("sac", {"steps": 20_000, "learning_rate": 3e-3, "batch_size": 128}),
        ("td3", {"steps": 30_000, "learning_rate": 3e-3, "batch_size": 128}),
        ("direct", {"steps": 40_000}),
        ("direct", {"steps": 40_000, "env_id": "DualConn-Overload-v0"}),
        ("direct", {"steps": 40_000, "env_id": "DualConn-Mobile-v0"}),
    ],
)
def test_each_learner_lowers_the_regret(algorithm, options, tmp_path):
    agents.train(algorithm, out=tmp_path, **SMALL, **options)
    first, *_, last = metrics(tmp_path)
    assert last["regret"] < 0.8 * first["regret"]


def test_cloning_lowers_the_gap_and_ppo_goes_on_from_its_weights(tmp_path):
    agents.make_dataset(tmp_path / "data", "DualConn-4-v0", 8_000, progress=False)
    cloned = agents.train(
        "bc", dataset=tmp_path / "data", steps=60_000, out=tmp_path / "bc", **SMALL
    )
    first, *_, last = metrics(cloned.folder)
    assert cloned.evaluation.env_id == "DualConn-4-v0"
    assert last["mean_gap"] < 0.8 * first["mean_gap"]
    tuned = agents.train("ppo", init=cloned.folder, steps=8_000, out=tmp_path / "ppo")
    assert metrics(tuned.folder)[0]["regret"] == pytest.approx(last["regret"])
    assert not torch.equal(weights(tuned), weights(cloned))


@pytest.mark.parametrize("algorithm", ["ppo", "td3", "bc", "direct"])
@pytest.mark.parametrize(
    "keywords",
    [
        {"env_id": "DualConn-Overload-v0", "action_mode": "joint"},
        {"env_id": "DualConn-Mobile-v0", "action_mode": "split"},
        {"env_id": "DualConn-Replay-v0", "network": "plain-set"},
    ],
)
def test_every_setting_trains_to_a_policy_that_loads(algorithm, keywords, tmp_path):
    run = agents.train(algorithm, out=tmp_path, steps=2_000, **SMALL, **keywords)
    assert weights(run).isfinite().all()
    assert agents.evaluate(tmp_path, slots=300).regret == run.evaluation.regret


@pytest.mark.pictures
def test_a_run_folder_holds_what_a_paper_needs(tmp_path):
    agents.train(out=tmp_path, steps=4_096, seed=7, tensorboard=True, users=3, **SMALL)
    config = json.loads((tmp_path / "config.json").read_text())
    assert (config["seed"], config["algorithm"], config["keywords"]) == (7, "ppo", {"users": 3})
    assert config["versions"]["torch"].startswith(torch.__version__.partition("+")[0])
    assert [row["step"] for row in metrics(tmp_path)] == [0, 4_096]
    for picture in ("learning-curve.png", "gaps.png"):
        assert (tmp_path / picture).read_bytes().startswith(b"\x89PNG")
    assert b"validation/mean_gap" in next((tmp_path / "tensorboard").iterdir()).read_bytes()


def test_a_seed_decides_the_run_and_leaves_global_generators_alone(tmp_path):
    before = torch.get_rng_state()
    first, again, other = (
        weights(agents.train(out=tmp_path / name, steps=4_096, seed=seed, **SMALL))
        for name, seed in (("a", 1), ("b", 1), ("c", 2))
    )
    assert torch.equal(first, again) and not torch.equal(first, other)
    assert torch.equal(before, torch.get_rng_state())


def interrupt_once(monkeypatch, learner):
    advance = learner.advance

    def interrupted(self, step):
        monkeypatch.setattr(learner, "advance", advance)
        os.kill(os.getpid(), signal.SIGINT)
        return advance(self, step)

    monkeypatch.setattr(learner, "advance", interrupted)


def test_ctrl_c_loses_nothing(tmp_path, monkeypatch):
    options = {"steps": 12_000, "env_id": "DualConn-Overload-v0", **SMALL}
    whole = agents.train("direct", out=tmp_path / "whole", **options)
    interrupt_once(monkeypatch, Direct)
    with pytest.raises(KeyboardInterrupt, match="--resume"):
        agents.train("direct", out=tmp_path / "cut", **options)
    assert 0 < agents.load(tmp_path / "cut").training["steps_done"] < 12_000
    assert torch.equal(weights(agents.resume(tmp_path / "cut")), weights(whole))


@pytest.mark.parametrize("algorithm", ["ppo", "sac", "td3"])
def test_an_sb3_run_resumes_with_its_whole_state(algorithm, tmp_path):
    agents.train(algorithm, out=tmp_path, steps=2_048, **SMALL)
    before = read_checkpoint(tmp_path / "checkpoint.safetensors")["learner"]
    settings = read_config(tmp_path)
    task = make_task(settings.env_id, **settings.keywords)
    learner = Reinforcement(Setup(agents.load(tmp_path).actor, settings, task, step=2_048))
    learner.restore(before)
    after = learner.state()
    torch.testing.assert_close(after["parameters"]["policy"], before["parameters"]["policy"])
    for name in {"buffer", "log_ent_coef"} & set(before):
        torch.testing.assert_close(after[name], before[name])
    optimiser = after["parameters"]["policy.optimizer" if algorithm == "ppo" else "actor.optimizer"]
    assert optimiser["state"][0]["step"] > 1
    run = agents.resume(tmp_path, steps=8_192)
    assert run.policy.training["steps_done"] == 8_192


def test_a_version_1_run_resumes(tmp_path):
    folder = Path(shutil.copytree(STORED, tmp_path / "run"))
    stored = metrics(folder)
    agents.resume(folder, steps=int(stored[-1]["step"]) + 4_096)
    assert metrics(folder)[:-1] == stored


def test_training_draws_no_slot_of_a_suite(tmp_path, monkeypatch):
    seen = []
    loss = losses.of_slots
    monkeypatch.setattr(losses, "of_slots", lambda *a: seen.append(a[2]) or loss(*a))
    for env_id in ("DualConn-8-v0", "DualConn-Replay-v0"):
        agents.train("direct", env_id, out=tmp_path / env_id, steps=8_000, **SMALL)
        trained = np.concatenate(seen)["gain_ap"]
        for split, size in (("test", 10_000), ("validation", curve.VALIDATION_SLOTS)):
            held_out = make_suite(make_task(env_id), split, size).slots["gain_ap"]
            assert not np.isin(held_out, trained).all(axis=1).any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"algorithm": "dqn"}, "algorithm must be one of"),
        ({"network": "cnn"}, "network must be one of"),
        ({"steps": 0}, "steps"),
        ({"seed": -1}, "seed"),
        ({"learning_rate": float("nan")}, "learning_rate"),
        ({"batch_size": 8192}, "limit is 4,096"),
        ({"env_id": "DualConn-Replay-v0", "test_fraction": 0}, "test split"),
        ({"scenario": [1]}, "scenario must be"),
        ({"env_id": "DualConn-Replay-v0", "ignore": 3}, "ignore must be"),
        ({"userz": 3}, "did you mean users"),
        ({"init": "direct-8", "width": 7}, "its width"),
        ({"algorithm": "sac", "multi_agent": "team"}, "'ppo'"),
        ({"multi_agent": "selfish"}, "individual"),
        ({"env_id": "DualConn-Replay-v0", "split": "test"}, "train split"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_written(options, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        agents.train(out=tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()


def test_a_folder_in_use_is_never_overwritten(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(FileExistsError):
        agents.train(out=tmp_path, steps=100)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


def write_channels(path, seed=0):
    gains = np.random.default_rng(seed).exponential(size=(2, 400, 3))
    np.savez(path, gain_ap=1e-5 * gains[0], gain_bs=3e-8 * gains[1], demand=5e6)
    return path


def train_on(path, out, algorithm="direct", **options):
    return agents.train(algorithm, REPLAY, path=path, out=out, steps=1_000, **SMALL, **options)


def test_resuming_on_changed_inputs_is_refused(tmp_path):
    replayed = train_on(write_channels(tmp_path / "c.npz"), tmp_path / "run").folder
    write_channels(tmp_path / "c.npz", seed=1)
    with pytest.raises(ValueError, match="channel file has changed"):
        agents.resume(replayed, steps=2_000)

    agents.make_dataset(tmp_path / "data", rows=300, progress=False)
    agents.train("bc", dataset=tmp_path / "data", out=tmp_path / "bc", steps=500, **SMALL)
    agents.make_dataset(tmp_path / "data", rows=300, action_mode="split", overwrite=True)
    with pytest.raises(ValueError, match="dataset has changed"):
        agents.resume(tmp_path / "bc", steps=2_000)

    config = tmp_path / "bc" / "config.json"
    config.write_text(config.read_text().replace('"width": 16', '"width": 8'))
    with pytest.raises(ValueError, match="width in config"):
        agents.resume(tmp_path / "bc")


def test_rows_that_were_trained_on_never_count_as_test_rows(tmp_path):
    path = write_channels(tmp_path / "c.npz")
    trained = train_on(path, tmp_path / "a", test_fraction=0.05).folder
    agents.make_dataset(tmp_path / "data", REPLAY, 300, path=path, test_fraction=0.05)
    for source in ({"init": trained}, {"algorithm": "bc", "dataset": tmp_path / "data"}):
        with pytest.raises(ValueError, match="first 380 rows"):
            train_on(path, tmp_path / "b", test_fraction=0.2, **source)
    with pytest.raises(ValueError, match="first 380 rows"):
        agents.evaluate(trained, REPLAY, path=shutil.copy(path, tmp_path / "copy.npz"))
    other = write_channels(tmp_path / "other.npz", seed=1)
    assert agents.evaluate(trained, REPLAY, path=other, test_fraction=1).slots == 300


def test_a_policys_own_channel_file_keeps_its_constants(tmp_path):
    path = write_channels(tmp_path / "c.npz")
    run = train_on(path, tmp_path / "run", price_ap=5)
    for keywords in ({}, {"path": path}):
        assert agents.evaluate(run.folder, REPLAY, **keywords).regret == run.evaluation.regret


def test_a_split_policy_is_not_misread_on_stale_channels(tmp_path):
    agents.train("direct", out=tmp_path, steps=500, action_mode="split", **SMALL)
    with pytest.raises(ValueError, match="without the scale of stale channels"):
        agents.evaluate(tmp_path, "DualConn-Mobile-v0")


def test_extending_a_run_keeps_its_finished_results_apart_and_says_so(tmp_path, monkeypatch):
    finished = agents.train("direct", out=tmp_path, steps=4_096, **SMALL).evaluation
    interrupt_once(monkeypatch, Direct)
    with pytest.raises(KeyboardInterrupt):
        agents.resume(tmp_path, steps=100_000)
    kept = tmp_path / "step-4096"
    assert not (tmp_path / "evaluation.json").exists()
    assert json.loads((kept / "evaluation.json").read_text())["regret"] == finished.regret
    assert agents.evaluate(kept).regret == finished.regret
    (resumption,) = json.loads((tmp_path / "config.json").read_text())["resumed"]
    assert (resumption["at_step"], resumption["earlier_steps"]) == (4_096, 4_096)


def test_a_kill_while_saving_never_leaves_an_old_policy_beside_new_results(tmp_path, monkeypatch):
    save = agents.Policy.save

    def dying(policy, *arguments, **options):
        if policy.training["steps_done"]:
            raise SystemExit
        save(policy, *arguments, **options)

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(agents.Policy, "save", dying)
        agents.train("direct", out=tmp_path, steps=4_096, **SMALL)
    assert agents.resume(tmp_path).evaluation.regret == agents.evaluate(tmp_path).regret
    assert agents.load(tmp_path).training["steps_done"] == 4_096


@pytest.mark.parametrize("algorithm", ["ppo", "direct"])
def test_divergence_is_named(algorithm, tmp_path):
    with pytest.raises(ValueError, match="diverged"):
        agents.train(algorithm, out=tmp_path, steps=40_000, learning_rate=1e12, **SMALL)
