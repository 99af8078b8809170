import re
import runpy
import tomllib
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = ["README.md", *(path.relative_to(ROOT).as_posix() for path in sorted(DOCS.rglob("*.md")))]
WITH_PYTHON = [page for page in PAGES if "```python" in (ROOT / page).read_text("utf-8")]


@pytest.fixture
def run_examples(tmp_path, monkeypatch, own_ids_forgotten):
    """Run a page's Python blocks as one script, and return its names."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))
    (tmp_path / "examples").symlink_to(ROOT / "examples")

    def run(page):
        blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.S)
        (tmp_path / "page.py").write_text("\n".join(blocks), "utf-8")
        return runpy.run_path(str(tmp_path / "page.py"), run_name="__main__")

    return run


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in WITH_PYTHON if "add-algorithm" not in page])
def test_a_pages_python_examples_run_to_their_end_and_print_no_nan(page, run_examples, capsys):
    run_examples(page)
    shown, text = capsys.readouterr().out, (ROOT / page).read_text("utf-8")
    assert bool(shown) or not re.search(r"^ *print\(", text, re.M)
    assert not re.search(r"\b(nan|None)\b", shown)


@pytest.mark.slow
def test_the_added_algorithm_learns(run_examples):
    from agents.training.algorithms import ALGORITHMS

    try:
        run = run_examples("docs/how-to/add-algorithm.md")["run"]
    finally:
        ALGORITHMS.pop("reinforce", None)
    first, *_, last = (run.folder / "metrics.csv").read_text("utf-8").splitlines()[1:]
    regret_before, regret_after = (float(row.rpartition(",")[2]) for row in (first, last))
    assert regret_after < regret_before / 4


@pytest.mark.slow
def test_the_tutorial_runs_to_a_small_gap_and_its_stored_outputs_are_of_its_code():
    tutorial = runpy.run_path(str(DOCS / "site" / "tutorial.py"))
    notebooks = tutorial["executed"](), tutorial["nbformat"].read(tutorial["NOTEBOOK"], 4)
    fresh, stored = (
        "".join(out.get("text", "<picture>") for c in each.cells for out in c.get("outputs", []))
        for each in notebooks
    )
    feasible, gap = re.search(r"feasible +([\d.]+)% +mean gap +([\d.]+)%", fresh).groups()
    assert float(feasible) == 100 and float(gap) < 1.2
    assert fresh.count("<picture>") == 2
    # Digits that follow from training differ between machines.
    assert re.sub(r"[\d. ]+", "", fresh) == re.sub(r"[\d. ]+", "", stored)
    assert fresh.partition("<picture>")[0] == stored.partition("<picture>")[0]


@pytest.mark.parametrize("page", PAGES)
def test_every_link_leads_to_a_file_and_a_heading(page):
    source = ROOT / page
    for link, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", source.read_text("utf-8")):
        target = source.parent / link if link else source
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_every_baseline_is_described():
    from agents.baselines import BASELINES

    page = (DOCS / "baselines.md").read_text("utf-8")
    assert [name for name in BASELINES if f"`{name}`" not in page] == []


def test_the_citation_is_of_this_version():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert (citation["version"], citation["authors"]) == (project["version"], project["authors"])
