"""The fixed slots on which policies are tested, and those on which training is watched."""

from typing import NamedTuple

import numpy as np

from dualconn_env.core.streams import TEST_EPISODES, VALIDATION_EPISODES
from dualconn_env.core.task import BaseTask
from dualconn_env.shifts import SHIFTS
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
    "DualConn-12x3-v0": "df53b6e518b0fc7a",
    "DualConn-24x4-v0": "308da973ae623cd8",
    "DualConn-Noisy-v0": "f31760f1c46622a1",
    "DualConn-Urban-v0": "a3d10d6bb49c93ca",
    "DualConn-Mixed-v0": "fff5a22b2903a5c8",
    "DualConn-Plans-v0": "55ffb07c4178735d",
    "DualConn-Campus-v0": "a4a2ecb3384f5487",
    "DualConn-Energy-v0": "c2a0861ef52aed9d",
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


def make_suite(task: BaseTask, split: str = "test", size: int = TEST_SLOTS) -> Suite:
    """Return the `"test"` or `"validation"` suite; a replayed file gives that split, whole.

    A `size` of 10,000, the default, means the task's standard size. Episodes that are judged as a
    whole are never cut.
    """
    if split not in _FIRST_EPISODES:
        raise ValueError(f"a suite is 'test' or 'validation', not {split!r}")
    count = task.suite_size if check_integer("size", size) == TEST_SLOTS else size
    count = -(-count // task.span) * task.span
    if task.trace:
        rows = task.trace.rows(split)
        slots = task.from_trace(rows if split == "test" else rows[:count])
        block = -(-round(len(slots) ** 0.5) // task.episode_length) * task.episode_length
    else:
        slots = task.draw(*task.consecutive(_FIRST_EPISODES[split], count))
        block = task.episode_length
    found = task.fingerprint(slots)
    standard = split == "test" and size == TEST_SLOTS
    if standard and (published := _published(task)) not in (None, found):
        raise ValueError(
            f"the test suite of {task.env_id} has fingerprint {found}, not the published "
            f"{published}: results would not be comparable; reinstall dualconn"
        )
    return Suite(slots, found, block)


def _published(task: BaseTask) -> str | None:
    """The fingerprint that the task's test suite must have, if it is an id's or a shift's."""
    changes = {k: v for k, v in task.keywords.items() if k not in {*SCORING_KEYWORDS, "history"}}
    if not changes:
        return FINGERPRINTS.get(task.env_id or "")
    same = (s for s in SHIFTS.values() if (s.env_id, s.keywords) == (task.env_id, changes))
    return next((shift.fingerprint for shift in same), None)


def redrawn_share(task: BaseTask, split: str, count: int) -> float:
    """The part of all draws that were infeasible and redrawn, for a suite's first `count` slots."""
    rejected = task.rejections(*task.consecutive(_FIRST_EPISODES[split], count))
    return rejected / (rejected + count)
