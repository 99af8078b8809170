"""What a suite's gaps are measured from: shipped with the package, cached, or solved now."""

from contextlib import closing
from typing import Any

import numpy as np

from agents.cluster import run_all
from agents.evaluation.scoring import reference_files
from dualconn_env.core.task import BaseTask, Reference
from dualconn_support.progress import progress_bar

# A chunk is solved, cached and counted as one. Costly ones are small, so that Ctrl-C loses little.
_CHUNK_SLOTS, _COSTLY_CHUNK_SLOTS = 250, 50


def reference_for(
    task: BaseTask,
    slots: np.ndarray,
    method: str = "exact",
    progress: bool = False,
    *,
    fingerprint: str | None = None,
    workers: int | None = None,
) -> Reference:
    """Return the reference of every `span` of `slots`.

    Args:
        fingerprint: That of the suite which `slots` begin, if its reference may have been shipped.
        workers: How many processes solve at once; by default this one, on all cores.
    """
    known = reference_files.shipped(fingerprint) if fingerprint and method == "exact" else None
    parts = [] if known is None else [_first(known, len(slots) // task.span)]
    if len(rest := slots[len(parts[0].cost) * task.span :] if parts else slots):
        parts += _chunk_references(task, rest, method, progress, workers)
    return Reference(*map(np.concatenate, zip(*parts, strict=True)))


def _first(reference: Reference, count: int) -> Reference:
    return Reference(*(values[:count] for values in reference))


def _chunk_references(
    task: BaseTask, slots: np.ndarray, method: str, progress: bool, workers: int | None
) -> list[Reference]:
    size = _COSTLY_CHUNK_SLOTS if task.costly_reference else _CHUNK_SLOTS
    size = max(size // task.span, 1) * task.span
    chunks = [slots[start : start + size] for start in range(0, len(slots), size)]
    cache = reference_files.Cache(task, method)
    parts = {at: part for at, chunk in enumerate(chunks) if (part := cache.read(chunk))}
    if missing := [at for at in range(len(chunks)) if at not in parts]:
        options = {"threads": 1} if workers is not None and workers > 1 else {}
        jobs = [(task, chunks[at], method, options) for at in missing]
        with (
            progress_bar(f"reference ({method})", len(jobs), progress) as advance,
            closing(run_all(_solve, jobs, workers=workers)) as solved,
        ):
            for at, part in zip(missing, solved, strict=True):
                parts[at] = part
                cache.write(chunks[at], part)
                advance()
    return [parts[at] for at in range(len(chunks))]


def _solve(job: tuple[BaseTask, np.ndarray, str, dict[str, Any]]) -> Reference:
    task, slots, method, options = job
    return task.reference(slots, method, **options)
