"""The multi-agent environment as an SB3 `VecEnv` with a row a user, to train one shared policy."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from stable_baselines3.common.vec_env import VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from dualconn_env import local, make_task
from dualconn_env.sb3 import DualConnVecEnv


class PerUserVecEnv(VecEnvWrapper):
    """About `rows` agents, in whole cells; equal to `DualConnParallelEnv`, cell for cell."""

    def __init__(self, env_id: str, rows: int, reward: str, **keywords: Any) -> None:
        keywords = {"episode_length": local.EPISODE_LENGTH} | keywords
        users = make_task(env_id, **keywords).users
        self._cells = DualConnVecEnv(env_id, max(rows // users, 1), **keywords)
        self._reward = local.check_reward(reward)
        actions = Box(-1.0, 1.0, (self._cells.task.rules.values_per_user,), np.float32)
        super().__init__(self._cells, local.local_space(), actions)
        self.num_envs = self._cells.num_envs * users

    def reset(self) -> np.ndarray:
        """Begin all episodes."""
        return self._seen(self._cells.reset(), np.ones(self._cells.num_envs))

    def step_async(self, actions: np.ndarray) -> None:
        """Join the users' actions into their cells'."""
        self._cells.step_async(actions.reshape(self._cells.num_envs, -1))

    def step_wait(self) -> VecEnvStepReturn:
        """Play one slot in every cell, and reset in the same step those that end."""
        episodes = self._cells._episodes
        observations, _, terminated, truncated, _ = episodes.step(self._cells._actions)
        last = episodes.last
        assert last is not None
        rewards = local.local_rewards(self._reward, *last).ravel().astype(np.float32)
        seen = self._seen(observations, local.broadcast(*last))
        infos: list[dict[str, Any]] = [{} for _ in rewards]
        if terminated or truncated:
            infos = [{"terminal_observation": o, "TimeLimit.truncated": truncated} for o in seen]
            seen = self.reset()
        return seen, rewards, np.full(self.num_envs, terminated or truncated), infos

    def _seen(self, observations: np.ndarray, heard: np.ndarray) -> np.ndarray:
        return local.local_observations(observations, heard).reshape(-1, local.LOCAL_FEATURES)
