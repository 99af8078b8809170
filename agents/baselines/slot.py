"""Baselines for the paper's problem, with or without admission control."""

from functools import partial

import numpy as np

from agents.baselines.baseline import Baseline
from agents.baselines.constants import FITTED
from agents.baselines.greedy import fine_greedy, greedy
from dualconn_env import Task
from dualconn_env.core.task import BaseTask
from dualconn_env.scenarios.mobility import Walks
from dualconn_env.scenarios.plain_walks import known_gains_ap
from dualconn_env.scenarios.records import as_known
from dualconn_env.scenarios.streams import TEST_EPISODES
from dualconn_env.slot.encoding import level_of_snr, value_of_fraction
from dualconn_env.slot.observations import AP_DECADES, SHARE_SCALE
from oracle import solve
from oracle.paper import admit_by_bs
from oracle.physics import noise_ap

_SLOTS_A_SEED = 1000


def _paper(method: str, task: Task, slots: np.ndarray) -> np.ndarray:
    return task.encode(slots, task.solve(as_known(slots), method, threads=1))


def _random(task: BaseTask, slots: np.ndarray) -> np.ndarray:
    """Uniform actions for a whole suite, seeded by gains and so by nothing that ran before."""
    actions = np.empty((len(slots), *task.action_space.shape), np.float32)
    for start in range(0, len(slots), _SLOTS_A_SEED):
        gains, part = slots["known_gain_ap"][start], actions[start : start + _SLOTS_A_SEED]
        if isinstance(task.scenario, Walks):  # The last bits that its released actions rest on.
            episode, step = divmod(start, task.episode_length)
            gains = known_gains_ap(task.scenario, TEST_EPISODES + episode, step)
        part[:] = np.random.default_rng(gains.flatten().view(np.uint64).tolist()).uniform(
            -1, 1, part.shape
        )
    return actions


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
    if not task.rules.admission:
        raise ValueError("admission-heuristic needs admission control, as in DualConn-Overload-v0")
    known = task.instance(as_known(slots))
    admitted = admit_by_bs(known)
    solution = solve(known.replace(demand=known.demand * admitted), threads=1)
    actions = task.encode(slots, solution).reshape(*slots.shape, -1)
    actions[..., -1] = np.where(admitted, 1, -1)
    return actions.reshape(len(slots), -1)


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
    decades, _, full, least = task.observe(slots).reshape(*slots.shape, -1)[..., :4].T.astype(float)
    wanted = np.maximum(least + of_full * full, 0.0) / SHARE_SCALE
    snr = np.minimum(scale * wanted**power + least_snr, of_cap * 10 ** (decades + AP_DECADES))
    return _admitting_all(task, level_of_snr(np.maximum(snr * (full > 0), 0.0)).T)


_one_ap = partial(Baseline, plays=(Task,))
BASELINES = {
    "oracle": Baseline(action_mode=None, hindsight=True),
    "random": Baseline(_random, None, blind=True),
    "zero": _one_ap(partial(_offloading, 0.0), "split"),
    "fixed": _one_ap(partial(_offloading, 0.5), "split"),
    "equal-power": _one_ap(_equal_power),
    "greedy": _one_ap(_greedy),
    "cen": _one_ap(partial(_paper, "cen"), batch=50),
    "dis": _one_ap(partial(_paper, "dis")),
    "admission-heuristic": _one_ap(_admission_heuristic),
    "fine-greedy": _one_ap(_fine_greedy, constants=FITTED["fine-greedy"]),
    "drop-neediest": _one_ap(_fine_greedy, constants=FITTED["drop-neediest"]),
    "local-rule": _one_ap(_local_rule, constants=FITTED["local-rule"]),
}
