"""A dataset's own random numbers. Those of a row depend on nothing but the seed and its number."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from agents.datasets.recipe import Recipe
from dualconn_env.core.layout import Layout

_BLOCK = 256
_NOISE, _PLAYERS, _UNIFORM, _POLICY = (), (1,), (2,), (3,)


def noise_of(recipe: Recipe, rows: range, layout: Layout) -> np.ndarray:
    """What is added to real values; or the choices that replace those made, where not -1."""

    def draw(generator: Generator) -> np.ndarray:
        chosen = generator.random((_BLOCK, 1)) < recipe.noisy_fraction
        if not layout.discrete:
            return chosen * generator.normal(0, recipe.noise, (_BLOCK, layout.size))
        chosen = chosen & (generator.random((_BLOCK, layout.size)) < recipe.noise)
        return np.where(chosen, layout.sample(generator, _BLOCK), -1)

    return _in_blocks(recipe.seed, _NOISE, rows, draw)


def noisy(actions: np.ndarray, noise: np.ndarray | None, layout: Layout) -> np.ndarray:
    """The actions with any noise, in the type that is stored."""
    if noise is not None and layout.discrete:
        actions = np.where(noise < 0, actions, noise)
    elif noise is not None:
        actions = np.clip(actions + noise, -1.0, 1.0)
    return actions.astype(layout.dtype, copy=False)


def players_of(recipe: Recipe, episodes: np.ndarray) -> np.ndarray:
    """Which of the recipe's policies plays each of these ascending episodes."""
    span = range(episodes[0], episodes[-1] + 1)
    parts = _in_blocks(recipe.seed, _PLAYERS, span, lambda generator: generator.random(_BLOCK))
    edges = np.cumsum([policy["weight"] for policy in recipe.policies])[:-1]
    return np.searchsorted(edges, parts[episodes - span.start]).astype(np.int8)


def uniform_actions(recipe: Recipe, rows: range, layout: Layout) -> np.ndarray:
    """Those of `random`, whose baseline would repeat itself in every shard."""
    return _in_blocks(recipe.seed, _UNIFORM, rows, lambda each: layout.sample(each, _BLOCK))


def policy_seeds(recipe: Recipe, row: int) -> np.random.SeedSequence:
    """For a policy's own random numbers, in the part of a shard that begins at this row."""
    return np.random.SeedSequence(recipe.seed, spawn_key=[row, *_POLICY])


def _in_blocks(
    seed: int, purpose: tuple[int, ...], rows: range, draw: Callable[[Generator], np.ndarray]
) -> np.ndarray:
    first, skipped = divmod(rows.start, _BLOCK)
    blocks = [
        draw(np.random.default_rng(np.random.SeedSequence(seed, spawn_key=[block, *purpose])))
        for block in range(first, (rows.stop - 1) // _BLOCK + 1)
    ]
    return np.concatenate(blocks)[skipped : skipped + len(rows)]
