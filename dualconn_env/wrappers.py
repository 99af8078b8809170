"""Wrappers for the environments."""

from typing import Any

import gymnasium
import numpy as np


class RepairAction(gymnasium.ActionWrapper, gymnasium.utils.RecordConstructorArgs):
    """Move each infeasible action to a nearby feasible one; feasible actions pass unchanged.

    It never calls the optimiser, and succeeds in every slot that can be served. It sees only the
    known channels, so on stale ones the repaired action can still fall short.
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        gymnasium.ActionWrapper.__init__(self, env)

    def action(self, action: np.ndarray) -> np.ndarray:
        """Return the repaired action."""
        return self.env.get_wrapper_attr("repair_action")(action)
