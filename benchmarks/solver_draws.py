"""Seeded problems over ranges far wider than any environment's, crowded at the awkward places."""

from typing import Any, TypeVar

import numpy as np

from oracle import Instance, MultiApInstance
from oracle.feasibility import is_feasible
from oracle.instance import MAX_PRICE_ENERGY

Batch = TypeVar("Batch", Instance, MultiApInstance)


def wide_batch(seed: int, count: int, users: int | None = None) -> Instance:
    """Draw one cell, and `count` problems in it.

    Gains run from 1e-14 to 1 and W/B from 0.05 to 50. There are twins, near-twins, links that are
    down, and loads from zero to a hair either side of the edge of feasibility.
    """
    rng = np.random.default_rng(seed)
    shape = (count, users or int(rng.choice([1, 2, 2, 3, 3, 4, 4, 5, 6, 8, 8, 12, 16, 32])))
    bandwidth_bs = _log_uniform(rng, 2e6, 2e7)
    ratio = rng.choice([_log_uniform(rng, 0.05, 50), 1.0, 0.05, 50.0], p=[0.82, 0.1, 0.04, 0.04])
    fields = {
        "gain_ap": _gains(rng, shape),
        "gain_bs": _gains(rng, shape),
        "demand": _around(rng, np.full((count, 1), 1e6), shape, decades=1),
        "max_power_ap": _around(rng, np.full((count, 1), 0.2), shape, decades=0.5),
        "max_power_bs": _around(rng, np.full((count, 1), 0.25), shape, decades=0.5),
        "max_power": _around(rng, rng.uniform(0.1, 0.45, (count, 1)), shape, decades=0.5),
    }
    for name, values in fields.items():
        values[rng.random(shape) < (0.05 if name == "demand" else 0.01)] = 0
    fields["demand"][fields["max_power"] == 0] = 0
    instance = Instance(
        **_with_twins(rng, fields),
        bandwidth_ap=ratio * bandwidth_bs,
        bandwidth_bs=bandwidth_bs,
        price_ap=rng.choice([2, 0, 9.99, 10, 15], p=[0.76, 0.08, 0.06, 0.04, 0.06]),
    )
    hair = _log_uniform(rng, 1e-12, 1e-2, count)
    loads = [rng.random(count), _log_uniform(rng, 1e-6, 1, count), 1 - hair, 1 + hair, 0, 2]
    load = np.choose(rng.choice(6, count, p=[0.55, 0.08, 0.2, 0.12, 0.01, 0.04]), loads)
    return instance.replace(demand=instance.demand * (load * edge_of(instance))[:, None])


def with_mixed_prices(batch: Instance, seed: int) -> Instance:
    """Give users their own BS prices: on both sides of the AP's, equal to it, zero, and tied."""
    rng = np.random.default_rng(seed)
    shape = batch.demand.shape
    special = rng.choice([0, batch.price_ap, batch.price_ap + 1e-6, 5, 10, 10, 10 - 1e-9], shape)
    drawn = rng.random(shape) < rng.choice([0, 0.5, 1], (shape[0], 1))
    return batch.replace(price_bs=np.where(drawn, rng.uniform(0, 18, shape), special))


def with_energy_prices(batch: Batch, seed: int) -> Batch:
    """Price energy from next to nothing up to the limit: alike, scattered, or for only some users.

    In most problems, full power costs about as much as the bill, where the trade-off is hardest.
    """
    rng, shape = np.random.default_rng([seed, 2]), batch.demand.shape
    column = (shape[0], 1)
    matched = 4e-8 * batch.demand.mean(axis=1, keepdims=True) * _log_uniform(rng, 0.01, 10, column)
    centre = np.where(rng.random(column) < 0.7, matched, _log_uniform(rng, 1e-9, 1e4, column))
    free = rng.random(shape) < rng.choice([0, 0, 0, 0.3], column)
    prices = _around(rng, centre, shape, decades=2).clip(1e-12, MAX_PRICE_ENERGY)
    return batch.replace(price_energy=np.where(free, 0.0, prices))


