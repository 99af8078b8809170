"""Refuse a policy whose declared spaces are not those of the environment that it is to play."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box, Space

from agents.evaluation.adapters.layers import is_instance, is_parallel_env, layers_of

ADVICE = "name its environment with env_id and keywords, or pass its wrappers as `wrappers`"


def is_sb3_policy(policy: Any) -> bool:
    """Whether this is a stable-baselines3 model, or the `policy` of one."""
    return is_instance(policy, "stable_baselines3.common.base_class", "BaseAlgorithm") or (
        is_instance(policy, "stable_baselines3.common.policies", "BasePolicy")
    )


def spaces_of(env: Any) -> tuple[Space[Any], Space[Any]]:
    """The observation and action spaces of one row of any environment."""
    if is_parallel_env(env):
        return env.observation_space(env.possible_agents[0]), env.action_space(
            env.possible_agents[0]
        )
    if "single_action_space" in dir(env):
        return env.single_observation_space, env.single_action_space
    return env.observation_space, env.action_space


def check_spaces(policy: Any, observations: Space[Any], actions: Space[Any]) -> None:
    """Raise an error if `policy` says that it was made for other spaces."""
    theirs = getattr(policy, "action_space", None)
    # Outside stable-baselines3, an unbounded space only says that no bounds were declared.
    unbounded = isinstance(theirs, Box) and not theirs.bounded_below.any()
    if isinstance(theirs, Space) and not unbounded and not _alike(theirs, actions):
        raise ValueError(f"its actions are {_short(theirs)}, not {_short(actions)}: {ADVICE}")
    if is_sb3_policy(policy) and not _alike(policy.observation_space, observations):
        raise ValueError(
            f"it observes {_short(policy.observation_space)}, not {_short(observations)}: {ADVICE}"
        )


def check_not_normalised(model: Any, observations: Space[Any]) -> None:
    """`VecNormalize` keeps the space as it is, but a model remembers its last observation."""
    last = vars(model).get("_last_obs")
    if not isinstance(observations, Box) or np.shape(last)[1:] != observations.shape:
        return
    if ((last < observations.low - 1e-4) | (last > observations.high + 1e-4)).any():
        raise ValueError(
            "it was trained on observations outside our space, as behind VecNormalize: pass its "
            "wrappers and their statistics as `wrappers`, or load it with its environment"
        )


def lost_normaliser(model: Any, env: Any) -> bool:
    """Whether an on-policy model kept its raw observations apart, but `env` normalises none."""
    own = vars(model)
    normalised = "rollout_buffer" in own and own.get("_last_original_obs") is not None
    return normalised and "VecNormalize" not in {
        kind.__name__ for layer in layers_of(env) for kind in type(layer).__mro__
    }


def _alike(one: Space[Any], other: Space[Any]) -> bool:
    if isinstance(one, Box) and isinstance(other, Box) and one.shape == other.shape:
        return np.allclose(one.low, other.low) and np.allclose(one.high, other.high)
    return one == other


def _short(space: Space[Any]) -> str:
    if isinstance(space, Box):
        return f"a Box of shape {space.shape} from {space.low.min():g} to {space.high.max():g}"
    return f"{space!s:.60}"
