"""Look inside an environment that other libraries have wrapped. This imports none of them."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import gymnasium

from dualconn_env.base_env import BaseEnv

# These change neither observations nor actions, nor when episodes end.
_TRANSPARENT = {
    *("DummyVecEnv", "SubprocVecEnv", "Monitor", "VecMonitor", "VecCheckNan", "VecVideoRecorder"),
    *("OrderEnforcing", "PassiveEnvChecker", "RecordEpisodeStatistics", "RecordVideo"),
}
_LIBRARIES = ("gymnasium", "stable_baselines3")


def is_instance(value: Any, module: str, name: str) -> bool:
    """`isinstance`, for a class of a library that may not be loaded."""
    return module in sys.modules and issubclass(type(value), getattr(sys.modules[module], name))


def is_sb3_env(value: Any) -> bool:
    """Whether this is a stable-baselines3 `VecEnv`."""
    return is_instance(value, "stable_baselines3.common.vec_env", "VecEnv")


def is_parallel_env(value: Any) -> bool:
    """Whether this is a PettingZoo parallel environment."""
    return is_instance(value, "pettingzoo", "ParallelEnv")


def is_env(value: Any) -> bool:
    """Whether this is an environment or a wrapper, of any of the libraries."""
    return (
        issubclass(type(value), gymnasium.Env | gymnasium.vector.VectorEnv)
        or is_sb3_env(value)
        or is_parallel_env(value)
        or is_instance(value, "pettingzoo", "AECEnv")
    )


def layers_of(env: Any) -> list[Any]:
    """`env`, and every environment or wrapper inside it, from the outside in."""
    found = {id(env): env}
    waiting = [env]
    while waiting:
        for value in vars(waiting.pop(0)).values():
            for inner in value if isinstance(value, list | tuple) else [value]:
                if is_env(inner) and id(inner) not in found:
                    found[id(inner)] = inner
                    waiting.append(inner)
    return list(found.values())


def our_envs_in(env: Any) -> list[BaseEnv]:
    """Our own environments, at the bottom of `env`."""
    return [layer for layer in layers_of(env) if isinstance(layer, BaseEnv)]


def wrapper_names(env: Any) -> list[str]:
    """The layers of `env` that could change what a policy sees or does."""
    kinds = dict.fromkeys(type(layer) for layer in layers_of(env))
    return [kind.__name__ for kind in kinds if not _is_transparent(kind)]


def _is_transparent(kind: type) -> bool:
    library = kind.__module__.partition(".")[0]
    if library == "dualconn_env":
        return issubclass(kind, BaseEnv)
    return library in _LIBRARIES and kind.__name__ in _TRANSPARENT


@contextmanager
def frozen_statistics(env: Any) -> Iterator[list[str]]:
    """Stop normalising wrappers from learning, and yield those that have never learned at all."""
    switches, blank = [], []
    for layer in layers_of(env):
        own = vars(layer)
        if is_instance(layer, "stable_baselines3.common.vec_env", "VecNormalize"):
            switches.append((layer, "training", layer.training))
        elif hasattr(type(layer), "update_running_mean"):
            switches.append((layer, "update_running_mean", layer.update_running_mean))
        else:
            continue
        if own.get("norm_obs", True) and getattr(own.get("obs_rms"), "count", 1) < 1:
            blank.append(type(layer).__name__)
    for layer, name, _ in switches:
        setattr(layer, name, False)
    try:
        yield list(dict.fromkeys(blank))
    finally:
        for layer, name, value in switches:
            setattr(layer, name, value)
