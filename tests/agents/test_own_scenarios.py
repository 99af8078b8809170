import json

import gymnasium
import numpy as np
import pytest
from distributed import LocalCluster
from stable_baselines3 import PPO

import agents
from dualconn_cli import main
from dualconn_env import make_task
from dualconn_env.suites import make_suite
from dualconn_support.user_code import run_file

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("own_ids_forgotten", "small_suites")]

ID = "Own-v0"
BRIEF = {"algorithm": "direct", "steps": 2000, "width": 8, "depth": 2}
SOURCE = """
from pathlib import Path
from dualconn_env import register_scenario

Path(__file__).with_suffix(".ran").touch()

def gain(rng, mean, users):
    return mean * rng.exponential(size=users)

def cell(rng, users, top=10e6):
    return gain(rng, {mean}, users), gain(rng, 3e-8, users), rng.uniform(2e6, top, users)

register_scenario("Own-v0", cell, users=4)
"""


@pytest.fixture
def small_suites(monkeypatch):
    monkeypatch.setattr("dualconn_env.core.task.BaseTask.suite_size", 2000)


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "cell.py"
    path.write_text(SOURCE.format(mean=4e-5))
    return path


def command(capsys, *arguments, status=0):
    with pytest.raises(SystemExit) as stop:
        main(list(map(str, arguments)))
    printed = capsys.readouterr()
    assert stop.value.code == status, printed.err
    return printed


def test_workers_get_the_scenario_without_its_file_and_give_what_this_process_does(file, tmp_path):
    run_file(file)
    file.unlink()
    options = {"rows": 40, "top": 5e6, "progress": False}
    expected = make_task(ID, top=5e6).sample(40, seed=0)["demand"]
    spawned = agents.make_dataset(tmp_path / "spawned", ID, workers=2, **options)
    np.testing.assert_array_equal(spawned.slots()["demand"], expected)
    loopback = {"host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=1, threads_per_worker=1, **loopback) as cluster:
        there = {"scheduler": cluster.scheduler_address}
        (result,) = agents.sweep([0], out=tmp_path / "sweep", env_id=ID, top=5e6, **BRIEF, **there)
        remote = agents.make_dataset(tmp_path / "remote", ID, **there, **options)
    np.testing.assert_array_equal(remote.slots()["demand"], expected)
    assert (result.env_id, result.keywords["top"]) == (ID, 5e6)
    here, other = agents.sweep([0, 1], out=tmp_path / "here", env_id=ID, top=5e6, **BRIEF)
    there = agents.evaluate(tmp_path / "sweep/seed-0")  # On this process's smaller suite.
    assert (result.policy, there.regret) == ("seed-0", here.regret) and here.regret != other.regret


def test_a_stored_run_needs_its_file_named_and_notices_a_change(
    file, tmp_path, capsys, own_ids_forgotten
):
    run, flags = tmp_path / "run", [f"--{key}={value}" for key, value in BRIEF.items()]
    command(capsys, "train", "--env", f"{file}:{ID}", "--set", "top=5e6", "--out", run, *flags)
    fingerprint = make_suite(make_task(ID, top=5e6)).fingerprint
    own_ids_forgotten()
    file.with_suffix(".ran").unlink()
    assert "--import FILE.py" in command(capsys, "evaluate", run, "--json", status=2).err
    assert agents.load(run).predict(np.zeros(16))[0].shape == (4,)
    assert not file.with_suffix(".ran").exists()

    file.write_text(SOURCE.format(mean=4e-5) + "# A remark.")
    printed = command(capsys, "evaluate", run, "--json", "--import", file)
    assert json.loads(printed.out)["fingerprint"] == fingerprint and "changed" not in printed.err
    command(capsys, "train", "--resume", run, "--steps", 3000, "--import", file)

    file.write_text(SOURCE.format(mean=5e-5))
    assert "has changed" in command(capsys, "evaluate", run, "--json", "--import", file).err
    with pytest.raises(ValueError, match="the scenario has changed"):
        agents.resume(run, steps=4000)


def test_a_dataset_opens_without_its_scenario_and_notices_a_change(
    file, tmp_path, capsys, own_ids_forgotten
):
    folder = tmp_path / "data"
    command(capsys, "dataset", folder, "--env", f"{file}:{ID}", "--rows", 30)
    assert (
        agents.train(
            **BRIEF | {"algorithm": "bc"}, dataset=folder, out=tmp_path / "bc"
        ).policy.env_id
        == ID
    )
    own_ids_forgotten()
    assert agents.load_dataset(folder).slots().shape == (30, 4)
    with pytest.raises(ValueError, match="first import the file that registers it"):
        _ = agents.load_dataset(folder).task
    file.write_text(SOURCE.format(mean=5e-5))
    run_file(file)
    with pytest.raises(ValueError, match="Own-v0 has changed since the dataset was made"):
        _ = agents.load_dataset(folder).task


def test_an_id_in_python_never_names_a_file_to_run(file):
    with pytest.raises(ValueError, match="there is no environment"):
        make_task(f"{file}:{ID}")
    assert not file.with_suffix(".ran").exists()


@pytest.mark.parametrize("suffix", ["", ":Other-v0"])
def test_the_command_says_which_ids_a_file_has(file, capsys, suffix):
    printed = command(capsys, "evaluate", "greedy", "--env", f"{file}{suffix}", status=2)
    assert "registers Own-v0" in printed.err


def test_an_sb3_model_is_evaluated_on_its_own_scenario(file):
    run_file(file)
    model = PPO("MlpPolicy", gymnasium.make(ID, top=5e6), seed=0)
    result, task = agents.evaluate(model), make_task(ID, top=5e6)
    slots = make_suite(task).slots
    actions = model.predict(task.observe(slots), deterministic=True)[0]
    assert (result.env_id, result.keywords["top"]) == (ID, 5e6)
    np.testing.assert_allclose(result.per_slot["cost"], task.play(slots, actions).cost, rtol=1e-4)
