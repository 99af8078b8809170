"""Slots that also hold the gains that the agent knew in the slots before them."""

import functools

import numpy as np

from dualconn_env.scenarios.records import SLOT_USER

MAX_HISTORY = 64
PAST_GAINS = "past_gains"
"""A user's field of shape `(history, 2)`: newest first, and the AP's gain before the BS's."""


@functools.cache
def slot_type_with(history: int) -> np.dtype:
    """`SLOT_USER`, and `PAST_GAINS` if there is a history."""
    past = (PAST_GAINS, np.float64, (history, 2))
    return np.dtype([*SLOT_USER.descr, past]) if history else SLOT_USER


def past_steps(steps: np.ndarray, history: int) -> np.ndarray:
    """`(n, history)`: the steps that each slot recalls. The first stands in for those before it."""
    return np.maximum(steps[:, None] - np.arange(1, history + 1), 0)


def with_past(slots: np.ndarray, past: np.ndarray) -> np.ndarray:
    """Join `(n, users)` slots and their `(n, users, history, 2)` past gains."""
    history = past.shape[2]
    own = np.ascontiguousarray(slots)[..., None].view(np.float64)
    joined = np.empty((*slots.shape, own.shape[2] + 2 * history))
    np.concatenate([own, past.reshape(*slots.shape, 2 * history)], axis=2, out=joined)
    return joined.view(slot_type_with(history))[..., 0]
