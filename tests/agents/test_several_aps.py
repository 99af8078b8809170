import itertools
import warnings

import gymnasium
import numpy as np
import pytest

import agents
from agents import compare, evaluate
from agents.baselines import BASELINES
from dualconn_env import make_task
from oracle import solve

SMALL = "DualConn-12x3-v0"
NAMES = ["strongest-ap", "load-balancing", "local-search"]


def played(name, count, **keywords):
    task = make_task(SMALL, **keywords)
    slots = task.sample(count, 0)
    return task.instance(slots), task.play(slots, BASELINES[name].start()(task, slots))


def cost_at(instance, ap):
    """The optimum of each association, from the one-AP solver."""
    each = [instance.at(k).replace(demand=instance.demand * (ap == k)) for k in range(instance.aps)]
    return sum(solve(one, threads=1).cost for one in each)


def test_the_baselines_rank_as_they_should():
    strongest, balanced, searched = compare(NAMES, SMALL, split="validation", slots=300)
    assert strongest.feasible_rate < 0.6 and balanced.feasible_rate == searched.feasible_rate == 1
    assert 0 < searched.mean_gap < 0.004 < balanced.mean_gap < 0.017 < strongest.mean_gap


@pytest.mark.parametrize("name", NAMES)
def test_the_powers_are_optimal_for_the_association(name):
    instance, out = played(name, 40)
    ap = instance.gain_ap.argmax(axis=1) if name == "strongest-ap" else out.ap
    best = cost_at(instance, ap)
    assert np.array_equal(out.feasible, np.isfinite(best))
    np.testing.assert_allclose(out.cost[out.feasible], best[out.feasible], rtol=1e-4)


def test_no_move_or_swap_improves_on_local_search():
    instance, out = played("local-search", 10)
    for user, other in itertools.product(range(12), range(-3, 12)):
        ap = out.ap.copy()
        if other < 0:
            ap[:, user] = other + 3
        else:
            ap[:, [user, other]] = ap[:, [other, user]]
        if other < user:
            assert (cost_at(instance, ap) > out.cost * (1 - 1e-5)).all()


@pytest.mark.parametrize("name", NAMES)
def test_with_admission_they_are_always_feasible(name):
    _, out = played(name, 10, demand_max=25e6, feasible_only=False, outage_price=20)
    assert out.feasible.all() and not out.admitted.all()


def test_a_baseline_for_another_problem_is_refused():
    with pytest.raises(ValueError, match="baseline for several APs"):
        evaluate("local-search", slots=5)
    with pytest.raises(ValueError, match="not a baseline for several APs"):
        evaluate("greedy", SMALL, slots=5)


def _alike(env_id, gain_bs):
    """An environment whose neighbouring users differ only in their gains to the APs."""
    env = gymnasium.make(env_id)
    env.reset(seed=0)
    instance = env.unwrapped.instance.replace(gain_bs=gain_bs, demand=5e6)
    return env, env.reset(options={"instance": instance})[0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("gain_bs", [[3e-8] * 4 + [2e-8] * 8, [3e-8] * 12, [3e-8] * 6 + [2e-8] * 6])
def test_a_stored_policy_reads_its_own_size_by_its_own_number_of_aps(gain_bs):
    env, observation = _alike(SMALL, gain_bs)
    action, _ = agents.load("direct-aps").predict(observation)
    assert action.shape == (48,) and env.step(action)[4]["feasible"]


@pytest.mark.parametrize(
    "gain_bs", [[3e-8] * 8 + [2e-8] * 16, [3e-8] * 12 + [2e-8] * 12, [3e-8] * 24]
)
def test_on_another_size_it_is_told_the_number_of_aps_or_says_that_it_guesses(gain_bs):
    (env, observation), policy = _alike("DualConn-24x4-v0", gain_bs), agents.load("direct-aps")
    with pytest.warns(UserWarning, match="ambiguous"):
        policy.predict(observation)
    with warnings.catch_warnings(action="error"):
        assert policy.for_task(env.unwrapped.task).predict(observation)[0].shape == (120,)
        assert policy.predict(env.reset(seed=1)[0])[0].shape == (120,)
