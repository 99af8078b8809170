"""Baselines for the paper's problem, with or without admission control."""

import dataclasses
from functools import partial

import numpy as np

from agents.baselines.baseline import Baseline
from agents.baselines.constants import FITTED
from agents.baselines.greedy import fine_greedy, greedy
from dualconn_env import Task
from dualconn_env.problems.actions.powers import level_of_snr, value_of_fraction
from dualconn_env.problems.observations import AP_DECADES, SHARE_SCALE
from dualconn_env.slots.records import as_known
from oracle import solve
from oracle.paper import admit_by_bs
from oracle.physics import noise_ap


def _paper(method: str, task: Task, slots: np.ndarray) -> np.ndarray:
    return task.encode(slots, task.solve(as_known(slots), method, threads=1))


def _admitting_all(task: Task, values: np.ndarray) -> np.ndarray:
    if task.rules.admission:
        values = np.stack([values, np.ones_like(values)], axis=-1)
    return values.reshape(len(values), -1).astype(np.float32)


def _offloading(fraction: float, task: Task, slots: np.ndarray) -> np.ndarray:
    return _admitting_all(task, value_of_fraction(np.full(slots.shape, fraction), task.rules.stale))


def _equal_power(task: Task, slots: np.ndarray) -> np.ndarray:
    """Every user arrives at the AP as loud as the weakest can."""
    cap = np.minimum(slots["max_power_ap"], slots["max_power"])
    snr = cap * slots["known_gain_ap"] / noise_ap(task.cell)
    weakest = snr.min(axis=1, keepdims=True, where=snr > 0, initial=np.inf)
    return _admitting_all(task, np.broadcast_to(level_of_snr(weakest), slots.shape))


def _greedy(task: Task, slots: np.ndarray) -> np.ndarray:
    return task.encode(slots, greedy(as_known(slots), task.cell))


def _admission_heuristic(task: Task, slots: np.ndarray) -> np.ndarray:
    """Admit whom the BS alone could serve, as the paper suggests, and serve them optimally."""
    known = task.instance(as_known(slots))
    admitted = admit_by_bs(known)
    solution = solve(known.replace(demand=known.demand * admitted), threads=1)
    return task.encode(slots, dataclasses.replace(solution, admitted=admitted))


def _fine_greedy(task: Task, slots: np.ndarray, **constants: float) -> np.ndarray:
    sent = fine_greedy(as_known(slots), task.cell, task.rules.outage_price, **constants)
    return task.encode(slots, sent)


def _local_rule(
    task: Task,
    slots: np.ndarray,
    *,
    scale: float,
    of_full: float,
    least_snr: float,
    power: float,
    of_cap: float,
) -> np.ndarray:
    """Each user sets its SNR from its own shares alone, and keeps some of its cap for the BS."""
    seen = task.observation_layout.split(task.observe(slots).astype(float))
    decades, full, least = seen["snr_ap"], seen["full_share"], seen["least_share"]
    wanted = np.maximum(least + of_full * full, 0.0) / SHARE_SCALE
    snr = np.minimum(scale * wanted**power + least_snr, of_cap * 10 ** (decades + AP_DECADES))
    return _admitting_all(task, level_of_snr(np.maximum(snr * (full > 0), 0.0)))


_one_ap = partial(Baseline, lacks="several APs")
BASELINES = {
    "zero": _one_ap(partial(_offloading, 0.0), "split"),
    "fixed": _one_ap(partial(_offloading, 0.5), "split"),
    "equal-power": _one_ap(_equal_power),
    "greedy": _one_ap(_greedy),
    "cen": _one_ap(partial(_paper, "cen"), batch=50),
    "dis": _one_ap(partial(_paper, "dis")),
    "admission-heuristic": _one_ap(_admission_heuristic, needs="admission"),
    "fine-greedy": _one_ap(_fine_greedy, constants=FITTED["fine-greedy"]),
    "drop-neediest": _one_ap(_fine_greedy, constants=FITTED["drop-neediest"]),
    "local-rule": _one_ap(_local_rule, constants=FITTED["local-rule"]),
}
