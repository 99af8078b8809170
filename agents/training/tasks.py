"""The tasks among which descent through the physics takes turns."""

import functools
from typing import Any

import numpy as np

from agents.networks.capped import PAPER_PROPORTION
from agents.training.settings import Settings
from dualconn_env import make_task
from dualconn_env.problems.task import Task
from dualconn_env.shifts import FURTHER_MIXES, MIXED_ID, TRAINING_MIX


def training_tasks(settings: Settings, task: Any) -> list[list[Task]]:
    """Groups of tasks, each group as likely as the next: just `task`, unless its cells are mixed.

    A set network then gets all of the mix that its keywords leave open.
    """
    if settings.env_id != MIXED_ID or settings.network == "mlp":
        return [[task]]
    mix = {str(each | settings.keywords): each | settings.keywords for each in TRAINING_MIX}
    groups = [(MIXED_ID, list(mix.values()))]
    return [
        [make_task(env_id, **keywords) for keywords in each]
        for env_id, each in groups + ([] if settings.keywords else list(FURTHER_MIXES))
    ]


@functools.lru_cache(maxsize=64)  # It draws a slot, and is asked at every update.
def has_phone_caps(task: Task) -> bool:
    """Whether the cap on total power leaves the AP's link less than the paper's does."""
    slots = task.sample(1, seed=0)
    left = (slots["max_power"] - slots["max_power_bs"]) / np.maximum(slots["max_power_ap"], 1e-30)
    return not task.aps and bool((left < PAPER_PROPORTION[1] - PAPER_PROPORTION[0] - 1e-6).any())
