"""D4RL's flat arrays, which follow from the rows of any dataset."""

from collections.abc import Callable

import numpy as np

from agents.datasets.manifest import Manifest
from agents.datasets.rows import Columns, slots_from
from dualconn_env.core.streams import first_episode

TRANSITIONS = {
    "observations": "observation",
    "actions": "action",
    "rewards": "reward",
    "next_observations": "observation",
    "terminals": "feasible",
    "timeouts": "feasible",
}
"""Each array's name, and a column of the same type and shape."""


def derive(manifest: Manifest, name: str, read: Callable[[list[str]], Columns]) -> np.ndarray:
    """One of the arrays for a shard, some of whose columns `read` returns."""
    if name in ("observations", "actions", "rewards"):
        return read([TRANSITIONS[name]])[TRANSITIONS[name]]
    length, sequential = manifest.episodes
    episode, step = read(["episode", "step"]).values()
    terminals = (step == length - 1) & (sequential or length == 1)
    if name == "terminals":
        return terminals
    if name == "timeouts":
        last_row = episode * length + step == manifest.recipe.rows - 1
        return ~terminals & ((step == length - 1) | last_row)
    observations = read(["observation"])["observation"]
    if length == 1 and not sequential:  # The environment ends such an episode where it began.
        return observations
    # What follows an episode's or a shard's last row is in no row here, so it is drawn.
    task, ends = manifest.task, np.append(step[1:] == 0, True)
    first = np.uint64(first_episode(np.random.default_rng(manifest.recipe.seed)))
    slots = task.draw(first + episode[ends].astype(np.uint64), step[ends] + 1)
    if sequential:
        stored = read([*task.stored_fields, *task.allocation_fields])
        last = {key: values[ends] for key, values in stored.items()}
        slots = task.carry(slots_from(last, task.slot_type), last, slots)  # type: ignore[arg-type]
    following = np.roll(observations, -1, axis=0)
    following[ends] = task.observe(slots)
    return following
