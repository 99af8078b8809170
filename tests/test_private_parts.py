"""The private parts of other libraries that we use, and the pins that protect them.

`tests/oracle/runtime/` exercises Numba's, and `tests/released/` resumes SB3's stored attributes.
"""

import tomllib
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
from packaging.requirements import Requirement
from packaging.version import Version
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecMonitor

from agents import sb3
from dualconn_env.sb3 import DualConnVecEnv

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]


@pytest.mark.parametrize("name", ["numba", "stable-baselines3"])
def test_only_the_tested_minor_version_can_be_installed(name):
    (allowed,) = (r.specifier for r in map(Requirement, PROJECT["dependencies"]) if r.name == name)
    tested = Version(version(name))
    assert tested in allowed
    assert f"{tested.major}.{tested.minor + 1}" not in allowed
    assert f"{tested.major}.{tested.minor - 1}.99" not in allowed


@pytest.mark.parametrize(
    ("policy", "methods"),
    [
        (sb3.SetPolicy, ["_build", "_get_action_dist_from_latent"]),
        (sb3.SetSACPolicy, ["make_actor", "make_critic"]),
        (sb3.SetTD3Policy, ["make_actor", "make_critic"]),
    ],
)
def test_sb3_has_the_methods_that_our_policies_replace(policy, methods):
    theirs = next(kind for kind in policy.__mro__ if kind.__module__.startswith("stable_"))
    assert all(getattr(theirs, name) is not getattr(policy, name) for name in methods)


def test_sb3_keeps_the_attributes_that_evaluation_reads():
    envs = VecMonitor(DualConnVecEnv(num_envs=2))
    assert "class_attributes" in vars(envs)
    model = PPO("MlpPolicy", envs, n_steps=2, batch_size=4, n_epochs=1).learn(4)
    np.testing.assert_array_equal(vars(model)["_last_obs"], envs.venv.episodes.observations)
