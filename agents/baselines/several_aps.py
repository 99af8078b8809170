"""Baselines for several APs: a rule picks each user's AP, and the exact solver sets the powers."""

from collections.abc import Callable
from functools import partial
from types import SimpleNamespace

import numpy as np

from agents.baselines.baseline import Baseline
from agents.baselines.constants import FITTED
from dualconn_env.scenarios.records import as_known, instance_of
from dualconn_env.several_aps.packing import pack
from dualconn_env.several_aps.records import from_views, views_of
from dualconn_env.several_aps.task import SeveralApsTask
from dualconn_env.slot.observations import AP_DECADES, FEATURES, SHARE_SCALE
from oracle import solve

Rule = Callable[..., np.ndarray]
"""From a task, `(n, users)` slots and any constants to each user's AP."""

_ALLOCATION = ("power_ap", "power_bs", "rate_ap", "admitted")


def strongest_ap(task: SeveralApsTask, slots: np.ndarray) -> np.ndarray:
    """Each user takes the AP with the best gain, whatever its load."""
    return slots["gain_ap"].argmax(axis=2)


def load_balancing(
    task: SeveralApsTask, slots: np.ndarray, full_weight: float, noise_weight: float
) -> np.ndarray:
    """Place the heaviest user first, each where the load is then least.

    A user's load lies between its least share and the share for its whole demand, `full_weight` of
    the way up. An AP's load includes `noise_weight` times the noise share that its weakest link
    needs. If the result cannot be served, users are moved as repair would move them.
    """
    seen = task.observe(slots).reshape(*slots.shape, task.aps, len(FEATURES)).astype(float)
    full, least = seen[:, :, 0, 2] / SHARE_SCALE, seen[:, :, 0, 3] / SHARE_SCALE
    weights = least + full_weight * (full - least)
    needs = noise_weight * weights[..., None] / 10 ** (seen[..., 0] + AP_DECADES)
    rows, ap = np.arange(len(slots)), np.empty(slots.shape, np.int64)
    load, noise = np.zeros((2, len(slots), task.aps))
    for user in np.argsort(-weights, axis=1, kind="stable").T:
        louder = np.maximum(noise, needs[rows, user])
        ap[rows, user] = best = (load + louder).argmin(axis=1)
        load[rows, best] += weights[rows, user]
        noise[rows, best] = louder[rows, best]
    moved, served = pack(slots, task.cell, ap)
    return np.where(served[:, None], moved, ap)


def local_search(task: SeveralApsTask, slots: np.ndarray) -> np.ndarray:
    """From `load_balancing`, move one user or swap two until nothing helps."""
    from oracle.several_aps.descent import descend

    start = load_balancing(task, slots, **FITTED["load-balancing"])
    return descend(task.instance(slots), start, _outage_price(task))


def act(rule: Rule, task: SeveralApsTask, slots: np.ndarray, **constants: float) -> np.ndarray:
    """Solve each AP for the users that `rule` gives it. If overloaded, it serves whom it can."""
    known = as_known(slots)
    ap = rule(task, known, **constants)
    views = instance_of(views_of(known, ap), task.cell)
    best = solve(views, outage_price=_outage_price(task), threads=1)
    parts = {name: getattr(best, name) for name in _ALLOCATION}
    if len(overloaded := np.flatnonzero(np.isinf(best.cost))):
        most = solve(views[overloaded], outage_price=2 * task.rules.shortfall_price or 1, threads=1)
        for name, values in parts.items():
            values[overloaded] = getattr(most, name)
    own = {name: from_views(values, ap, task.aps) for name, values in parts.items()}
    return task.encode(known, SimpleNamespace(ap=ap, **own))


def _outage_price(task: SeveralApsTask) -> float | None:
    return task.rules.outage_price if task.rules.admission else None


_several = partial(Baseline, plays=(SeveralApsTask,))
BASELINES = {
    "strongest-ap": _several(partial(act, strongest_ap)),
    "load-balancing": _several(partial(act, load_balancing), constants=FITTED["load-balancing"]),
    "local-search": _several(partial(act, local_search)),
}
