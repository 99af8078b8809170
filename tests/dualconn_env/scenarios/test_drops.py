import numpy as np
import pytest
from scipy import stats

from benchmarks.stress_environments import wide_instances
from dualconn_env import make_task
from dualconn_env.slots.records import slots_of
from dualconn_env.slots.servable import servable
from oracle.feasibility import is_feasible
from oracle.instance import cell_of

LEAST_P = 1e-3


def distance(slots, x, y=0.0):
    return np.hypot(slots["x"] - x, slots["y"] - y)


@pytest.mark.parametrize(
    ("env_id", "users", "megabits", "feasible"),
    [
        ("DualConn-4-v0", 4, (6, 14), 0.96),
        ("DualConn-8-v0", 8, (2, 10), 0.97),
        ("DualConn-12-v0", 12, (1.5, 7.5), 0.99),
        ("DualConn-32-v0", 32, (0.5, 3.5), 1.0),
        ("DualConn-Narrow-v0", 8, (0.5, 3.5), 0.99),
        ("DualConn-Overload-v0", 8, (4, 16), 0.27),
    ],
)
def test_each_id_draws_what_the_manual_says(env_id, users, megabits, feasible):
    task = make_task(env_id, feasible_only=False)
    slots = task.sample(10_000, seed=0)
    assert slots.shape == (10_000, users)
    assert (slots["demand"].min() / 1e6, slots["demand"].max() / 1e6) == pytest.approx(
        megabits, abs=0.01
    )
    assert is_feasible(task.instance(slots)).mean() == pytest.approx(feasible, abs=0.015)


def test_positions_fading_and_demands_are_independent_with_the_right_laws():
    slots = make_task(feasible_only=False).sample(4000, seed=0)
    uniforms = [
        (distance(slots, 320) / 20) ** 2,
        np.arctan2(slots["y"], slots["x"] - 320) / (2 * np.pi) + 0.5,
        np.exp(-slots["gain_ap"] * distance(slots, 350) ** 3),
        np.exp(-slots["gain_bs"] * distance(slots, 0) ** 3),
        (slots["demand"] - 2e6) / 8e6,
    ]
    assert all(stats.kstest(values.ravel(), "uniform").pvalue > LEAST_P for values in uniforms)
    columns = np.hstack(uniforms)
    with_next_slot = np.hstack([columns[:-1], columns[1:]])
    assert abs(np.corrcoef(with_next_slot.T) - np.eye(80)).max() < 5 / np.sqrt(4000)


@pytest.mark.parametrize("exponent", [2.5, 3])
def test_without_fading_the_gains_are_the_path_loss(exponent):
    layout = {"ap_position": [5, 5], "bs_position": [-90, 0], "centre": [5, 0], "radius": 8}
    task = make_task(fading=False, path_loss_exponent=exponent, **layout)
    slots = task.sample(300, seed=0)
    assert distance(slots, 5, 5).min() < 1 and distance(slots, 5).max() < 8
    np.testing.assert_allclose(slots["gain_ap"], np.maximum(distance(slots, 5, 5), 1) ** -exponent)
    np.testing.assert_allclose(slots["gain_bs"], distance(slots, -90) ** -exponent)


def test_rejection_redraws_the_infeasible_slots_and_only_those():
    kept, conditioned = (make_task(demand_max=18e6, feasible_only=only) for only in (False, True))
    raw, slots = kept.sample(3000, seed=0), conditioned.sample(3000, seed=0)
    feasible = is_feasible(kept.instance(raw))
    assert 0.1 < feasible.mean() < 0.6 and is_feasible(kept.instance(slots)).all()
    np.testing.assert_array_equal((raw == slots).all(axis=1), feasible)
    totals = raw["demand"].sum(1)[feasible], slots["demand"].sum(1)[~feasible]
    assert stats.ks_2samp(*totals).pvalue > LEAST_P


def test_an_episode_keeps_positions_and_redraws_the_rest():
    task = make_task(demand_max=16e6, episode_length=5, max_power=np.linspace(0.3, 0.4, 8))
    slots = task.sample(500, seed=0)
    assert is_feasible(task.instance(slots)).all()
    assert (slots["max_power"] == np.linspace(0.3, 0.4, 8)).all()
    episodes = slots.reshape(100, 5, 8)
    assert (np.diff(episodes["x"], axis=1) == 0).all() and np.diff(episodes["x"], axis=0).all()
    assert all(np.diff(episodes[name], axis=1).all() for name in ("gain_ap", "gain_bs", "demand"))


def test_the_shortcut_agrees_with_the_oracle_up_to_the_edge_of_feasibility():
    rng = np.random.default_rng(0)
    paper = make_task(feasible_only=False)
    instances = [wide_instances(rng, 50) for _ in range(15)]
    for instance in [*instances, paper.instance(paper.sample(500, seed=0))]:
        low, high = np.zeros((len(instance.demand), 1)), np.full((len(instance.demand), 1), 8.0)
        for _ in range(30):
            scaled = instance.replace(demand=instance.demand * (middle := (low + high) / 2))
            feasible = is_feasible(scaled)
            found = servable(slots_of(scaled), np.arange(len(feasible)), cell_of(scaled))
            np.testing.assert_array_equal(found, feasible)
            low, high = np.where(feasible[:, None], (middle, high), (low, middle))
