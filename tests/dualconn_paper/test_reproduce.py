import csv
import functools
import re
import subprocess
import sys

import pytest
from matplotlib.image import imread

from dualconn_paper import ITEMS, effort, report, reproduce
from tests.cases import stored

FIGURES = {"topologies", "time", "offloading", "per-user", "cost", "locations", "power-control"}
quietly = functools.partial(reproduce, progress=False)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        # Playing out every message at every demand takes most of a full run.
        patch.setattr(effort, "_DEMANDS", {"paper-8": [8], "paper-12": [7]})
        return quietly(tmp_path_factory.mktemp("results"), draws=10).parent


def rows(folder, name):
    with (folder / f"{name}.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def run(*arguments):
    command = [sys.executable, "-m", "dualconn_cli", "reproduce", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300)


def test_the_report_links_every_file_that_is_written(folder):
    expected = {f"{name}.csv" for name in ITEMS} | {f"{name}.png" for name in FIGURES}
    assert set(re.findall(r"\]\((.+?)\)", (folder / "report.md").read_text())) == expected
    assert {path.name for path in folder.iterdir()} == expected | {"report.md"}
    assert all(imread(folder / f"{name}.png").std() > 0.05 for name in FIGURES)


def test_tables_hold_every_printed_entry_beside_the_stored_optimum(folder):
    expected = {
        (case["scenario"], case["demand"], key): (cost, case["optimal_cost"])
        for case in stored("paper")
        for key, cost in case["printed"].items()
    }
    for row in (row for k in range(1, 5) for row in rows(folder, f"table-{k}")):
        key = f"{row['method']}_{row['step_top']}".rstrip("_")
        printed, best = expected.pop((row["scenario"], float(row["demand_mbps"]) * 1e6, key))
        assert float(row["printed_cost"]) == printed
        assert float(row["optimal_cost"]) == pytest.approx(best, rel=1e-5)
        assert best * (1 - 1e-5) <= float(row["our_cost"]) < best * 1.07
    assert not expected


def test_the_cost_figure_marks_where_the_fixed_schemes_fail(folder):
    four = [row for row in rows(folder, "cost") if row["scenario"] == "paper-4"]
    assert [row["zero_feasible"] for row in four] == ["True"] * 3 + ["False"] * 11
    assert [row["fixed_feasible"] for row in four] == ["True"] * 7 + ["False"] * 7
    assert (float(four[0]["zero_cost"]), float(four[0]["fixed_cost"])) == (0.04, 0.024)


def test_the_sweep_averages_only_over_draws_that_are_served(folder):
    sweep = rows(folder, "locations")
    assert len(sweep) == 12
    assert any(int(row["feasible"]) < 10 for row in sweep)
    for row in sweep:
        traffic = float(row["exact_rate_ap_mbps"]) + float(row["exact_rate_bs_mbps"])
        assert traffic == pytest.approx(4 * float(row["demand_mbps"]))


def test_a_point_of_the_sweep_without_a_feasible_draw_is_left_blank(tmp_path):
    quietly(tmp_path, "locations", draws=1, seed=5)
    empty = [row for row in rows(tmp_path, "locations") if row["feasible"] == "0"]
    assert empty
    assert all(row["exact_cost"] == "" for row in empty)


def test_the_seed_fixes_the_draws(tmp_path, folder):
    for seed in (0, 1):
        quietly(tmp_path / str(seed), "topologies", seed=seed)
    assert rows(folder, "topologies") == rows(tmp_path / "0", "topologies")
    assert rows(folder, "topologies") != rows(tmp_path / "1", "topologies")


def test_earlier_results_are_replaced_only_when_asked(tmp_path):
    (tmp_path / "table-2.csv").write_text("mine")
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(FileExistsError, match="--overwrite"):
        quietly(tmp_path, "table-2")
    assert (tmp_path / "table-2.csv").read_text() == "mine"
    quietly(tmp_path, "table-2", overwrite=True)
    assert len(rows(tmp_path, "table-2")) == 14
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_an_interrupted_run_leaves_no_files(tmp_path, monkeypatch):
    def interrupt(sampling):
        raise KeyboardInterrupt

    monkeypatch.setitem(report._BUILDERS, "gaps", interrupt)
    with pytest.raises(KeyboardInterrupt):
        quietly(tmp_path, ["table-2", "gaps"])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"items": "table-5"}, "no item 'table-5'.*table-4"),
        ({"items": []}, "no item is chosen"),
        ({"draws": 0}, "draws"),
        ({"draws": 10**9}, "draws"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_input_is_refused_before_the_folder_is_made(tmp_path, options, named):
    with pytest.raises(ValueError, match=named):
        quietly(tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_file_is_not_taken_for_the_folder(tmp_path):
    (tmp_path / "out").touch()
    with pytest.raises(NotADirectoryError, match="is a file"):
        quietly(tmp_path / "out", overwrite=True)


@pytest.mark.slow
def test_the_command_writes_one_item(tmp_path):
    finished = run("table-1", "--out", tmp_path)
    assert finished.returncode == 0, finished.stderr
    assert {path.name for path in tmp_path.iterdir()} == {"table-1.csv", "report.md"}


@pytest.mark.slow
def test_the_help_names_every_item():
    squeezed = "".join(run("--help").stdout.split())
    assert ",".join(ITEMS) in squeezed
