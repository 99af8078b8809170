"""Baselines for several APs: a rule picks each user's AP, and the exact solver sets the powers."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from agents.baselines.baseline import Baseline
from agents.baselines.constants import FITTED
from dualconn_env.problems.observations import AP_DECADES, SHARE_SCALE
from dualconn_env.problems.task import Task
from dualconn_env.slots.packing import pack
from dualconn_env.slots.records import as_known, gains_of, set_gains

Rule = Callable[..., np.ndarray]
"""From a task, `(n, users)` slots, their BS prices or `None`, and any constants to users' APs."""


def strongest_ap(task: Task, slots: np.ndarray, prices: Any) -> np.ndarray:
    """Each user takes the AP with the best gain, whatever its load."""
    return slots["gain_ap"].argmax(axis=2)


def load_balancing(
    task: Task, slots: np.ndarray, prices: Any, full_weight: float, noise_weight: float
) -> np.ndarray:
    """Place the heaviest user first, each where the load is then least.

    A user's load lies between its least share and the share for its whole demand, `full_weight` of
    the way up. An AP's load includes `noise_weight` times the noise share that its weakest link
    needs. If the result cannot be served, users are moved as repair would move them.
    """
    set_gains(slots := slots.copy(), gains_of(slots), "known_")
    seen = task.observation_layout.split(task.observe(slots).astype(float))
    full, least = (seen[name][..., 0] / SHARE_SCALE for name in ("full_share", "least_share"))
    weights = least + full_weight * (full - least)
    needs = noise_weight * weights[..., None] / 10 ** (seen["snr_ap"] + AP_DECADES)
    rows, ap = np.arange(len(slots)), np.empty(slots.shape, np.int64)
    load, noise = np.zeros((2, len(slots), task.aps))
    for user in np.argsort(-weights, axis=1, kind="stable").T:
        louder = np.maximum(noise, needs[rows, user])
        ap[rows, user] = best = (load + louder).argmin(axis=1)
        load[rows, best] += weights[rows, user]
        noise[rows, best] = louder[rows, best]
    moved, served = pack(slots, task.cell, ap)
    return np.where(served[:, None], moved, ap)


balanced: Rule = partial(load_balancing, **FITTED["load-balancing"])


def local_search(task: Task, slots: np.ndarray, prices: Any) -> np.ndarray:
    """From `load_balancing`, move one user or swap two until nothing helps."""
    from oracle.several_aps.descent import descend

    instance = task.instance(slots)
    instance = instance if prices is None else instance.replace(price_bs=prices)
    return descend(instance, balanced(task, slots, prices), task.rules.outage_price or None)


def act(rule: Rule, task: Task, slots: np.ndarray, **constants: float) -> np.ndarray:
    """Solve each AP for the users that `rule` gives it. If overloaded, it serves whom it can."""
    known = as_known(slots)
    ap = rule(task, known, None, **constants)
    return task.encode(known, task.access.at(known, ap, None, overload=True, threads=1))


_several = partial(Baseline, needs="several APs")
BASELINES = {
    "strongest-ap": _several(partial(act, strongest_ap)),
    "load-balancing": _several(partial(act, load_balancing), constants=FITTED["load-balancing"]),
    "local-search": _several(partial(act, local_search)),
}
