"""Give a baseline's name, a stored policy, an SB3 model and a callable one shape."""

import os
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from agents.baselines import BASELINES
from agents.leakage import refuse_seen
from agents.sources import policy_file
from dualconn_env import Task
from dualconn_env.local import play_in_turn
from dualconn_env.suites import SCORING_KEYWORDS

# These shaped the training only: results are compared under the standard ones.
_TRAINING_ONLY = {*SCORING_KEYWORDS, "split"}
_CHUNK = 1000


class Player(NamedTuple):
    """`act(task, slots)` returns actions. The other fields are `None` if any task will do."""

    name: str
    act: Callable[[Task, np.ndarray], np.ndarray]
    action_mode: str | None = None
    home: tuple[str, dict[str, Any]] | None = None
    """The id and keywords that it was trained on."""
    chunk: int = _CHUNK
    """How many slots to give it at once."""
    check: Callable[[Task], None] = lambda task: None
    """Raises an error if it must not play the task. Call it once, before `act`."""


def player_of(policy: Any, allow_pickle: bool = False, name: str | None = None) -> Player:
    """Resolve whatever `evaluate` accepts as a policy."""
    if isinstance(policy, str) and policy in BASELINES:
        return Player(name or policy, *BASELINES[policy], chunk=50 if policy == "cen" else _CHUNK)
    if isinstance(policy, str | os.PathLike):
        return player_of(_loaded(policy, allow_pickle), name=name or os.fspath(policy))
    name = name or getattr(policy, "__name__", type(policy).__name__)
    if hasattr(policy, "predict"):
        return _predicting(policy, name)
    if callable(policy):
        return Player(name, lambda task, slots: _one_by_one(policy, task, slots))
    raise TypeError(
        "a policy is a name, a path, an object with predict(), or a function from an observation "
        f"to an action, not {type(policy).__name__}"
    )


def _loaded(source: str | os.PathLike[str], allow_pickle: bool) -> Any:
    try:
        path = policy_file(source)
    except FileNotFoundError as error:
        raise FileNotFoundError(f"{error}; the baselines are {', '.join(BASELINES)}") from None
    from agents.policy import load

    return load(path, allow_pickle=allow_pickle)


def _one_by_one(policy: Callable[..., Any], task: Task, slots: np.ndarray) -> np.ndarray:
    shape = task.action_space.shape
    return np.array([task._checked(policy(seen), shape) for seen in task.observe(slots)])


def _predicting(policy: Any, name: str) -> Player:
    def predict(observations: np.ndarray) -> np.ndarray:
        return policy.predict(observations, deterministic=True)[0]

    if not hasattr(policy, "decentralised"):
        return Player(name, lambda task, slots: predict(task.observe(slots)))

    def check(task: Task) -> None:
        policy._actor.shape.check_fits(task, f"trained on {policy.env_id}, it")
        refuse_seen(policy.training.get("seen", {}), task, "it")

    def act(task: Task, slots: np.ndarray) -> np.ndarray:
        if policy.decentralised:
            return play_in_turn(task, slots, predict)
        return predict(task.observe(slots))

    keywords = {key: value for key, value in policy.keywords.items() if key not in _TRAINING_ONLY}
    # A decentralised policy plays whole episodes side by side, so its suite is not cut up.
    chunk = sys.maxsize if policy.decentralised else _CHUNK
    return Player(name, act, policy.action_mode, (policy.env_id, keywords), chunk, check)
