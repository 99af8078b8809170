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
