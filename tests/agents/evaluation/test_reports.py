"""What a paper needs: splits, per-slot results, differences, seeds, sweeps, tables and plots."""

import csv
import dataclasses
import html
import io
import json
import shutil
import subprocess

import markdown
import numpy as np
import pyarrow.parquet
import pytest
from markdown_it import MarkdownIt
from scipy import stats

import agents
from agents.evaluation.reports.escaping import for_latex
from agents.evaluation.scoring.figures import UNSEEN_GAP
from dualconn_env import make_task
from dualconn_env.shifts import SHIFTS
from dualconn_env.suites import make_suite

MOBILE = "DualConn-Mobile-v0"


@pytest.fixture(scope="module")
def results():
    return agents.compare(["direct-8", "ppo-8", "bc-8", "greedy"], slots=600)


@pytest.mark.parametrize("env_id", ["DualConn-8-v0", "DualConn-Replay-v0"])
def test_the_validation_split_is_another_suite(env_id):
    result = agents.evaluate("greedy", env_id, split="validation", slots=50)
    task = make_task(env_id)
    suite = make_suite(task, "validation")
    assert (result.split, result.fingerprint) == ("validation", suite.fingerprint)
    assert result.fingerprint != make_suite(task).fingerprint
    optimum = task.solve(suite.slots[:50]).cost
    np.testing.assert_allclose(np.nan_to_num(result.per_slot["optimum"], nan=np.inf), optimum)


def test_per_slot_results_cover_every_slot_and_add_up_to_the_figures():
    result = agents.evaluate("direct-mobile", slots=450)
    each = result.per_slot
    assert {len(column) for column in each.values()} == {450}
    np.testing.assert_array_equal(100 * each["episode"] + each["step"], np.arange(450))
    assert (~each["servable"]).sum() == result.unservable_slots > 0
    assert each["feasible"][each["servable"]].mean() == result.feasible_rate
    assert np.nanmean(each["regret"]) == pytest.approx(result.regret)
    np.testing.assert_array_equal(each["gap"][each["feasible"]], result.gaps)
    np.testing.assert_allclose((each["cost"] / each["optimum"] - 1)[each["feasible"]], result.gaps)


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".npz"])
def test_slots_are_exported_and_never_overwritten_unasked(results, suffix, tmp_path):
    path = tmp_path / f"slots{suffix}"
    agents.save_slots(results[:2], path)
    if suffix == ".csv":
        back = np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")
    else:
        back = np.load(path) if suffix == ".npz" else pyarrow.parquet.read_table(path)
    for name in ("gap", "regret", "episode"):
        np.testing.assert_array_equal(np.array(back[name])[600:], results[1].per_slot[name])
    with pytest.raises(FileExistsError):
        agents.save_slots(results[0], path)


def test_a_paired_difference_is_the_paired_t_interval_with_room_for_an_unseen_slot(results):
    learned, rule = results[0], results[3]
    paired = agents.difference(learned, rule)
    gaps = [result.per_slot["gap"] for result in (learned, rule)]
    test = stats.ttest_rel(*gaps, nan_policy="omit")
    assert paired.regret == pytest.approx(learned.regret - rule.regret)
    assert paired.feasible_rate == pytest.approx(learned.feasible_rate - rule.feasible_rate)
    (low, high), plain = paired.mean_gap_ci, test.confidence_interval()
    unseen = -np.log(0.025) * UNSEEN_GAP / 600
    assert plain.low - unseen < low < plain.low and plain.high < high < plain.high + unseen


def test_a_paired_interval_resamples_episodes():
    one, other = agents.compare(["direct-mobile", "direct-8"], MOBILE, slots=3000)
    episodes = np.nanmean((one.per_slot["regret"] - other.per_slot["regret"]).reshape(30, -1), 1)
    width = np.ptp(agents.difference(one, other).regret_ci)
    assert 1 < width / (2 * 1.96 * stats.sem(episodes)) < 3


@pytest.mark.parametrize("other", [{"slots": 500}, {"radius": 9}, {"shortfall_weight": 2}])
def test_results_of_different_suites_or_rewards_are_not_paired(results, other):
    with pytest.raises(ValueError, match="cannot be compared"):
        agents.difference(results[0], agents.evaluate("zero", **{"slots": 600} | other))


def test_seeds_are_one_row_with_their_spread(results):
    (row,) = agents.compare({"nets": ["direct-8", "ppo-8", "bc-8"]}, slots=600)
    gaps = [result.mean_gap for result in results[:3]]
    assert (row.label, row.mean_gap) == ("nets (3 seeds)", pytest.approx(np.mean(gaps)))
    assert row.spread["mean_gap"] == pytest.approx(np.std(gaps, ddof=1))
    over_seeds = stats.t.interval(0.95, 2, np.mean(gaps), stats.sem(gaps))
    assert (
        over_seeds[0] < 0 <= row.mean_gap_ci[0] < row.mean_gap < over_seeds[1] < row.mean_gap_ci[1]
    )
    assert "they differ in algorithm" in row.notes[0]
    assert np.ptp(agents.difference(row, results[3]).mean_gap_ci) > np.ptp(over_seeds)
    assert f"± {100 * row.spread['mean_gap']:.2f}" in agents.format_table([row])
    assert len(row.to_dict()["seeds"]) == 3