def wide_with_aps(seed: int, count: int, users: int | None = None) -> MultiApInstance:
    """A `wide_batch` with 2 to 5 APs: copies of the first, near-copies, or others altogether."""
    rng = np.random.default_rng([seed, 1])
    one, aps = wide_batch(seed, count, users or int(rng.integers(1, 9))), int(rng.integers(2, 6))
    if rng.random() < 0.3:
        one = with_mixed_prices(one, seed)
    shape, each = (count, aps, one.users), (count, 1, 1)
    scatter = 10 ** (rng.choice([0, 1e-4, 0.5, 2], each) * rng.uniform(-1, 1, shape))
    alive = rng.random(shape) >= rng.choice([0, 0, 0.3], each)
    differ = rng.random(2) < 0.4
    load = np.where(rng.random((count, 1)) < 0.2, 1, rng.uniform(1, aps, (count, 1)))
    changes = {
        "gain_ap": np.minimum(one.gain_ap[:, None] * scatter * alive, 0.1),
        "demand": one.demand * load,
        "bandwidth_ap": one.bandwidth_ap * 2 ** (differ[0] * rng.uniform(-1, 1, aps)),
        "price_ap": rng.choice([0, 2, 5, 10, 15], aps) if differ[1] else one.price_ap,
    }
    return MultiApInstance(**vars(one) | changes)


def around_aps(
    seed: int, count: int, users: int, aps: int, mbits: tuple[float, float]
) -> MultiApInstance:
    """Users in the paper's disc, with APs evenly on a circle of 30 m; some are infeasible."""
    rng, shape = np.random.default_rng(seed), (count, users)
    places = 20 * np.sqrt(rng.random(shape)) * np.exp(2j * np.pi * rng.random(shape))
    stations = np.append(30 * np.exp(2j * np.pi * np.arange(aps) / aps), -320)
    gains = np.abs(places[:, None] - stations[:, None]) ** -3.0
    gains *= rng.exponential(size=gains.shape)
    return MultiApInstance(gains[:, :-1], gains[:, -1], 1e6 * rng.uniform(*mbits, shape))


def edge_of(instance: Instance) -> np.ndarray:
    """The largest multiple of each problem's demands that is feasible, or 1 if there is none."""
    low, high = (np.full(len(instance.demand), end) for end in (1e-12, 1e6))
    for _ in range(50):
        middle = np.sqrt(low * high)
        fits = is_feasible(instance.replace(demand=instance.demand * middle[:, None]))
        low, high = np.where(fits, middle, low), np.where(fits, high, middle)
    return np.where((low > 1e-12) & (high < 1e6), low, 1.0)


def _log_uniform(rng: np.random.Generator, low: float, high: float, size: Any = None) -> Any:
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def _around(
    rng: np.random.Generator, centre: np.ndarray, shape: tuple[int, int], decades: float
) -> np.ndarray:
    """Scatter users about each problem's centre; in a third of the problems they are all equal."""
    spread = rng.choice([0, 0.3, 1], (shape[0], 1)) * decades
    return centre * 10 ** (spread * rng.uniform(-1, 1, shape))


def _gains(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    # Half are at middling SNRs, where several caps bind at once and the search is hardest.
    column = (shape[0], 1)
    wide, middling = _log_uniform(rng, 1e-14, 1, column), _log_uniform(rng, 1e-9, 1e-5, column)
    clustered = _around(rng, np.where(rng.random(column) < 0.5, wide, middling), shape, decades=2)
    anywhere = _log_uniform(rng, 1e-14, 1, shape)
    return np.where(rng.random(column) < 0.15, anywhere, clustered.clip(1e-14, 1))


def _with_twins(rng: np.random.Generator, fields: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """In a quarter of the problems, make every user a copy or a near-copy of one of a few."""
    count, users = shape = fields["demand"].shape
    tied = rng.random((count, 1)) < 0.25
    source = np.where(tied, np.arange(users) % rng.integers(1, 4, (count, 1)), np.arange(users))
    blur = tied * rng.choice([0, 0, 0, 1e-12, 1e-6, 1e-3], (count, 1))
    return {
        name: np.take_along_axis(values, source, 1) * (1 - blur * rng.random(shape))
        for name, values in fields.items()
    }
