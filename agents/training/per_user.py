"""The multi-agent environment as an SB3 `VecEnv` with a row a user, to train one shared policy."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from dualconn_env.per_user import PerUser, make_per_user_task, user_spaces
from dualconn_env.sb3 import DualConnVecEnv


class PerUserVecEnv(VecEnvWrapper):
    """About `rows` agents, in whole cells; equal to `DualConnParallelEnv`, cell for cell."""

    def __init__(self, env_id: str, rows: int, reward: str, **keywords: Any) -> None:
        task = make_per_user_task(env_id, **keywords)
        cells = DualConnVecEnv(env_id, max(rows // task.users, 1), **task.keywords)
        self._users, self._actions = PerUser(cells.episodes, reward), np.empty(0)
        super().__init__(cells, *user_spaces(task))
        self.num_envs = cells.num_envs * task.users

    def reset(self) -> np.ndarray:
        """Begin all episodes, with the seeds that the cells were given."""
        return self._users.first_seen(np.asarray(self.venv.reset())).reshape(self.num_envs, -1)

    def step_async(self, actions: np.ndarray) -> None:
        """Keep the actions for `step_wait`."""
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        """Play one slot in every cell, and reset in the same step those that end."""
        seen, rewards, terminated, truncated, _ = self._users.step(self._actions)
        seen = seen.reshape(self.num_envs, -1)
        infos: list[dict[str, Any]] = [{} for _ in seen]
        if terminated or truncated:
            infos = [{"terminal_observation": o, "TimeLimit.truncated": truncated} for o in seen]
            seen = self.reset()
        dones = np.full(self.num_envs, terminated or truncated)
        return seen, rewards.ravel().astype(np.float32), dones, infos
