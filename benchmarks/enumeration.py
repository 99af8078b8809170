"""Several APs the plain way: every subset of users at every AP, and then the best partition."""

import functools
from typing import Any

import numpy as np

from oracle import MultiApInstance, solve
from oracle.instance import user_arrays


def enumerate_associations(instance: MultiApInstance, **options: Any) -> float:
    """The least cost of one problem, or inf. `options` are for each AP's `solve`."""
    costs = [_subset_costs(instance, ap, options) for ap in range(instance.aps)]
    best = costs[0]
    for own in costs[1:-1]:
        part, rest, starts = _divisions(instance.users)
        best = np.minimum.reduceat(own[part] + best[rest], starts)
    return float((best + costs[-1][::-1]).min() if instance.aps > 1 else best[-1])


def _subset_costs(instance: MultiApInstance, ap: int, options: dict[str, Any]) -> np.ndarray:
    """`(2 ** users,)`: the optimum of each subset at one AP, from one batch for each size."""
    whole, costs = instance.at(ap), np.zeros(2**instance.users)
    for members in _members(instance.users):
        batch = whole.replace(**{name: v[members] for name, v in user_arrays(whole).items()})
        costs[(1 << members).sum(axis=1)] = solve(batch, threads=1, **options).cost
    return costs


@functools.cache
def _members(users: int) -> list[np.ndarray]:
    """For each size from 1, the users of every subset of that size: `(subsets, size)`."""
    held = (np.arange(2**users)[:, None] >> np.arange(users)) & 1
    sizes = range(1, users + 1)
    return [held[held.sum(axis=1) == size].nonzero()[1].reshape(-1, size) for size in sizes]


@functools.cache
def _divisions(users: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """All pairs of disjoint subsets, sorted by their union, and where each union starts."""
    part = rest = np.zeros(1, np.int64)
    for bit in 1 << np.arange(users):
        part, rest = np.r_[part, part + bit, part], np.r_[rest, rest, rest + bit]
    order = np.argsort(part + rest, kind="stable")
    part, rest = part[order], rest[order]
    return part, rest, np.searchsorted(part + rest, np.arange(2**users))
