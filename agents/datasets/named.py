"""The benchmark's own datasets: a recipe for each, and the fingerprint of what it makes."""

import math
import os
from typing import Any, NamedTuple

import numpy as np

from agents.datasets.dataset import Dataset
from agents.datasets.writer import make_dataset

# Of a reward's mean. Solvers break ties by a number's last bits, which differ between processors.
_TOLERANCE = 2e-3


class Fingerprint(NamedTuple):
    """What holds on any machine: a checksum of the episodes' first slots, and the mean reward."""

    slots: str
    mean_reward: float


def _family(
    env: str, rows: int, rule: str, noise: dict[str, float], **keywords: Any
) -> dict[str, dict[str, Any]]:
    behaviours: dict[str, dict[str, Any]] = {
        "random": {"policy": "random"},
        "medium": {"policy": rule, **noise},
        "mixed": {"policy": ["random", rule, "oracle"]},
        "expert": {"policy": "oracle"},
    }
    shared = {"env_id": f"DualConn-{env}-v0", "rows": rows, **keywords}
    return {
        f"{env.lower()}-{name}-v0": shared | {"seed": seed} | own
        for seed, (name, own) in enumerate(behaviours.items())
    }


# An optimum lies on its constraints, so noise on every row would leave few feasible ones.
_SOME_NOISE = {"noise": 0.05, "noisy_fraction": 0.5}
RECIPES = (
    _family("8", 100_000, "greedy", _SOME_NOISE)
    | _family("Plans", 48_000, "pacing-prices", {"noise": 0.6}, action_mode="price")
    | _family("12x3", 20_000, "load-balancing", _SOME_NOISE)
)
FINGERPRINTS = {
    "8-random-v0": Fingerprint("167565c168e1794f", -3.2578),
    "8-medium-v0": Fingerprint("42921178bff6f5fb", -0.93347),
    "8-mixed-v0": Fingerprint("a244c2402d275f56", -1.3901),
    "8-expert-v0": Fingerprint("e63c225911186535", -0.45241),
    "plans-random-v0": Fingerprint("eb3df1c6275730e9", -0.18143),
    "plans-medium-v0": Fingerprint("00f5756627f0bb0f", -0.16234),
    "plans-mixed-v0": Fingerprint("f1880f9fdbff51f6", -0.16611),
    "plans-expert-v0": Fingerprint("f2c90776be957b7c", -0.15586),
    "12x3-random-v0": Fingerprint("d192eb6b81f21f89", -5.2778),
    "12x3-medium-v0": Fingerprint("65827b25d0826bce", -1.1206),
    "12x3-mixed-v0": Fingerprint("3dbe7e4463b80ba3", -1.9971),
    "12x3-expert-v0": Fingerprint("13d692cfdc2d3a9b", -0.35964),
}


def make_named(name: str, folder: str | os.PathLike[str], **options: Any) -> Dataset:
    """Build one of the benchmark's datasets, and check its fingerprint.

    Args:
        name: Such as `"plans-medium-v0"`; `docs/datasets.md` lists them.
        options: `expert=None` for no labels; and `workers`, `scheduler`, `resume`, `overwrite` and
            `progress`, as for `make_dataset`.
    """
    if name not in RECIPES:
        raise ValueError(f"there is no dataset called {name!r}: there are {', '.join(RECIPES)}")
    free = {"workers", "scheduler", "resume", "overwrite", "progress"}
    if fixed := [k for k, v in options.items() if k not in free and (k, v) != ("expert", None)]:
        raise ValueError(f"the recipe of {name} is fixed: leave out {fixed[0]}")
    dataset = make_dataset(folder, **RECIPES[name], **options)
    made, published = fingerprint_of(dataset), FINGERPRINTS[name]
    if made.slots != published.slots or not math.isclose(
        made.mean_reward, published.mean_reward, rel_tol=_TOLERANCE
    ):
        raise ValueError(
            f"{folder} is not {name}: its fingerprint is {tuple(made)}, not {tuple(published)}. "
            "It is kept, but do not compare its results with published ones"
        )
    return dataset


def fingerprint_of(dataset: Dataset) -> Fingerprint:
    """That of a dataset which fits in memory."""
    rows = dataset.arrays(["step", "reward"])
    slots = dataset.task.fingerprint(dataset.slots()[rows["step"] == 0])
    return Fingerprint(slots, float(f"{np.mean(rows['reward']):.5g}"))
