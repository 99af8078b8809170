import numpy as np
import pytest

from dualconn_env import make_task
from dualconn_env.registry import IDS
from dualconn_env.suites import FINGERPRINTS, make_suite
from tests.dualconn_env.common import every_id


@every_id
def test_the_test_suite_is_the_published_one_and_apart_from_training(env_id):
    task = make_task(env_id, action_mode="joint")
    test, validation = make_suite(task), make_suite(task, "validation", 1000)
    assert test.fingerprint == FINGERPRINTS[env_id]
    assert len(test.slots) == {"Replay": 1000, "24x4": 1000, "Plans": 19_200}.get(
        env_id.split("-")[1], 10_000
    )
    training = np.concatenate([task.sample(300, seed) for seed in (0, 1, 2**63)])
    parts = [
        {gains.tobytes() for gains in slots["gain_ap"]}
        for slots in (test.slots, validation.slots, training)
    ]
    assert len(set.union(*parts)) == sum(map(len, parts))


@pytest.mark.parametrize("keywords", [{}, {"action_mode": "split", "shortfall_weight": 2}])
def test_the_guard_fires_when_an_id_draws_other_slots(monkeypatch, keywords):
    monkeypatch.setitem(IDS["DualConn-8-v0"], "radius", 20.01)
    with pytest.raises(ValueError, match=f"not the published {FINGERPRINTS['DualConn-8-v0']}"):
        make_suite(make_task("DualConn-8-v0", **keywords))


@pytest.mark.parametrize(
    "keywords", [{"radius": 10}, {"price_ap": 8}, {"outage_price": 20}, {"bandwidth_ap": 40e6}]
)
def test_another_problem_has_another_fingerprint(keywords):
    plain, other = (make_task(feasible_only=False, **each) for each in ({}, keywords))
    assert make_suite(plain).fingerprint != make_suite(other).fingerprint


def test_a_fingerprint_sees_one_changed_value_but_not_the_last_bit():
    slots = make_suite(make_task()).slots
    slots["gain_bs"] = np.nextafter(slots["gain_bs"], 1)
    assert make_task().fingerprint(slots) == FINGERPRINTS["DualConn-8-v0"]
    slots["demand"][5000, 3] *= 1.001
    assert make_task().fingerprint(slots) != FINGERPRINTS["DualConn-8-v0"]


def test_a_suite_is_for_testing_or_validation():
    with pytest.raises(ValueError, match="not 'train'"):
        make_suite(make_task(), "train")
