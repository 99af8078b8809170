"""Read a task's keywords back, and build it again with one of them changed."""

import copy
import dataclasses
import inspect
from typing import Any

from dualconn_env.core.task import BaseTask
from dualconn_env.problems import build_task
from dualconn_env.registry import make_task
from dualconn_env.scenarios.own import Own
from dualconn_env.scenarios.own_code import parameters_of
from dualconn_env.scenarios.table import keyword_defaults


def keyword_values(task: BaseTask) -> dict[str, Any]:
    """Every keyword that `task` takes, with the value that it was given or else its default."""
    return copy.deepcopy(keyword_defaults(type(task)) | _scenario_values(task) | task.arguments)


def changed_task(task: BaseTask, name: str, value: Any) -> BaseTask:
    """Return `task` with another value of a keyword, if an agent could go on playing it."""
    change = {name: copy.deepcopy(value)}
    if task.env_id is None:
        changed = build_task(**task.arguments | change)
    else:
        changed = make_task(task.env_id, **task.keywords | change)
    if _interface(changed) != _interface(task):
        raise ValueError(
            f"{name}={value!r:.60} would change the environment's spaces: make a new environment"
        )
    return changed


def _interface(task: BaseTask) -> tuple[Any, ...]:
    return type(task), task.users, task.observation_space, task.action_space


def _scenario_values(task: BaseTask) -> dict[str, Any]:
    scenario = task.scenario
    if isinstance(scenario, Own):
        names, own = scenario.definition.keywords(), parameters_of(scenario.definition.generator)
        defaults = {name: v for name, v in own.items() if v is not inspect.Parameter.empty}
    else:
        names, defaults = scenario.keywords(), {}
    if dataclasses.is_dataclass(scenario):
        return {name: defaults.get(name, getattr(scenario, name, None)) for name in names}
    # A replayed file may state its own bandwidths and prices.
    defaults = {p.name: p.default for p in inspect.signature(type(scenario)).parameters.values()}
    return {name: getattr(task.cell, name, defaults.get(name)) for name in names}
