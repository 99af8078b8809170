"""The fixed slots on which policies are tested, and those on which training is watched."""

import hashlib
from typing import NamedTuple

import numpy as np

from dualconn_env.replay import Replay
from dualconn_env.streams import TEST_EPISODES, VALIDATION_EPISODES
from dualconn_env.task import Task
from oracle.instance import USER_FIELDS, whole

TEST_SLOTS = 10_000

FINGERPRINTS = {
    "DualConn-4-v0": "33e15766e36fa2be",
    "DualConn-8-v0": "f84f75b8a18af825",
    "DualConn-12-v0": "c6c58abbbd5eb0b8",
    "DualConn-32-v0": "26a31f6e71ed1bbc",
    "DualConn-Narrow-v0": "39ad4bd9f30a93dc",
    "DualConn-Overload-v0": "d8175a9859464a70",
    "DualConn-Mobile-v0": "62698fccf4ebdd00",
    "DualConn-Replay-v0": "f1fed76c5f2a6640",
}

_FIRST_EPISODES = {"test": TEST_EPISODES, "validation": VALIDATION_EPISODES}
# These keywords change how a slot is played or scored, and not which slots there are.
_SCORING = {"action_mode", "shortfall_weight", "infeasible_penalty"}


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
    whole("size", size)
    if isinstance(task.scenario, Replay):
        slots = task.scenario.rows(split)[: None if split == "test" else size].copy()
        block = round(len(slots) ** 0.5)
    else:
        slots, block = task._consecutive(_FIRST_EPISODES[split], size), task.episode_length
    found = fingerprint(slots)
    standard = split == "test" and size == TEST_SLOTS and set(task.keywords) <= _SCORING
    if standard and found != (published := FINGERPRINTS.get(task.env_id or "", found)):
        raise ValueError(
            f"the test suite of {task.env_id} has fingerprint {found}, not the published "
            f"{published}: results would not be comparable; reinstall dualconn"
        )
    return Suite(slots, found, block)


def fingerprint(slots: np.ndarray) -> str:
    """A checksum to four digits of each value, which a maths library's last bit does not move."""
    digest = hashlib.sha256()
    for name in (*USER_FIELDS, "known_gain_ap", "known_gain_bs"):
        mantissas, exponents = np.frexp(slots[name])
        digest.update(np.rint(mantissas * 2**13).astype("<i2").tobytes())
        digest.update(exponents.astype("<i2").tobytes())
    return digest.hexdigest()[:16]
