import json
import re
import shlex

import pytest

from agents import load
from agents.stored.sources import PRETRAINED
from agents.training.folder import completed
from agents.training.preparation import make_settings
from benchmarks import leaderboard, training
from benchmarks.__main__ import PARTS
from benchmarks.entries import POLICIES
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


@pytest.mark.slow
def test_the_leaderboard_fills_every_block_and_lists_every_stored_policy(tmp_path, monkeypatch):
    published = leaderboard.PAGE.read_text(encoding="utf-8")
    page = tmp_path / "leaderboard.md"
    page.write_text(
        re.sub(r"(?s)(<!-- (?!end)\S+ -->\n).*?(<!-- end)", r"\1\2", published), "utf-8"
    )
    monkeypatch.setattr(leaderboard, "PAGE", page)
    monkeypatch.setattr(leaderboard, "DOCS", tmp_path)
    leaderboard.main([], slots=2)
    written, shipped = (
        re.findall(r"^\| (.*?) \|", t, re.M) for t in (page.read_text("utf-8"), published)
    )
    assert written == shipped
    assert {path.stem for path in STORED} <= set(written)
    assert (tmp_path / "gaps.png").exists()