def test_a_sweep_is_a_table_and_a_plot_with_the_share_of_redrawn_draws(tmp_path):
    with pytest.warns(UserWarning, match=r"8\d% of this suite's draws were infeasible and redrawn"):
        swept = agents.sweep_keyword("demand_max", [8e6, 20e6], ["greedy", "zero"], slots=1000)
    assert [r.keywords["demand_max"] for r in swept] == [8e6, 8e6, 20e6, 20e6]
    assert swept[0].regret == agents.evaluate("greedy", demand_max=8e6, slots=1000).regret
    kept = make_task(demand_max=20e6, feasible_only=False)
    assert swept[2].redrawn_share == pytest.approx(
        1 - kept.servable(kept.sample(9000, 0)).mean(), abs=0.02
    )
    header = agents.format_table(swept).splitlines()[0]
    assert header.startswith("| demand_max | policy") and "redrawn" in header
    agents.save_plot(swept, tmp_path / "sweep.pdf")
    assert (tmp_path / "sweep.pdf").read_bytes().startswith(b"%PDF")


def test_later_slots_of_an_episode_count_their_own_redraws():
    keywords = {"demand_max": 13e6, "radius": 0}
    with pytest.warns(UserWarning, match="redrawn"):
        shares = [
            agents.evaluate("zero", episode_length=length, slots=3000, **keywords).redrawn_share
            for length in (1, 10)
        ]
    assert shares[0] == pytest.approx(shares[1], abs=0.03)


def test_a_name_stays_text_in_every_table(results):
    name = r"=a_b|*c* 5% & <i>{\x}"
    named = [dataclasses.replace(results[0], policy=name), results[3]]
    page = MarkdownIt("commonmark").enable("table").render(agents.format_table(named))
    assert r"<td>=a_b|*c* 5% &amp; &lt;i&gt;{\x}</td>" in page
    rows = list(csv.DictReader(io.StringIO(agents.format_table(named, "csv"))))
    assert rows[0]["policy"] == "'" + name
    assert float(rows[1]["regret_high"]) == results[3].regret_ci[1]
    escaped = r"=a\_b\textbar{}{*}c{*} 5\% \& \textless{}i\textgreater{}\{\textbackslash{}x\} & "
    assert escaped in agents.format_table(named, "latex")


def test_markdown_has_no_escape_that_the_site_would_show(results):
    name = r"a<b&c~d$e[f]\(g) _h_"
    table = agents.format_table(
        [dataclasses.replace(results[0], policy=name, seconds_per_decision=0)]
    )
    page = html.unescape(markdown.markdown(table, extensions=["tables", "pymdownx.arithmatex"]))
    assert f"<td>{name}</td>" in page and "<td>< 0.1 us</td>" in page


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("ε-greedy", r"$\varepsilon$-greedy"),
        ("ours--v2", "ours-{}-v2"),
        ("a---b,,c", "a-{}-{}-b,{},c"),
        ("Δλ größe", r"$\Delta$$\lambda$ gr\"{o}ße"),
        ("``a''", r"\textasciigrave{}" * 2 + "a" + r"\textquotesingle{}" * 2),
        ("实\x07", "U+5B9EU+0007"),
    ],
)
def test_latex_prints_a_name_as_it_is_written(results, name, written):
    table = agents.format_table([dataclasses.replace(results[0], policy=name)], "latex")
    assert f"\n{written} & " in table


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_pdflatex_accepts_every_letter(tmp_path):
    letters = "\n\n".join(for_latex(chr(code)) for code in (*range(0x500), *range(0x1E00, 0x2300)))
    page = rf"\documentclass{{article}}\begin{{document}}{letters}\end{{document}}"
    (tmp_path / "page.tex").write_text(page, "utf-8")
    done = subprocess.run(["pdflatex", "-halt-on-error", "page"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout[-500:]


def test_two_seeds_have_a_spread_but_no_interval_and_say_why(results):
    row = agents.across_seeds(results[:2])
    for each in (row, agents.difference(row, results[3])):
        assert np.isnan(each.regret_ci).all() and "3 seeds" in each.withheld["regret"]
        assert json.loads(json.dumps(each.to_dict(), allow_nan=False))["regret_ci"] is None
        table = agents.format_table([each])
        assert "fewer than 3 seeds" in table and "nan" not in table and "<sub>" not in table
    assert row.spread["regret"] > 0


def test_the_shifts_are_one_table_without_those_that_a_policy_cannot_play(tmp_path):
    with pytest.warns(UserWarning, match="the shift .*users.* is left out"):
        results = agents.evaluate_shifts(
            {"mine": lambda _: np.zeros(8), "rule": "greedy"}, slots=20
        )
    assert [r.fingerprint for r in results if r.policy == "rule"] == [
        shift.fingerprint for shift in SHIFTS.values()
    ]
    assert sum(result.policy == "mine" for result in results) == len(SHIFTS) - 4
    table = agents.format_table(results)
    assert table.startswith("| shift | policy") and "| office (outside) | mine |" in table
    with pytest.raises(ValueError, match="leave out users"):
        agents.evaluate_shifts(["greedy"], users=3)
