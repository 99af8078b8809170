"""The fixed slots on which policies are tested, and those on which training is watched."""

import hashlib
from typing import NamedTuple

import numpy as np

from dualconn_env.replay import Replay
from dualconn_env.streams import TEST_EPISODES, VALIDATION_EPISODES
from dualconn_env.task import Task
from oracle.instance import USER_FIELDS

TEST_SLOTS = 10_000

FINGERPRINTS: dict[str, str] = {}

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
    if isinstance(task.scenario, Replay):
        slots = task.scenario.rows(split)[: None if split == "test" else size].copy()
        block = round(len(slots) ** 0.5)
    else:
        first = {"test": TEST_EPISODES, "validation": VALIDATION_EPISODES}[split]
        slots, block = task._consecutive(first, size), task.episode_length
    found = fingerprint(slots)
    standard = split == "test" and size == TEST_SLOTS and set(task.keywords) <= _SCORING
    if standard and found != FINGERPRINTS.get(task.env_id or "", found):
        raise ValueError(
            f"the test suite of {task.env_id} has fingerprint {found}, not the published "
            f"{FINGERPRINTS[task.env_id or '']}: results would not be comparable; reinstall dualconn"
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
