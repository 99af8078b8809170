"""The batch of episodes as a stable-baselines3 `VecEnv`. Importing this module loads torch."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from dualconn_env.base_env import BaseEnv
from dualconn_env.core.episodes import instance_option
from dualconn_env.registry import DEFAULT_ID, make_task

__all__ = ["DualConnVecEnv"]

# A dictionary an environment is most of a step's time, so the per-user arrays are left out.
_INFO_KEYS = ("cost", "feasible", "shortfall", "servable", "optimal_cost", "gap", "lower_bound")


class DualConnVecEnv(BaseEnv, VecEnv):
    """`num_envs` copies of an environment in one batch, for stable-baselines3."""

    def __init__(
        self,
        env_id: str = DEFAULT_ID,
        num_envs: int = 1024,
        *,
        render_mode: str | None = None,
        oracle_info: bool = False,
        **keywords: Any,
    ) -> None:
        self._open(make_task(env_id, **keywords), num_envs, render_mode, oracle_info)
        self._actions = np.empty(0)
        super().__init__(num_envs, self.task.observation_space, self.task.action_space)

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Give environment `i` the seed `seed + i` at the next reset."""
        self._warn_of_shared_seeds(seed)
        return super().seed(seed)

    def reset(self) -> np.ndarray:
        """Begin all episodes, with the seeds and options set since the last reset."""
        instances = [instance_option(options) for options in self._options]
        if any(instance != instances[0] for instance in instances):
            raise ValueError("give every environment the same option: an instance may be a batch")
        self.episodes.seed([None if s is None else np.random.default_rng(s) for s in self._seeds])
        self._reset_seeds()
        self._reset_options()
        return self.episodes.reset(instances[0])

    def step_async(self, actions: np.ndarray) -> None:
        """Keep the actions for `step_wait`."""
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        """Play one slot in every environment, and reset in the same step those that end."""
        observations, rewards, terminated, truncated, batch = self.episodes.step(self._actions)
        infos: list[dict[str, Any]] = [{"TimeLimit.truncated": truncated} for _ in rewards]
        columns = {key: batch[key].tolist() for key in _INFO_KEYS if key in batch}
        if terminated or truncated:
            columns["terminal_observation"] = observations
            observations = self.episodes.reset(keep_last=True)
        for key, column in columns.items():
            for info, value in zip(infos, column, strict=True):
                info[key] = value
        if self._screen.live:
            self.render()
        dones = np.full(self.num_envs, terminated or truncated)
        return observations, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        """Close the window, if there is one."""
        self._screen.close()

    def get_images(self) -> list[Any]:
        """One picture an environment."""
        return self._screen.render_all(self.episodes)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """An attribute for each environment. They share all but their slots."""
        values = self._of_each(attr_name)
        return [values[row] for row in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Change a keyword in all the environments, from their next episodes."""
        self._set_in_all(attr_name, [value for _ in set(self._get_indices(indices))])

    def env_method(
        self, method_name: str, *method_args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call a method, such as `expert_action` or `render`, for each environment."""
        if method_name == "set_wrapper_attr":
            self.set_attr(method_args[0], method_args[1], indices)
        results = self._call_each(method_name, *method_args, **kwargs)
        return [results[row] for row in self._get_indices(indices)]

    def env_is_wrapped(
        self, wrapper_class: type[gymnasium.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        """No row of the batch has a wrapper of its own."""
        return [False for _ in self._get_indices(indices)]
