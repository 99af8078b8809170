"""Baselines for a price on energy."""

from functools import partial

import numpy as np

from agents.baselines.baseline import Baseline
from dualconn_env.problems.task import Task
from dualconn_env.slots.records import PRICE_ENERGY, as_known
from oracle.exact.energy.grid import fill_by_price


def _energy_blind(task: Task, slots: np.ndarray) -> np.ndarray:
    """The least bill of each slot, whatever power that takes."""
    known = as_known(slots)
    known[PRICE_ENERGY] = 0.0
    return task.encode(slots, task.solve(known, threads=1))


def _share_price(task: Task, slots: np.ndarray) -> np.ndarray:
    known = task.instance(as_known(slots))
    return task.encode(slots, fill_by_price(known, task.rules.outage_price or None))


_energy = partial(Baseline, needs="energy")
BASELINES = {
    "energy-blind": _energy(_energy_blind),
    "share-price": _energy(_share_price, lacks="several APs"),
}
