"""Stored and random instances for the tests of the paper's algorithms."""

import numpy as np

from oracle import Instance
from tests.cases import instance_of, stored


def printed(method):
    """Each table entry of a method, as `(instance, step_top, cost)`."""
    return [
        (instance_of(case), float(key.split("_")[1]), cost)
        for case in stored("paper")
        for key, cost in case["printed"].items()
        if key.startswith(method)
    ]


def tight(seed, count, users, bandwidth_ap):
    """Problems in which the sum cap often binds."""
    random, shape = np.random.default_rng(seed), (count, users)
    return Instance(
        bandwidth_ap * 1e-15 * 10 ** random.uniform(0.5, 2.5, shape),
        10 ** random.uniform(-8.3, -7, shape),
        random.uniform(1e6, 8e6, shape),
        bandwidth_ap=bandwidth_ap,
        max_power_ap=0.4,
        max_power_bs=0.4,
        max_power=random.uniform(0.1, 0.4, shape),
    )
