"""Solve a suite for what its gaps are measured from."""

import numpy as np

from dualconn_env.task import BaseTask, Reference
from oracle.runtime.progress import progress_bar

_CHUNK_SLOTS = 250


def reference_for(task: BaseTask, slots: np.ndarray, method: str, progress: bool) -> Reference:
    """Return the reference of every `span` of `slots`."""
    size, parts = max(_CHUNK_SLOTS // task.span, 1) * task.span, []
    with progress_bar(f"reference ({method})", len(slots), progress) as advance:
        for start in range(0, len(slots), size):
            parts.append(task.reference(slots[start : start + size], method))
            advance(size)
    return Reference(*map(np.concatenate, zip(*parts, strict=True)))
