"""The Gymnasium environment."""

from typing import Any

import gymnasium
import numpy as np

from dualconn_env.base_env import BaseEnv
from dualconn_env.core.episodes import instance_option
from dualconn_env.forwarding import Forwarding
from dualconn_env.registry import build_task
from dualconn_env.rendering.screen import RENDER_FPS, RENDER_MODES


class DualConnEnv(BaseEnv, gymnasium.Env[np.ndarray, np.ndarray]):
    """Users split their uplink traffic between a dear base station and a cheap access point.

    Observations and actions are flat float32 arrays, whose values `observation_layout` and
    `action_layout` name. The reward is minus the bill over the all-BS bill, less penalties for
    unmet demand. `docs/environments/` has these, the info's keys and each id's keywords.

    Args:
        oracle_info: Add `optimal_cost`, `gap` and `lower_bound` to the info.
    """

    metadata: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012
    _rows = 0

    def __init__(
        self, *, render_mode: str | None = None, oracle_info: bool = False, **keywords: Any
    ) -> None:
        self._open(build_task(**keywords), 1, render_mode, oracle_info)
        self._forwarding = Forwarding(self._keywords, DualConnEnv)
        self._seeded_from: np.random.Generator | None = None
        self.observation_space = self.task.observation_space
        self.action_space = self.task.action_space

    def repair_action(self, action: np.ndarray) -> np.ndarray:
        """A feasible action near `action`, or `action` itself if it is feasible."""
        self.task.check_actions(action, self.task.action_space.shape)
        return self.episodes.repair(np.asarray(action)[None])[0]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Begin an episode."""
        instance = instance_option(options)
        super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        if self.np_random is not self._seeded_from:
            self._seeded_from = self.np_random
            self.episodes.seed([self.np_random])
        observations = self.episodes.reset(instance)
        if self._screen.live:
            self.render()
        return observations[0], {}

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Play one slot."""
        transition = self.episodes.step_one(action)
        if self._screen.live:
            self.render()
        return transition

    def render(self) -> Any:
        """Show the slot last played; after a reset, the slot to come."""
        return self._screen.render(self.episodes, 0)

    def close(self) -> None:
        """Close the window, if there is one."""
        self._screen.close()
