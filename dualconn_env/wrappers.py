"""Wrappers for the environments."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import VectorActionWrapper, VectorEnv

from dualconn_env.env import DualConnEnv
from dualconn_env.vector import DualConnVectorEnv


class RepairAction(gymnasium.ActionWrapper, gymnasium.utils.RecordConstructorArgs):
    """Move each infeasible action to a nearby feasible one; feasible actions pass unchanged.

    It never calls the optimiser, and succeeds in every slot that can be served. It sees only the
    known channels, so on stale ones the repaired action can still fall short.
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        _check_wrappable(env, DualConnEnv)
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        gymnasium.ActionWrapper.__init__(self, env)

    def action(self, action: np.ndarray) -> np.ndarray:
        """Return the repaired action."""
        return self.env.get_wrapper_attr("repair_action")(action)


class VectorRepairAction(VectorActionWrapper):
    """`RepairAction` for the native vector environment."""

    def __init__(self, env: VectorEnv) -> None:
        self._native = _check_wrappable(env, DualConnVectorEnv)
        super().__init__(env)

    def actions(self, actions: np.ndarray) -> np.ndarray:
        """Return the repaired actions."""
        return self._native.repair_action(actions)


class ConstraintCost(gymnasium.Wrapper, gymnasium.utils.RecordConstructorArgs):
    """Pose the problem as Safety-Gymnasium does: a reward, and a constraint's `info["cost"]`.

    The reward is the bill's term alone, with no penalty. `info["cost"]` is the shortfall, and zero
    for a feasible action. The bill in dollars per second moves to `info["bill"]`. Apply it before
    any wrapper that changes rewards.
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        _check_single(env, type(self))
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        gymnasium.Wrapper.__init__(self, env)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Play one slot."""
        observation, _, terminated, truncated, info = self.env.step(action)
        task, slots, outcome = self.env.get_wrapper_attr("episodes").last
        reward = task.reward_of_cost(outcome.cost, slots).item()
        costs = {"bill": info["cost"], "cost": 0.0 if info["feasible"] else info["shortfall"]}
        return observation, reward, terminated, truncated, info | costs


class FillResetInfo(gymnasium.Wrapper, gymnasium.utils.RecordConstructorArgs):
    """Give the info of `reset` the keys of a step's, for recorders such as Minari's.

    Nothing has been played yet, so numbers are NaN, indices are -1 and flags are false.
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        _check_single(env, type(self))
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        gymnasium.Wrapper.__init__(self, env)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Begin an episode."""
        observation, info = self.env.reset(seed=seed, options=options)
        blank = self.env.get_wrapper_attr("episodes").blank_info()
        layer: Any = self.env
        while isinstance(layer, gymnasium.Wrapper):
            if isinstance(layer, ConstraintCost):
                blank["bill"] = np.nan
            layer = layer.env
        return observation, blank | info


def _check_single(env: Any, wrapper: type) -> None:
    if not isinstance(inner := getattr(env, "unwrapped", env), DualConnEnv):
        raise TypeError(
            f"{wrapper.__name__} wraps one dualconn environment, not a {type(inner).__name__}"
        )


def _check_wrappable(env: Any, kind: type) -> Any:
    inner: Any = getattr(env, "unwrapped", env)
    if not isinstance(inner, kind):
        raise TypeError(
            f"this wrapper cannot repair the actions of a {type(inner).__name__}: RepairAction "
            "wraps one dualconn environment, and VectorRepairAction the native vector environment"
        )
    if env.action_space != inner.action_space:  # type: ignore[attr-defined]
        raise ValueError("another wrapper has changed the action space: apply the repair first")
    return inner
