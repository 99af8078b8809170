"""The environment ids. An id's `-vN` rises whenever its results could change."""

import copy
import inspect
import json
import os
from typing import Any

import gymnasium
import numpy as np

from dualconn_env.core.definitions import DEFINITIONS, definition_of
from dualconn_env.core.keywords import defaults_of, refuse_unknown
from dualconn_env.core.task import BaseTask
from dualconn_env.problems.energy import EnergyPrices
from dualconn_env.problems.plans import PLAN_KEYWORDS, PLAN_LENGTH, DataPlans
from dualconn_env.problems.task import Task
from dualconn_env.scenarios.presets import PRESETS, preset_of
from oracle.runtime.checks import check_integer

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
    "DualConn-12x3-v0": {"users": 12, "aps": 3, "demand_min": 6e6, "demand_max": 16e6},
    "DualConn-24x4-v0": {"users": 24, "aps": 4, "demand_min": 3e6, "demand_max": 12e6},
    "DualConn-Noisy-v0": {"scenario": "walks", "episode_length": 100, "estimation_noise": 0.003},
    "DualConn-Urban-v0": {"scenario": "standard"},
    "DualConn-Mixed-v0": {"scenario": "mixed"},
    "DualConn-Plans-v0": {
        "scenario": "busy-hour",
        "episode_length": 96,
        "allowance_rate_min": 0.2e6,
        "allowance_rate_max": 3.6e6,
    },
    "DualConn-Campus-v0": {
        "scenario": "standard-walks",
        "users": 12,
        "aps": 3,
        "episode_length": 100,
        "demand_min": 6e6,
        "demand_max": 16e6,
        "slot_duration": 0.005,
        "history": 2,
    },
    "DualConn-Energy-v0": {"price_energy_min": 0.01, "price_energy_max": 0.3},
}


def register() -> None:
    """Make the ids known to Gymnasium."""
    for env_id in IDS:
        register_id(env_id)


def register_id(env_id: str) -> None:
    """Make one of `IDS` known to Gymnasium."""
    gymnasium.register(
        env_id,
        entry_point="dualconn_env:DualConnEnv",
        vector_entry_point="dualconn_env:DualConnVectorEnv",
        kwargs=dict(IDS[env_id]),
    )


def build_task(**arguments: Any) -> BaseTask:
    """Return the task that these keywords describe: ours, or that of a user's problem."""
    definition = definition_of(arguments.get("scenario"))
    if definition and _is_problem(definition.code):
        task = _own_task(definition.code, {k: v for k, v in arguments.items() if k != "scenario"})
    else:
        length: Any = {"episode_length": PLAN_LENGTH} if arguments.keys() & PLAN_KEYWORDS else {}
        task = Task(**length | arguments)
    task.arguments, task.definition = arguments, definition
    return task


def make_task(env_id: str = DEFAULT_ID, **keywords: Any) -> Any:
    """Return the task of an id, changed by any keyword of `gymnasium.make`.

    It is a `Task`, unless the id is that of a problem of your own.
    """
    task = build_task(**(ids_keywords(env_id) | keywords))
    task.env_id, task.keywords = _bare(env_id), _as_stored(keywords)
    return task


def changed_task(task: BaseTask, name: str, value: Any) -> BaseTask:
    """Return `task` with another value of a keyword, if an agent could go on playing it."""
    change = {name: copy.deepcopy(value)}
    if task.env_id is None:
        changed = build_task(**task.arguments | change)
    else:
        changed = make_task(task.env_id, **task.keywords | change)
    if (changed.observation_layout, changed.action_layout) != (
        task.observation_layout,
        task.action_layout,
    ):
        raise ValueError(
            f"{name}={value!r:.60} would change the environment's spaces: make a new environment"
        )
    return changed


def ids_keywords(env_id: str) -> dict[str, Any]:
    """The keywords that an id stands for."""
    if _bare(env_id) not in IDS:
        raise ValueError(
            f"there is no environment {env_id!r}; the ids are {', '.join(IDS)}. If it is a "
            "scenario or a problem of your own, first import the file that registers it (in the "
            "command, --import FILE.py)"
        )
    return IDS[_bare(env_id)]


def identify(task: BaseTask) -> tuple[str, dict[str, Any]]:
    """Return an id and keywords that build `task` again: as few keywords as any id needs."""
    if task.env_id is not None:
        return task.env_id, dict(task.keywords)
    given = _as_stored(task.arguments)
    # The default id's keywords are the defaults, so it stands for them even if they are left out.
    fitting = [DEFAULT_ID] if "scenario" not in given else []
    fitting += [name for name, own in IDS.items() if own.keys() <= given.keys()]
    # A user's scenario is named after itself, and names nothing else.
    fitting = [n for n in fitting if n not in DEFINITIONS or n == given["scenario"]]
    changes = [
        (name, {key: value for key, value in given.items() if IDS[name].get(key, ...) != value})
        for name in fitting or [DEFAULT_ID]
    ]
    return min(changes, key=lambda pair: len(pair[1]))


def all_keywords() -> set[str]:
    """The keywords that some id takes."""
    scenarios = [*PRESETS, *(name for name, d in DEFINITIONS.items() if not _is_problem(d.code))]
    classes: list[Any] = [
        Task,
        DataPlans,
        EnergyPrices,
        *(d.code for d in DEFINITIONS.values() if _is_problem(d.code)),
    ]
    return set().union(*map(defaults_of, classes), *(preset_of(n).keywords() for n in scenarios))


def _is_problem(code: Any) -> bool:
    return inspect.isclass(code) and issubclass(code, BaseTask)


def _own_task(kind: Any, keywords: dict[str, Any]) -> BaseTask:
    """Every task takes an `episode_length`, whether or not its class asks to be told."""
    refuse_unknown(keywords, [*defaults_of(kind), "episode_length"])
    task = kind(**{name: value for name, value in keywords.items() if name in defaults_of(kind)})
    length = keywords.get("episode_length", task.episode_length)
    task.episode_length = check_integer("episode_length", length)
    return task


def _bare(env_id: str) -> str:
    return str(env_id).removeprefix("dualconn_env:")


def _as_stored(keywords: dict[str, Any]) -> dict[str, Any]:
    stored = json.loads(json.dumps(keywords, default=_plain))
    if stored.get("path") is not None:
        stored["path"] = os.path.abspath(stored["path"])  # noqa: PTH100
    return stored


def _plain(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else np.asarray(value).tolist()
