"""Figures do not rest on floats' last bits. `make test` runs this again without AVX-512."""

import numpy as np
import pytest

import agents
from agents.baselines import BASELINES
from dualconn_env import make_task
from dualconn_env.slots.records import table_of


@pytest.mark.parametrize(
    ("name", "env_id", "options", "regret"),
    [
        ("random", "DualConn-8-v0", {"slots": 1250}, 2.7992),
        ("random", "DualConn-Mobile-v0", {"slots": 500}, 2.7492),
        ("mpc", "DualConn-Plans-v0", {"slots": 96}, 0.0038075),
        ("pacing", "DualConn-Plans-v0", {"slots": 96}, 0.0030132),
        ("direct-8", "DualConn-8-v0", {"slots": 500}, 0.0047429),
    ],
)
def test_a_policy_has_the_same_regret_everywhere(name, env_id, options, regret):
    assert agents.evaluate(name, env_id, **options).regret == pytest.approx(regret, rel=2e-3)


@pytest.mark.parametrize("name", ["random", "mpc"])
def test_a_change_in_the_last_bits_changes_no_action(name):
    task = make_task("DualConn-Plans-v0")
    slots = task.sample(3, seed=0)[:1]
    nudged = slots.copy()
    table_of(nudged)[..., :8] *= 1 + 3e-16
    assert (nudged["gain_ap"] != slots["gain_ap"]).all()
    np.testing.assert_allclose(
        *(BASELINES[name].start()(task, s) for s in (slots, nudged)), atol=1e-4
    )
