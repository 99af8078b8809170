"""The columns of any range of rows, as a pure function of the recipe."""

import numpy as np

from agents.datasets.recipe import Recipe
from dualconn_env.core.episodes import Episodes
from dualconn_env.core.layout import Layout
from dualconn_env.core.playthrough import in_lockstep
from dualconn_env.core.task import BaseTask
from oracle import Status

Columns = dict[str, np.ndarray]

STATUS_NAMES = np.array([status.value for status in Status])

# Noise is seeded by blocks of rows, not by shards, so the size of a shard changes no row.
_NOISE_BLOCK = 256


def slots_from(columns: Columns, slot_type: np.dtype) -> np.ndarray:
    """Stored slots. A known value that was left out is the true one; any other is NaN."""
    first = next(columns[name] for name in slot_type.names or () if name in columns)
    slots = np.empty((len(first), first.shape[-1]), slot_type)
    for name in slot_type.names or ():
        values = columns.get(name, columns.get(name.removeprefix("known_")))
        slots[name] = np.nan if values is None else np.moveaxis(values, -1, 1)
    return slots


def make_rows(task: BaseTask, recipe: Recipe, rows: range) -> Columns:
    """Sample, solve and play whole spans of `rows`. `status` indexes `STATUS_NAMES`."""
    slots, numbers = task.sample(len(rows), recipe.seed, rows.start), np.array(rows, np.int64)
    noise = _noise(recipe, rows, task.action_layout) if recipe.noise else None
    columns = dict(zip(("episode", "step"), np.divmod(numbers, task.episode_length), strict=True))
    for episodes, at in in_lockstep(task, slots):
        for name, values in _step(episodes, recipe, None if noise is None else noise[at]).items():
            if name not in columns:
                columns[name] = np.empty((len(rows), *values.shape[1:]), values.dtype)
            columns[name][at] = values
    return columns


def _step(episodes: Episodes, recipe: Recipe, noise: np.ndarray | None) -> Columns:
    """Label the present slots, and play them."""
    task, slots, observations = episodes.task, episodes.slots, episodes.observations
    solution = episodes.solution(method=recipe.expert, **recipe.expert_options)
    action = expert_action = episodes.expert_actions()
    if noise is not None and task.action_layout.discrete:
        action = np.where(noise < 0, action, noise).astype(action.dtype)
    elif noise is not None:
        action = np.clip(action + noise, -1.0, 1.0).astype(np.float32)
    _, rewards, _, _, infos = episodes.step(action)
    allocation = task.allocation_fields
    status = np.asarray(solution.status).astype(str)
    return {
        # Users go last, as in an instance: with several APs, the gains are (aps, users).
        **{name: np.moveaxis(slots[name], 1, -1) for name in task.stored_fields},
        "observation": observations,
        "status": (status[:, None] == STATUS_NAMES).argmax(axis=1).astype(np.int8),
        "lower_bound": solution.lower_bound,
        "expert_action": expert_action,
        **{f"expert_{name}": getattr(solution, name) for name in ("cost", *allocation)},
        **{f"expert_{name}": solution.stats[name] for name in task.expert_stats},
        "action": action,
        "reward": rewards,
        **{name: infos[name] for name in ("cost", "feasible", "shortfall", *allocation)},
    }


def _noise(recipe: Recipe, rows: range, layout: Layout) -> np.ndarray:
    """What is added to real values; or the choices that replace the expert's, where not -1."""
    first, skipped = divmod(rows.start, _NOISE_BLOCK)
    blocks = []
    for block in range(first, (rows.stop - 1) // _NOISE_BLOCK + 1):
        generator = np.random.default_rng(np.random.SeedSequence(recipe.seed, spawn_key=[block]))
        chosen = generator.random((_NOISE_BLOCK, 1)) < recipe.noisy_fraction
        if layout.discrete:
            chosen = chosen & (generator.random((_NOISE_BLOCK, layout.size)) < recipe.noise)
            blocks.append(np.where(chosen, layout.sample(generator, _NOISE_BLOCK), -1))
        else:
            blocks.append(chosen * generator.normal(0, recipe.noise, (_NOISE_BLOCK, layout.size)))
    return np.concatenate(blocks)[skipped : skipped + len(rows)]
