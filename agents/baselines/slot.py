"""Baselines for the paper's problem, with overload and stale channels."""

from functools import partial

import numpy as np

from agents.baselines.baseline import Baseline
from agents.baselines.greedy import greedy
from dualconn_env import Task
from dualconn_env.scenarios.records import as_known
from dualconn_env.slot.encoding import level_of_snr, value_of_fraction
from dualconn_env.task import BaseTask
from oracle import Status, solve
from oracle.paper import admit_by_bs
from oracle.physics import noise_ap

# The least regret on the validation slots of DualConn-Mobile-v0, of 0 to 9 dB and 0 to 150%.
MARGIN_DB, MARGIN_DEMAND = 1.0, 0.5
_MARGIN_STEPS = (1.0, 0.75, 0.5, 0.25, 0.0)


def _paper(method: str, task: Task, slots: np.ndarray) -> np.ndarray:
    return task.encode(slots, task.solve(as_known(slots), method, threads=1))


def _random(task: BaseTask, slots: np.ndarray) -> np.ndarray:
    # Seeded by the slots, so that a result does not depend on what was evaluated before.
    generator = np.random.default_rng(slots["known_gain_ap"][0].flatten().view(np.uint64).tolist())
    return generator.uniform(-1, 1, (len(slots), *task.action_space.shape)).astype(np.float32)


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


def stale_oracle(decibels: float, extra: float, task: Task, slots: np.ndarray) -> np.ndarray:
    """The optimum of the known channels, with gains `decibels` weaker and `extra` more demand.

    Where that is infeasible the margin shrinks; where even none is, the AP serves whom it can.
    """
    known, actions = as_known(slots), np.empty((len(slots), *task.action_space.shape), np.float32)
    rows = np.arange(len(slots))
    for part in _MARGIN_STEPS if decibels or extra else (0.0,):
        wary = known[rows]
        for link in ("gain_ap", "gain_bs"):
            wary[link] *= 10 ** (-part * decibels / 10)
        wary["demand"] *= 1 + part * extra
        solution = task.solve(wary, threads=1)
        actions[rows] = task.encode(slots[rows], solution)
        rows = rows[solution.status == Status.INFEASIBLE]
        if not len(rows):
            return actions
    outage_price = 2 * task.rules.shortfall_price
    most = solve(task.instance(known[rows]), outage_price=outage_price, threads=1)
    actions[rows] = task.encode(slots[rows], most)
    return actions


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
    "stale-oracle": _one_ap(partial(stale_oracle, 0.0, 0.0)),
    "stale-margin": _one_ap(partial(stale_oracle, MARGIN_DB, MARGIN_DEMAND)),
}
