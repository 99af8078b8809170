"""The batch of episodes as a stable-baselines3 `VecEnv`. Importing this module loads torch."""

from typing import Any

import gymnasium
import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from dualconn_env.episodes import instance_option
from dualconn_env.face import Face
from dualconn_env.registry import DEFAULT_ID, make_task

__all__ = ["DualConnVecEnv"]

# A dictionary an environment is most of a step's time, so the per-user arrays are left out.
_INFO_KEYS = ("cost", "feasible", "shortfall", "servable", "optimal_cost", "gap", "lower_bound")
_BY_ROW = ("instance", "known_instance", "allowance")


class DualConnVecEnv(Face, VecEnv):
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
        value = getattr(self, attr_name)
        rows = self._get_indices(indices)
        return [value[row] if attr_name in _BY_ROW else value for row in rows]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Refuse: the environments are rows of one batch, fixed when it is made."""
        raise AttributeError(f"{attr_name} cannot be set: pass it as a keyword of DualConnVecEnv")

    def env_method(
        self, method_name: str, *method_args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call `expert_action` or `render` for each environment."""
        rows = list(self._get_indices(indices))
        if method_name == "expert_action":
            return list(self.expert_action()[rows])
        if method_name == "render":
            pictures = self.get_images()
            return [pictures[row] for row in rows]
        raise AttributeError(f"env_method offers expert_action and render, not {method_name!r}")

    def env_is_wrapped(
        self, wrapper_class: type[gymnasium.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        """No row of the batch has a wrapper of its own."""
        return [False for _ in self._get_indices(indices)]
