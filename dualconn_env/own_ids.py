"""Give a user's own scenario or problem an id, here and in the processes that work for this one.

Stored runs and datasets hold only the id, so opening one never runs any code.
"""

import functools
import inspect
import multiprocessing
import pickle
import re
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import gymnasium

from dualconn_env.core.definitions import (
    DEFINITIONS,
    Definition,
    name_of,
    parameters_of,
    plain,
    source_of,
)
from dualconn_env.core.keywords import defaults_of
from dualconn_env.core.task import BaseTask
from dualconn_env.problems.plans import PLAN_KEYWORDS
from dualconn_env.problems.task import Task
from dualconn_env.registry import IDS, build_task, register_id
from dualconn_env.suites import FINGERPRINTS
from dualconn_support.user_code import by_value

Result = TypeVar("Result")

RESERVED = {
    *("action_mode", "algorithm", "allow_pickle", "autoreset_mode", "batch_size"),
    *("dataset", "depth", "env_id", "expert", "expert_options"),
    *("fingerprint", "gamma", "init", "learning_rate", "max_episode_steps", "multi_agent"),
    *("network", "noise", "noisy_fraction", "num_envs", "oracle_info"),
    *("out", "overwrite", "policies", "policy", "progress"),
    *("reference", "render_mode", "repair", "resume", "reward"),
    *("rows", "scheduler", "seed", "seeds", "shard_rows"),
    *("slots", "split", "steps", "tensorboard", "threads"),
    *("width", "workers", "wrappers"),
}
"""Options that travel beside an environment's keywords, and would swallow one of the same name."""

_REGISTERED_HERE: set[str] = set()


def register_scenario(
    env_id: str,
    generator: Callable[..., Any],
    /,
    *,
    fingerprint: str | None = None,
    **keywords: Any,
) -> None:
    """Make an environment of your own channels and demands. See `docs/how-to/own-channels.md`.

    Args:
        env_id: Its id, such as `"Campus-v0"`. Registering it again replaces it.
        generator: A function `(rng, ...)` that returns one slot's `gain_ap`, `gain_bs` and
            `demand`, with a value for each user; `gain_ap` may be `(aps, users)`. Or a class that
            is built as `(rng, ...)` for each episode, and called as `(rng)` for each slot. It must
            draw only from `rng`, a NumPy generator. Its other parameters are keywords of the
            environment, such as `users`.
        fingerprint: If given, a test suite with any other fingerprint is an error.
        keywords: The id's defaults, for constants such as `bandwidth_ap`, for the task (such as
            `episode_length`), and for the generator's own parameters.
    """
    taken = RESERVED.union(defaults_of(Task), PLAN_KEYWORDS) & parameters_of(generator).keys()
    _register(env_id, generator, taken, fingerprint, keywords)


def register_problem(
    env_id: str, task: type[BaseTask], /, *, fingerprint: str | None = None, **keywords: Any
) -> None:
    """Make an environment of a problem of your own. See `docs/how-to/own-problem.md`.

    Args:
        env_id: Its id, such as `"Caching-v0"`. Registering it again replaces it.
        task: A subclass of `BaseTask`, whose parameters are the keywords of the environment.
            `check_task` tests it.
        fingerprint: If given, a test suite with any other fingerprint is an error.
        keywords: The id's defaults.
    """
    if not (inspect.isclass(task) and issubclass(task, BaseTask)):
        raise ValueError(f"a problem is a subclass of dualconn_env.BaseTask, not {task!r:.60}")
    taken = (RESERVED | {"scenario"}) - {"action_mode"} & defaults_of(task).keys()
    _register(env_id, task, taken, fingerprint, keywords)


def _register(
    env_id: str, code: Any, taken: set[str], fingerprint: str | None, keywords: dict[str, Any]
) -> None:
    _check_id(env_id)
    if taken:
        raise ValueError(
            f"{name_of(code)} has a parameter {min(taken)!r}, which is also the name of one of "
            "dualconn's options: rename it"
        )
    if "scenario" in keywords:
        raise ValueError(f"{name_of(code)} is the scenario: leave out the keyword scenario")
    earlier = DEFINITIONS.get(env_id)
    _install(Definition(env_id, code, plain(keywords), source_of(code), fingerprint))
    try:
        build_task(**IDS[env_id])
    except BaseException:
        forget(env_id)
        if earlier:
            _install(earlier)
        raise
    _REGISTERED_HERE.add(env_id)


def own_ids() -> list[str]:
    """The ids that users have registered."""
    return list(DEFINITIONS)


def with_scenarios(function: Callable[..., Result], *tasks: BaseTask) -> Callable[..., Result]:
    """`function`, such that a process that unpickles it knows the ids of these tasks."""
    names = [_Name(task.definition) for task in tasks if task.definition]
    return functools.partial(_call, names, function)


def _call(names: Sequence[str], function: Callable[..., Result], *arguments: Any) -> Result:
    return function(*arguments)


class _Name(str):
    """An id that is plain text in JSON, and takes its code along when it is pickled."""

    definition: Definition

    def __new__(cls, definition: Definition) -> "_Name":
        name = super().__new__(cls, definition.env_id)
        name.definition = definition
        return name

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Name":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrive, (self.definition.env_id, _packed(self.definition))


def _packed(definition: Definition) -> bytes:
    import cloudpickle

    try:
        with by_value(definition.code):
            return cloudpickle.dumps(definition)
    except Exception as error:
        raise ValueError(
            f"{definition.env_id} cannot be sent to a worker ({error}): open files and the like "
            "inside the generator, or use one worker"
        ) from error


def _arrive(env_id: str, packed: bytes) -> str:
    """A worker takes the code that it is sent. The user's own process keeps what it has."""
    if env_id not in _REGISTERED_HERE.intersection(IDS) or multiprocessing.parent_process():
        _install(pickle.loads(packed))
    return IDS[env_id]["scenario"]


def _check_id(env_id: str) -> None:
    if not isinstance(env_id, str) or not re.fullmatch(r"[A-Za-z][\w-]*-v\d+", env_id):
        raise ValueError(f"an id is a name and a version, such as 'Campus-v0', not {env_id!r:.60}")
    if env_id.startswith("DualConn-"):
        raise ValueError(f"ids that begin as {env_id} does are the benchmark's: choose another")
    if env_id in gymnasium.registry and env_id not in own_ids():
        raise ValueError(f"{env_id} is another Gymnasium environment: choose another id")


def _install(definition: Definition) -> None:
    env_id = definition.env_id
    forget(env_id)
    DEFINITIONS[env_id] = definition
    IDS[env_id] = {"scenario": _Name(definition), **definition.defaults}
    if definition.fingerprint is not None:
        FINGERPRINTS[env_id] = definition.fingerprint
    register_id(env_id)


def forget(env_id: str) -> None:
    """Take a user's id out of the tables."""
    for table in (DEFINITIONS, IDS, FINGERPRINTS, gymnasium.registry):
        table.pop(env_id, None)
