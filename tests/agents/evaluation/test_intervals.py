import contextlib

import numpy as np
import pytest
from scipy import signal, stats

import agents
from agents.evaluation.scoring import intervals
from agents.evaluation.scoring.figures import summarise
from benchmarks import coverage
from dualconn_env import make_task
from dualconn_env.suites import make_suite

RNG = np.random.default_rng


def summary_of(feasible, gaps, regrets, length=1, **options):
    columns = {"servable": np.ones(len(gaps), bool), "feasible": feasible}
    return summarise(columns | {"gap": gaps, "regret": regrets}, 1, length, 4.0, **options)


def drift(count, time, generator, columns=()):
    kept = np.exp(-1 / time)
    shocks = generator.standard_normal((count + 10 * time, *columns))
    return signal.lfilter([np.sqrt(1 - kept**2)], [1, -kept], shocks, axis=0)[-count:]


def test_an_end_is_the_quantile_of_the_bayesian_bootstrap():
    values = RNG(0).lognormal(0, 1.5, 40)
    means = RNG(1).dirichlet(np.ones(40), 100_000) @ values
    assert (means > intervals._upper(values)).mean() == pytest.approx(0.025, abs=0.002)


@pytest.mark.parametrize(("met", "count"), [(0, 1), (3, 5), (100, 100), (97, 100), (0, 10_000)])
def test_a_rate_has_clopper_and_pearsons_interval(met, count):
    exact = stats.binomtest(met, count).proportion_ci()
    found = intervals.rate_interval(1.0 * (np.arange(count) < met), 1)
    assert found == pytest.approx(tuple(exact), rel=0.02, abs=0.1 / count**2)


def test_paired_rates_differ_just_when_mcnemars_exact_test_says_so():
    for wins in range(1, 30):
        for losses in range(wins):
            values = np.repeat([1.0, -1.0, 0.0], [wins, losses, 100])
            low, _ = intervals.mean_interval(values, 1, (2.0, 2.0), (-1.0, 1.0))
            assert (low > 0) == (stats.binomtest(wins, wins + losses).pvalue < 0.05)


def test_four_discordant_slots_against_none_show_no_difference():
    def failing(count):
        calls = iter(range(100))
        actions = iter(agents.load("direct-any").predict(task.observe(slots))[0])
        return lambda _: np.where(next(calls) < count, -1.0, next(actions))

    slots = make_suite(task := make_task()).slots[:100]
    never, four, six = agents.compare([failing(0), failing(4), failing(6)], slots=100)
    assert (never.feasible_rate, four.feasible_rate) == (1, 0.96)
    assert agents.difference(never, four).feasible_rate_ci[0] < 0
    assert agents.difference(never, six).feasible_rate_ci[0] > 0


def test_a_failure_that_was_not_seen_does_not_name_the_wrong_winner():
    few, whole = (
        agents.difference(*agents.compare(["greedy", "ppo-8"], slots=slots))
        for slots in (100, None)
    )
    assert few.regret < 0 < whole.regret_ci[0] < whole.regret < few.regret_ci[1]
    assert np.ptp(whole.regret_ci) < 0.015


def test_repair_removes_the_allowance_for_failures_only_where_it_cannot_fail():
    known = agents.evaluate("direct-any", "DualConn-8-v0", repair=True, slots=300)
    assert known.raw.failure_regret > 3 and 0 < known.failure_regret < 0.5
    assert agents.evaluate("direct-mobile", repair=True, slots=300).failure_regret > 1


def test_a_large_sample_has_nearly_the_interval_of_normal_theory():
    values = RNG(0).normal(1, 0.2, 10_000)
    assert np.ptp(intervals.mean_interval(values, 1)) == pytest.approx(2 * 1.96 * 0.002, rel=0.08)
    for level in (0.5, 0.95):
        exact = stats.quantile_test(values, p=level).confidence_interval()
        assert intervals.quantile_interval(values, 1, level) == tuple(exact)


def test_slots_that_repeat_within_an_episode_do_not_narrow_the_interval():
    episodes = RNG(0).normal(0.05, 0.01, 100)
    slots = np.repeat(episodes, 20)
    assert intervals.mean_interval(slots, 20) == pytest.approx(intervals.mean_interval(episodes, 1))
    assert np.ptp(intervals.quantile_interval(slots, 20, 0.5)) == pytest.approx(
        np.ptp(intervals.quantile_interval(episodes, 1, 0.5)), rel=0.1
    )


def test_a_policy_that_never_failed_may_fail_for_a_whole_episode():
    zeros = np.zeros(2000)
    summary, rare = summary_of(zeros + 1, zeros, zeros, 20), 1 - 0.025 ** (1 / 100)
    assert summary["feasible_rate_ci"] == pytest.approx((1 - rare, 1), abs=5e-4)
    assert summary["regret_ci"] == pytest.approx((0, 4 * rare), rel=0.01)


def test_a_policy_that_is_never_feasible_has_no_gap():
    summary = summary_of(np.zeros(50), np.full(50, np.nan), np.ones(50))
    assert (summary["feasible_rate"], summary["regret"]) == (0, 1)
    assert summary["mean_gap"] is summary["mean_gap_ci"] is summary["p95_gap"] is None


def test_a_few_episodes_or_feasible_slots_give_no_interval():
    values = np.linspace(0, 1, 900)
    summary = summary_of(np.ones(900), values, values, 100)
    assert summary["mean_gap_ci"] is summary["feasible_rate_ci"] is None
    summary = summary_of(values < 0.01, np.where(values < 0.01, values, np.nan), values)
    assert summary["mean_gap_ci"] is None and "fewer than 10" in summary["withheld"]["mean_gap"]
    assert summary["regret_ci"][0] < 0.5 < summary["regret_ci"][1]


def test_a_long_correlated_trace_is_covered():
    generator, held = RNG(0), 0
    for _ in range(100):
        trace = drift(20_000, 100, generator)
        with contextlib.suppress(intervals.Withheld):
            low, high = intervals.mean_interval(trace, intervals.independent_block([trace], 1))
            held += low < 0 < high and high - low < 1.5
    assert held >= 93


def test_a_file_that_drifts_too_slowly_has_no_intervals_and_says_why(tmp_path):
    def result(time):
        generator = RNG(0)
        ap, bs = (
            gain
            * 10 ** (0.4 * drift(2000, time, generator, [4]))
            * generator.exponential(size=(2000, 4))
            for gain in (4e-5, 3e-8)
        )
        np.savez(path := tmp_path / f"{time}.npz", gain_ap=ap, gain_bs=bs, demand=ap * 0 + 3e6)
        return agents.evaluate("greedy", "DualConn-Replay-v0", path=path, test_fraction=1)

    quick, slow = result(2), result(300)
    assert quick.mean_gap_ci[0] < quick.mean_gap < quick.mean_gap_ci[1]
    assert np.isnan([slow.feasible_rate_ci, slow.mean_gap_ci, slow.regret_ci]).all()
    assert "correlation" in agents.difference(slow, slow).withheld["regret"]


def test_resamples_of_real_results_are_covered():
    counts = coverage.coverage(coverage.resampled(coverage.RARE, 1000), trials=100)
    assert len(counts) == 13
    assert all(held >= 90 and given == 100 for held, given in counts.values())
