"""The environment ids. An id's `-vN` rises whenever its results could change."""

import json
import os
from typing import Any

import gymnasium
import numpy as np

from dualconn_env.task import Task

DEFAULT_ID = "DualConn-8-v0"
IDS: dict[str, dict[str, Any]] = {
    "DualConn-4-v0": {"users": 4, "demand_min": 6e6, "demand_max": 14e6},
    "DualConn-8-v0": {"users": 8, "demand_min": 2e6, "demand_max": 10e6},
    "DualConn-12-v0": {"users": 12, "demand_min": 1.5e6, "demand_max": 7.5e6},
    "DualConn-32-v0": {"users": 32, "demand_min": 0.5e6, "demand_max": 3.5e6},
    "DualConn-Narrow-v0": {"demand_min": 0.5e6, "demand_max": 3.5e6, "bandwidth_ap": 4e6},
    "DualConn-Overload-v0": {
        "demand_min": 4e6,
        "demand_max": 16e6,
        "feasible_only": False,
        "outage_price": 20.0,
    },
    "DualConn-Mobile-v0": {"scenario": "walks", "episode_length": 100},
    "DualConn-Replay-v0": {"scenario": "replay"},
}


def register() -> None:
    """Make the ids known to Gymnasium."""
    for env_id, keywords in IDS.items():
        gymnasium.register(
            env_id,
            entry_point="dualconn_env:DualConnEnv",
            vector_entry_point="dualconn_env:DualConnVectorEnv",
            kwargs=dict(keywords),
        )


def make_task(env_id: str = DEFAULT_ID, **keywords: Any) -> Task:
    """Return the task of an id, changed by any keyword of `gymnasium.make`."""
    name = str(env_id).removeprefix("dualconn_env:")
    if name not in IDS:
        raise ValueError(f"there is no environment {env_id!r}; the ids are {', '.join(IDS)}")
    task = Task(**(IDS[name] | keywords))
    task.env_id, task.keywords = name, json.loads(json.dumps(keywords, default=_plain))
    if task.keywords.get("path") is not None:
        task.keywords["path"] = os.path.abspath(task.keywords["path"])  # noqa: PTH100
    return task


def _plain(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else np.asarray(value).tolist()
