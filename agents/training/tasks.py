"""The tasks among which descent through the physics takes turns."""

import numpy as np

from agents.networks.capped import PAPER_PROPORTION
from agents.training.settings import Settings
from dualconn_env import make_task
from dualconn_env.shifts import MIXED_ID, STANDARD_MIX, TRAINING_MIX, URBAN_ID
from dualconn_env.task import BaseTask


def training_tasks(settings: Settings, task: BaseTask) -> list[BaseTask]:
    """`task`; or for a set network on mixed cells, all of the mix that its keywords leave open."""
    if settings.env_id != MIXED_ID or settings.network == "mlp":
        return [task]
    mix = {str(each | settings.keywords): each | settings.keywords for each in TRAINING_MIX}
    tasks = [make_task(MIXED_ID, **each) for each in mix.values()]
    return tasks + [make_task(URBAN_ID, **each) for each in STANDARD_MIX if not settings.keywords]


def has_phone_caps(task: BaseTask) -> bool:
    """Whether the cap on total power leaves the AP's link less than the paper's does."""
    slots = task.sample(1, seed=0)
    left = (slots["max_power"] - slots["max_power_bs"]) / np.maximum(slots["max_power_ap"], 1e-30)
    return not hasattr(task, "aps") and bool(
        (left < PAPER_PROPORTION[1] - PAPER_PROPORTION[0] - 1e-6).any()
    )
