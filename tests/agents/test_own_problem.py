"""A problem from outside the package gets all that ours get."""

import runpy
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from pettingzoo.test import parallel_api_test

import agents
from dualconn_env import check_task, register_problem
from dualconn_env.multiagent import parallel_env

ID = "SharedBand-v0"


@pytest.fixture
def shared_band(own_ids_forgotten):
    return runpy.run_path(str(Path(__file__).parents[2] / "examples/own_problem.py"))["SharedBand"]


def test_it_plays_in_every_kind_of_environment(shared_band):
    check_task(ID, users=3, episode_length=5)
    env = gymnasium.make(ID, render_mode="rgb_array", oracle_info=True)
    env.reset(seed=0)
    assert abs(env.step(env.unwrapped.expert_action())[4]["gap"]) < 1e-9
    assert env.render().std() > 0
    assert gymnasium.make_vec(ID, 5).reset(seed=0)[0].shape == (5, 4)
    parallel_api_test(parallel_env(ID), num_cycles=5)


def test_it_is_logged_cloned_and_evaluated(shared_band, tmp_path):
    dataset = agents.make_dataset(tmp_path / "data", ID, 2000, noise=0.1, progress=False)
    rows = dataset.arrays()
    assert np.allclose(rows["expert_cost"], np.sqrt(rows["size"]).sum(axis=1) ** 2)
    assert np.array_equal(dataset.task.play(dataset.slots(), rows["action"]).reward, rows["reward"])
    run = agents.train("bc", dataset=dataset.path, steps=30_000, width=16, out=tmp_path / "run")
    assert 0 <= run.evaluation.mean_gap < 0.01 < run.baselines[-1].mean_gap
    assert agents.evaluate(run.folder).mean_gap == run.evaluation.mean_gap


@pytest.mark.parametrize("algorithm", ["ppo", "dagger"])
def test_it_is_trained_and_what_needs_our_physics_is_refused(shared_band, tmp_path, algorithm):
    run = agents.train(algorithm, ID, steps=4096, width=8, out=tmp_path / "run")
    assert run.evaluation.regret < run.baselines[-1].regret
    with pytest.raises(ValueError, match="offloading problem's physics"):
        agents.train("direct", ID, out=tmp_path / "direct")
    with pytest.raises(ValueError, match="baseline for the offloading problem"):
        agents.evaluate("greedy", ID)


def impure(self, episodes, steps):
    sizes = np.random.default_rng(len(steps)).uniform(1, 9, (len(steps), self.users))
    return np.rec.fromarrays([sizes], self.slot_type)


@pytest.mark.parametrize(
    ("method", "broken", "fault"),
    [
        ("draw", impure, "episode and step alone"),
        ("observe", lambda self, slots: slots["size"].astype("f4"), "within the ranges"),
        ("encode", lambda self, slots, best: np.zeros(slots.shape, "f4"), "what the solver says"),
    ],
)
def test_the_check_finds_a_broken_method(shared_band, method, broken, fault):
    register_problem("Broken-v0", type("Broken", (shared_band,), {method: broken}))
    with pytest.raises(AssertionError, match=fault):
        check_task("Broken-v0")


def test_the_check_finds_an_optimum_that_is_none(shared_band):
    class EqualShares(shared_band):
        def solve(self, slots, method="exact", **options):
            best = super().solve(slots)
            best.share[:] = 1 / self.users
            best.cost[:] = best.lower_bound[:] = self.users * slots["size"].sum(axis=1)
            return best

    register_problem("Broken-v0", EqualShares)
    with pytest.raises(AssertionError, match="beats the lower bound"):
        check_task("Broken-v0")
