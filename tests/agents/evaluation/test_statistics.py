import numpy as np
import pytest

from agents.evaluation.scoring.statistics import summarise


def test_intervals_match_the_normal_theory_for_independent_slots():
    gaps = np.random.default_rng(0).normal(0.05, 0.01, 2000)
    summary = summarise(np.ones(2000), gaps, gaps, block=1)
    low, high = summary["mean_gap_ci"]
    assert summary["mean_gap"] == pytest.approx(gaps.mean())
    assert summary["p95_gap"] == pytest.approx(0.05 + 1.645 * 0.01, abs=1e-3)
    assert high - low == pytest.approx(2 * 1.96 * 0.01 / np.sqrt(2000), rel=0.1)


def test_slots_that_repeat_within_an_episode_do_not_narrow_the_interval():
    episodes = np.random.default_rng(0).normal(0.05, 0.01, 100)
    gaps = np.repeat(episodes, 20)
    low, high = summarise(np.ones(2000), gaps, gaps, block=20)["mean_gap_ci"]
    assert high - low == pytest.approx(2 * 1.96 * episodes.std() / 10, rel=0.1)


@pytest.mark.parametrize("block", [1, 5])
def test_a_rate_of_zero_or_one_has_wilsons_interval_for_the_number_of_episodes(block):
    zeros, episodes = np.zeros(100), 100 / block
    doubt = 1.96**2 / (episodes + 1.96**2)
    always, never = (summarise(zeros + rate, zeros, zeros, block) for rate in (1, 0))
    assert always["feasible_rate_ci"] == pytest.approx((1 - doubt, 1.0), abs=1e-4)
    assert never["feasible_rate_ci"] == pytest.approx((0.0, doubt), abs=1e-4)


def test_a_policy_that_is_never_feasible_has_no_gap():
    summary = summarise(np.zeros(50), np.full(50, np.nan), np.ones(50), block=1)
    assert summary["feasible_rate"] == 0
    assert summary["regret"] == 1
    assert summary["mean_gap"] is summary["mean_gap_ci"] is summary["p95_gap"] is None


def test_a_few_episodes_give_no_interval():
    values = np.linspace(0, 1, 1000)
    summary = summarise(np.ones(1000), values, values, block=100)
    assert summary["mean_gap_ci"] is summary["feasible_rate_ci"] is None


def test_a_few_feasible_slots_give_a_gap_without_an_interval():
    gaps = np.where(np.arange(1000) < 10, np.linspace(0, 1, 1000), np.nan)
    summary = summarise(1.0 * np.isfinite(gaps), gaps, np.ones(1000), block=1)
    assert summary["mean_gap"] > 0 and summary["mean_gap_ci"] is None
    assert summary["regret_ci"] == (1, 1)
