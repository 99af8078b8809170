"""The columns of any range of rows, as a pure function of the recipe."""

import numpy as np

from agents.datasets.recipe import Recipe
from dualconn_env import Task
from oracle import Status
from oracle.instance import USER_FIELDS

Columns = dict[str, np.ndarray]

KNOWN_GAINS = ("known_gain_ap", "known_gain_bs")
ALLOCATION = ("power_ap", "power_bs", "rate_ap", "rate_bs", "admitted")
STATUS_NAMES = np.array([status.value for status in Status])

# Noise is seeded by blocks of rows, not by shards, so the size of a shard changes no row.
_NOISE_BLOCK = 256


def make_rows(task: Task, recipe: Recipe, rows: range) -> Columns:
    """Sample, solve and play `rows`. `status` holds positions in `STATUS_NAMES`."""
    slots = task.sample(len(rows), recipe.seed, rows.start)
    solution = task.solve(slots, recipe.expert, **recipe.expert_options)
    expert_action = task.encode(slots, solution)
    action = _noisy(expert_action, recipe, rows) if recipe.noise else expert_action
    outcome = task.play(slots, action)
    episode, step = np.divmod(np.arange(rows.start, rows.stop, dtype=np.int64), task.episode_length)
    problem = USER_FIELDS + (KNOWN_GAINS if task.scenario.stale else ())
    status = np.asarray(solution.status).astype(str)
    return {
        "episode": episode,
        "step": step,
        **{name: slots[name] for name in problem},
        "observation": task.observe(slots),
        "status": (status[:, None] == STATUS_NAMES).argmax(axis=1).astype(np.int8),
        "lower_bound": solution.lower_bound,
        "expert_action": expert_action,
        **{f"expert_{name}": getattr(solution, name) for name in ("cost", *ALLOCATION)},
        "action": action,
        **{
            name: getattr(outcome, name)
            for name in ("reward", "cost", "feasible", "shortfall", *ALLOCATION)
        },
    }


def _noisy(actions: np.ndarray, recipe: Recipe, rows: range) -> np.ndarray:
    first, skipped = divmod(rows.start, _NOISE_BLOCK)
    blocks = []
    for block in range(first, (rows.stop - 1) // _NOISE_BLOCK + 1):
        generator = np.random.default_rng(np.random.SeedSequence(recipe.seed, spawn_key=[block]))
        chosen = generator.random((_NOISE_BLOCK, 1)) < recipe.noisy_fraction
        blocks.append(chosen * generator.normal(0, recipe.noise, (_NOISE_BLOCK, actions.shape[1])))
    noise = np.concatenate(blocks)[skipped : skipped + len(rows)]
    return np.clip(actions + noise, -1.0, 1.0).astype(np.float32)
