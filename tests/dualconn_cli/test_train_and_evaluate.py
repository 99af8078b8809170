import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from agents import load
from dualconn_cli import main

ROOT = Path(__file__).parents[2]
SMALL = ["--width", "8", "--depth", "2", "--env", "DualConn-4-v0"]


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        return (ending.value.code, *capsys.readouterr())

    return run


def test_json_is_one_object_of_fractions_and_writes_no_file(run, tmp_path):
    code, out, _ = run("evaluate", "greedy", "--env", "DualConn-4-v0", "--slots", 200, "--json")
    result = json.loads(out)
    assert code == 0
    assert 0.9 < result["feasible_rate"] <= 1 and 0 < result["mean_gap"] < 0.02
    assert not list(tmp_path.iterdir())


def test_repair_reports_raw_repaired_and_the_control(run):
    result = json.loads(run("evaluate", "fixed", "--repair", "--slots", 200, "--json")[1])
    assert result["feasible_rate"] == result["control"]["feasible_rate"] == 1
    assert result["raw"]["feasible_rate"] < 0.5
    assert result["control"]["policy"] == "random"


def test_several_policies_share_a_table_and_a_plot_that_overwrites_nothing(run, tmp_path):
    (tmp_path / "evaluation.png").write_text("mine")
    odd = "_[bold]$\\x$.safetensors"
    load("direct-8").save(odd)
    code, out, _ = run("evaluate", "zero", "oracle", odd, "--slots", 100)
    assert code == 0
    assert all(name in out for name in ("zero", "oracle", odd, "evaluation-2.png"))
    assert (tmp_path / "evaluation-2.png").read_bytes().startswith(b"\x89PNG")
    assert run("evaluate", "zero", "--plot", "evaluation.png")[0] == 2
    assert (tmp_path / "evaluation.png").read_text() == "mine"


@pytest.mark.parametrize("columns", [80, 100])
def test_a_narrow_terminal_never_breaks_a_number(run, monkeypatch, columns):
    monkeypatch.setenv("COLUMNS", str(columns))
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    arguments = ("evaluate", "equal-power", "admission-heuristic", "--env", "DualConn-Overload-v0")
    result = json.loads(run(*arguments, "--slots", 500, "--json")[1])[0]
    out = run(*arguments, "--slots", 500, "--no-plot")[1]
    assert all(f"{end:.4f}" in out for end in result["regret_ci"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("evaluate", "nowhere"), "not a run folder"),
        (("evaluate", "zero", "--env", "DualConn-9-v0"), "the ids are"),
        (("evaluate", "zero", "--plot", "gaps.txt"), ".png"),
        (("evaluate", "zero", "--set", "repair=1"), "not a keyword of the environment"),
        (("train", "--set", "seed=1"), "not a keyword of the environment"),
        (("train", "--resume", "."), "not a run folder"),
        (("train", "--resume", ".", "--seed", 1), "keeps the run's settings"),
        (("train", "--workers", 2), "--seeds"),
        (("train", "--seeds", "0,x", "--out", "runs"), "whole numbers"),
    ],
)
def test_bad_input_is_one_line_that_names_the_cause(run, tmp_path, arguments, message):
    code, out, err = run(*arguments)
    assert (code, out) == (2, "")
    assert message in err
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_train_py_stops_on_ctrl_c_and_resumes(run, tmp_path):
    command = [sys.executable, ROOT / "train.py", *SMALL, "--steps", "100000000"]
    folder = tmp_path / "runs" / "ppo-4-seed0"
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            while process.poll() is None and not (folder / "metrics.csv").exists():
                time.sleep(0.1)
            process.send_signal(signal.SIGINT)
            _, err = process.communicate(timeout=120)
        finally:
            process.kill()
    assert process.returncode == 130
    assert "--resume runs/ppo-4-seed0" in err
    steps = load(folder).training["steps_done"] + 4_096
    code, out, _ = run("train", "--resume", folder, "--steps", steps)
    assert code == 0
    assert "mean gap" in out and "greedy" in out
    assert load(folder).training["steps_done"] == steps


OWN_CODE = """
import numpy as np
from gymnasium.wrappers import RescaleAction
import agents

def rule(seen):
    return 0.1 + 0.3 * seen[3::4]

class Batched:
    def predict(self, seen):
        return 0.1 + 0.3 * seen[:, 3::4], None

halved = agents.WrappedPolicy(lambda x: (rule(x) + 1) / 2, lambda env: RescaleAction(env, 0, 1))
"""


def test_own_code_is_named_by_its_file(run, tmp_path):
    (tmp_path / "agents.py").write_text(OWN_CODE)
    names = [f"agents.py:{name}" for name in ("rule", "Batched", "halved")]
    results = json.loads(run("evaluate", *names, "--slots", 50, "--json")[1])
    assert [result["policy"] for result in results] == names
    assert [result["regret"] for result in results] == pytest.approx([results[0]["regret"]] * 3)
    assert "defines no 'other'" in run("evaluate", "agents.py:other")[2]
    assert "agents.py:NAME" in run("evaluate", "agents.py")[2]


def test_what_a_paper_needs_comes_from_one_command(run, tmp_path):
    policies = ("nets=direct-8,ppo-8", "greedy", "--split", "validation", "--slots", 100)
    files = ("--table", "t.tex", "--table", "t.csv", "--per-slot", "s.csv", "--plot", "p.pdf")
    arguments = ("evaluate", *policies, "--paired", "--sweep", "demand_max=8,10Mbps", *files)
    code, out, _ = run(*arguments)
    assert code == 0 and "nets (2 seeds)" in out and "100 validation slots" in out
    lines = {path.name: path.read_bytes().count(b"\n") for path in tmp_path.glob("*.csv")}
    assert lines == {"t.csv": 5, "t-paired.csv": 3, "s.csv": 601}
    assert "demand\\_max" in (tmp_path / "t.tex").read_text() and (tmp_path / "p.pdf").exists()
    assert "already exists" in run(*arguments)[2]
    swept = json.loads(run("evaluate", *policies, "--paired", "--sweep", "users=2,3", "--json")[1])
    assert [result["keywords"]["users"] for result in swept] == [2, 2, 3, 3]
    assert swept[0]["difference"]["regret"] == pytest.approx(
        swept[0]["regret"] - swept[1]["regret"]
    )


@pytest.mark.slow
@pytest.mark.parametrize("seeds", [(), ("--seeds", "3")])
def test_training_leads_with_validation_figures_and_says_which_is_which(run, tmp_path, seeds):
    out = run("train", "--algorithm", "direct", *SMALL, "--steps", 512, "--out", "a", *seeds)[1]
    validated, _, tested = out.partition("Test suite")
    folder = next(tmp_path.glob("a/**/config.json")).parent
    watched = float((folder / "metrics.csv").read_text().rpartition(",")[2])
    stored = json.loads((folder / "evaluation.json").read_text())
    assert validated.startswith("Validation suite") and f"{watched:.4f}" in validated
    assert stored["split"] == "test" and f"{stored['regret']:.4f}" in tested
