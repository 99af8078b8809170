import csv
import json
import re
import runpy
import shlex
from types import SimpleNamespace

import pytest

import agents
from agents import load
from agents.stored.sources import PRETRAINED
from agents.training.folder import completed
from agents.training.preparation import make_settings
from benchmarks import ladder, leaderboard, training
from benchmarks.__main__ import PARTS
from benchmarks.entries import POLICIES, SECTIONS
from benchmarks.report import DOCS, Row, replace_block, rows_table

STORED = sorted([*PRETRAINED.glob("*.safetensors"), *POLICIES.glob("*.safetensors")])


def _number(text):
    return json.loads(text) if text[0].isdigit() else text


def test_a_block_is_replaced_and_the_prose_around_it_is_kept(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("A\n<!-- one -->\nold\n<!-- end -->\nB\n<!-- two -->\n2\n<!-- end -->\n")
    replace_block(page, "one", "new")
    assert (
        page.read_text() == "A\n<!-- one -->\nnew\n<!-- end -->\nB\n<!-- two -->\n2\n<!-- end -->\n"
    )
    with pytest.raises(ValueError, match="three"):
        replace_block(page, "three", "")


def test_a_missed_target_is_marked():
    assert rows_table([Row("a|b", "3", "2", False)]).endswith(r"| a\|b | 3 | 2 | **missed** |")


@pytest.mark.parametrize("part", PARTS)
def test_the_page_has_a_table_for_each_benchmark(part):
    assert f"<!-- {part} -->\n| measure" in (DOCS / "benchmarks.md").read_text(encoding="utf-8")


def test_the_training_benchmark_sees_the_environments_steps():
    (row,) = training.run(quick=True)
    assert 0 < float(row.result.partition("%")[0]) < 100


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_the_documented_command_is_the_one_that_trained_the_policy(path):
    page = (DOCS / "training.md").read_text(encoding="utf-8")
    (command,) = re.findall(rf"^\| `{path.stem}` \| `dualconn train(.*?)`", page, re.MULTILINE)
    words = shlex.split(command)
    options = {}
    for flag, value in zip(words[::2], words[1::2], strict=True):
        name, _, value = value.partition("=") if flag == "--set" else (flag[2:], "", value)
        options[{"env": "env_id"}.get(name, name.replace("-", "_"))] = _number(value)
    trained, documented = completed(load(path).training), make_settings(**options).to_dict()
    assert {name: trained[name] for name in documented} == documented
    assert trained["steps_done"] >= trained["steps"]


def _policies(path):
    return [(row["policy"], row["repaired"]) for row in csv.DictReader(path.open(encoding="utf-8"))]


def test_the_published_results_are_of_every_entry_and_every_stored_policy():
    page, listed = (leaderboard.RESULTS / "README.md").read_text("utf-8"), set()
    for name, section in SECTIONS.items():
        policies = {policy for policy, _ in _policies(leaderboard.RESULTS / f"{name}.csv")}
        assert set(section.names) <= policies <= {*section.names, "mean", "random", "constant"}
        assert f"Results: [{name}.csv]({name}.csv)" in page
        listed |= policies
    assert {path.stem for path in STORED} <= listed


@pytest.mark.slow
def test_one_section_is_measured_again_and_the_rest_are_kept(tmp_path, monkeypatch):
    published, page = leaderboard.PAGE.read_text("utf-8"), tmp_path / "leaderboard.md"
    page.write_text(published, "utf-8")
    monkeypatch.setattr(leaderboard, "PAGE", page)
    monkeypatch.setattr(leaderboard, "RESULTS", tmp_path)
    leaderboard.main(["12x3"], slots=20)
    lines = zip(published.splitlines(), page.read_text("utf-8").splitlines(), strict=True)
    (changed,) = [new for old, new in lines if old != new and new.startswith("|")]
    assert changed.startswith("| [12x3]") and "`association`, `set-policy`, `dagger`, 1" in changed
    assert "**" not in changed
    assert _policies(tmp_path / "12x3.csv") == _policies(DOCS / "results" / "12x3.csv")
    assert (tmp_path / "gap-and-time-12x3.png").exists()
    before = (tmp_path / "12x3.csv").read_text("utf-8").splitlines()
    leaderboard.main(["12x3"], only=["strongest-ap"], slots=20)
    after = (tmp_path / "12x3.csv").read_text("utf-8").splitlines()
    (retimed,) = [new for old, new in zip(before, after, strict=True) if old != new]
    assert "strongest-ap" in retimed


@pytest.mark.parametrize(
    ("ends", "winner"), [((-2, -1), "**learner**"), ((1, 2), "**rule**"), ((-1, 2), "unclear")]
)
def test_a_winner_is_named_only_if_the_interval_excludes_zero(ends, winner):
    paired = SimpleNamespace(regret=sum(ends) / 2, regret_ci=ends, withheld={})
    assert leaderboard.verdict(paired, "regret", "g").startswith(winner)


@pytest.mark.parametrize("name", ["priority-mlp", "association", "user-by-user"])
def test_a_rung_of_the_ladder_trains_by_its_recipe(name):
    rung = ladder.RUNGS[name]
    rung = rung._replace(changes=rung.changes | {"n_envs": 2, "batch_size": 8})
    result, curve = ladder.train(rung, seed=0, steps=64, slots=10)
    assert result.keywords["action_mode"] == rung.recipe()["env_kwargs"]["action_mode"]
    assert len(curve) > 2 and curve[0][0] == 0 < curve[-1][0]


def test_the_site_shows_a_file_of_results_as_the_package_would(tmp_path):
    results = agents.compare(["greedy", "equal-power"], slots=200)
    agents.save_table(results, tmp_path / "table.csv")
    shown = runpy.run_path(str(DOCS / "site" / "hooks.py"))["results_table"](tmp_path / "table.csv")
    ours, theirs = (
        [line.split(" | ")[1:-1] for line in table.splitlines()[:4]]
        for table in (shown, agents.format_table(results))
    )
    assert ours == theirs
    assert all(f"withheld where {why}" in shown for why in results[1].withheld.values())
    assert results[1].withheld
