import json
import pickle

import numpy as np
import pytest

from oracle import Instance
from oracle.instance import MAX_USERS, USER_FIELDS, Cell

GOOD = {"gain_ap": [1e-5, 2e-5], "gain_bs": [1e-8, 2e-8], "demand": 5e6}
BATCH = Instance(np.full((3, 2), 1e-5), np.full((3, 2), 1e-8), [[1e6], [2e6], [3e6]])


@pytest.mark.parametrize("name", [*USER_FIELDS, *Cell._fields])
@pytest.mark.parametrize("value", [np.nan, np.inf, -1.0, 1e300, "1", None, True, 1j, [[1], [1, 2]]])
def test_an_unusable_value_is_refused_by_name(name, value):
    with pytest.raises(ValueError, match=name):
        Instance(**GOOD | {name: value})


@pytest.mark.parametrize("name", [*USER_FIELDS, *Cell._fields])
def test_a_wrong_shape_is_refused_by_name(name):
    with pytest.raises(ValueError, match=name):
        Instance(**GOOD | {name: [1.0, 1.0, 1.0]})


@pytest.mark.parametrize("shape", [(), (0,), (2, 2, 2), (MAX_USERS + 1,)])
def test_gains_must_be_one_or_two_axes_of_a_bounded_number_of_users(shape):
    with pytest.raises(ValueError, match="gain_ap"):
        Instance(np.ones(shape), np.ones(shape), 1e6)


@pytest.mark.parametrize("name", ["bandwidth_ap", "bandwidth_bs", "noise_density"])
def test_bands_and_noise_cannot_be_zero(name):
    with pytest.raises(ValueError, match=f"{name} must be above zero"):
        Instance(**GOOD | {name: 0})


def test_a_negative_gain_is_located_and_decibels_are_suspected():
    with pytest.raises(ValueError, match=r"gain_bs\[1\] is -80.*dB"):
        Instance(**GOOD | {"gain_bs": [1e-8, -80]})


def test_an_instance_does_not_change_with_the_arrays_it_was_given():
    gains = np.array([1e-5, 2e-5])
    instance = Instance(gains, gains, 1e6)
    gains[0] = np.nan
    assert instance.gain_ap[0] == 1e-5
    with pytest.raises(ValueError, match="read-only"):
        instance.gain_ap[0] = 0


def test_a_batch_is_indexed_by_problem():
    assert (BATCH.is_batch, BATCH[1].is_batch, BATCH.users) == (True, False, 2)
    assert BATCH[1] == Instance([1e-5] * 2, [1e-8] * 2, 2e6) != BATCH[0]
    assert BATCH[1:].demand.tolist() == [[2e6, 2e6], [3e6, 3e6]]
    with pytest.raises(TypeError, match="single problem"):
        BATCH[0][0]


def test_an_instance_survives_json_and_pickle():
    assert Instance(**json.loads(json.dumps(BATCH.to_dict()))) == BATCH
    assert pickle.loads(pickle.dumps(BATCH)) == BATCH
