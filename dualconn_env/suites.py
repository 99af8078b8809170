"""The fixed slots on which policies are tested, and those on which training is watched."""

import hashlib
from typing import NamedTuple

import numpy as np

from dualconn_env.replay import Replay
from dualconn_env.streams import TEST_EPISODES, VALIDATION_EPISODES
from dualconn_env.task import Task
from oracle.instance import USER_FIELDS
from oracle.runtime.checks import check_integer

TEST_SLOTS = 10_000

FINGERPRINTS = {
    "DualConn-4-v0": "2f5db90057b47e35",
    "DualConn-8-v0": "d4a70b28ac07c6a2",
    "DualConn-12-v0": "cadf529107dfc1cf",
    "DualConn-32-v0": "2f33e8d7abf2c471",
    "DualConn-Narrow-v0": "dbf4a5e7cd4126ea",
    "DualConn-Overload-v0": "1b94d36f9a8375e6",
    "DualConn-Mobile-v0": "c049c5eb722b2647",
    "DualConn-Replay-v0": "063685ac2923d4d5",
}

_FIRST_EPISODES = {"test": TEST_EPISODES, "validation": VALIDATION_EPISODES}
SCORING_KEYWORDS = {"action_mode", "shortfall_weight", "infeasible_penalty"}
"""These change how a slot is played or scored, and not which problems there are."""


class Suite(NamedTuple):
    """Slots that no seed ever draws."""

    slots: np.ndarray
    fingerprint: str
    block: int
    """Runs of this many slots depend on each other, which confidence intervals must allow for."""


def make_suite(task: Task, split: str = "test", size: int = TEST_SLOTS) -> Suite:
    """Return the `"test"` or `"validation"` suite; a replayed file gives that split, whole."""
    if split not in _FIRST_EPISODES:
        raise ValueError(f"a suite is 'test' or 'validation', not {split!r}")
    check_integer("size", size)
    if isinstance(task.scenario, Replay):
        slots = task.scenario.rows(split)[: None if split == "test" else size].copy()
        block = round(len(slots) ** 0.5)
    else:
        slots, block = task._consecutive(_FIRST_EPISODES[split], size), task.episode_length
    found = fingerprint(task, slots)
    standard = split == "test" and size == TEST_SLOTS and set(task.keywords) <= SCORING_KEYWORDS
    if standard and found != (published := FINGERPRINTS.get(task.env_id or "", found)):
        raise ValueError(
            f"the test suite of {task.env_id} has fingerprint {found}, not the published "
            f"{published}: results would not be comparable; reinstall dualconn"
        )
    return Suite(slots, found, block)


def fingerprint(task: Task, slots: np.ndarray) -> str:
    """A checksum of the problems: the task's constants, and each user's values to four digits.

    That is enough to see any change, and a maths library's last bit does not move it.
    """
    digest = hashlib.sha256(np.array([*task.cell, task.rules.outage_price], "<f8").tobytes())
    for name in (*USER_FIELDS, "known_gain_ap", "known_gain_bs"):
        mantissas, exponents = np.frexp(slots[name])
        digest.update(np.rint(mantissas * 2**13).astype("<i2").tobytes())
        digest.update(exponents.astype("<i2").tobytes())
    return digest.hexdigest()[:16]
