import numpy as np
import pytest

from agents import compare, evaluate
from agents.baselines import BASELINES
from agents.baselines.constants import FITTED
from benchmarks import tuning
from dualconn_env import make_task
from oracle.paper import admit_by_bs

OTHER_PROBLEMS = {n for n, each in BASELINES.items() if each.needs == "several APs"}


def played(name, env_id="DualConn-8-v0", count=300):
    baseline = BASELINES[name]
    task = make_task(env_id, action_mode=baseline.action_mode or "ap_power")
    slots = task.sample(count, seed=3)
    return task, slots, task.play(slots, baseline.start()(task, slots))


def test_zero_offloading_is_feasible_just_where_the_bs_carries_everything():
    _, slots, outcome = played("zero", "DualConn-Narrow-v0")
    carried = 5e6 * np.log2(1 + 0.25 * slots["gain_bs"] / 5e-9)
    assert not outcome.power_ap.any()
    assert 0 < outcome.feasible.mean() < 1
    np.testing.assert_array_equal(outcome.feasible, (carried >= slots["demand"]).all(axis=1))


def test_fixed_offloading_sends_half_where_the_caps_allow_and_never_more():
    _, slots, outcome = played("fixed")
    fractions = outcome.rate_ap / slots["demand"]
    assert fractions.max() < 0.5 + 1e-6
    assert np.isclose(fractions, 0.5).all(axis=1).mean() > 0.8


def test_equal_power_arrives_equally_loud_with_the_weakest_user_at_its_cap():
    _, slots, outcome = played("equal-power")
    received = outcome.power_ap * slots["gain_ap"]
    np.testing.assert_allclose(received.min(axis=1), received.max(axis=1), rtol=1e-5)
    np.testing.assert_allclose(outcome.power_ap.max(axis=1), 0.2, rtol=1e-5)


@pytest.mark.parametrize("env_id", ["DualConn-8-v0", "DualConn-Narrow-v0"])
def test_greedy_is_close_to_the_optimum_and_never_below_it(env_id):
    task, slots, outcome = played("greedy", env_id)
    gaps = (outcome.cost / task.solve(slots).cost - 1)[outcome.feasible]
    assert outcome.feasible.mean() > 0.97
    assert gaps.min() > -1e-5
    assert gaps.mean() < 0.01


def test_the_admission_heuristic_admits_by_the_papers_footnote_and_is_feasible():
    task, slots, outcome = played("admission-heuristic", "DualConn-Overload-v0")
    np.testing.assert_array_equal(outcome.admitted, admit_by_bs(task.instance(slots)))
    assert outcome.feasible.all()


def test_without_a_delay_the_stale_oracle_is_the_oracle():
    result = evaluate("stale-oracle", "DualConn-Mobile-v0", delay=0, slots=300)
    assert result.feasible_rate == 1
    assert abs(result.regret) < 1e-5


def test_a_safety_margin_lowers_the_regret_on_stale_channels():
    bare, wary = compare(["stale-oracle", "stale-margin"], "DualConn-Mobile-v0", slots=1000)
    assert wary.regret < bare.regret


@pytest.mark.parametrize("name", sorted(set(BASELINES) - {"oracle"} - OTHER_PROBLEMS))
def test_no_baseline_but_the_oracle_sees_the_present_channel(name):
    baseline = BASELINES[name]
    keywords = {"allowance": 1e6, "episode_length": 4} if baseline.needs == "data plans" else {}
    keywords |= {"outage_price": 20} if name in ("admission-heuristic", "drop-neediest") else {}
    keywords |= {"price_energy": 0.1} if baseline.needs == "energy" else {}
    task = make_task("DualConn-Mobile-v0", **baseline.interface, **keywords)
    slots = task.sample(20, seed=0)[:: task.span]
    changed = slots.copy()
    changed["gain_ap"] *= 0.3
    changed["gain_bs"] *= 2.0
    np.testing.assert_array_equal(baseline.start()(task, slots), baseline.start()(task, changed))


@pytest.mark.parametrize(
    ("strong", "weak", "env_id", "most"),
    [
        ("fine-greedy", "greedy", "DualConn-8-v0", 0.001),
        ("drop-neediest", "admission-heuristic", "DualConn-Overload-v0", 0.038),
        ("predictor", "stale-margin", "DualConn-Mobile-v0", 0.10),
        ("noisy-predictor", "predictor", "DualConn-Noisy-v0", 0.95),
        ("local-rule", "equal-power", "DualConn-8-v0", 0.182),
    ],
)
def test_a_fitted_rule_beats_the_plain_one(strong, weak, env_id, most):
    results = compare([strong, weak], env_id, slots=2000, split="validation")
    assert -1e-5 < results[0].regret < min(results[1].regret, most)


def test_the_local_rule_reads_nothing_of_other_users():
    task, act = make_task(), BASELINES["local-rule"].start()
    slots = task.sample(50, seed=0)
    changed = task.sample(50, seed=1)
    changed[:, 3] = slots[:, 3]
    np.testing.assert_array_equal(act(task, slots)[:, 3], act(task, changed)[:, 3])


def test_the_tuning_script_gives_the_stored_constants():
    assert tuning.FITS.keys() == FITTED.keys()
    assert tuning.fit("fine-greedy", progress=False)[0] == FITTED["fine-greedy"]
