"""The native Gymnasium vector environment."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from dualconn_env.base_env import BaseEnv
from dualconn_env.core.episodes import instance_option
from dualconn_env.registry import build_task
from dualconn_env.rendering.screen import RENDER_FPS, RENDER_MODES
from oracle.runtime.checks import check_integer


class DualConnVectorEnv(BaseEnv, VectorEnv):
    """`num_envs` copies of `DualConnEnv` in one batch: equal to them, seed for seed.

    Gymnasium's default, next-step autoreset, spends every second step of one-slot episodes on the
    reset. With `autoreset_mode="SameStep"` every step is a transition, and an ended episode's info
    is under `final_info`. `max_episode_steps` truncates episodes as Gymnasium's `TimeLimit` does.
    """

    metadata: dict[str, Any] = {  # noqa: RUF012
        "render_modes": RENDER_MODES,
        "render_fps": RENDER_FPS,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        oracle_info: bool = False,
        **keywords: Any,
    ) -> None:
        self.autoreset_mode = _autoreset_mode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self._warn_of_empty_steps = autoreset_mode is AutoresetMode.NEXT_STEP
        unlimited = max_episode_steps in (None, -1)
        self._limit = None if unlimited else check_integer("max_episode_steps", max_episode_steps)
        self._open(build_task(**keywords), num_envs, render_mode, oracle_info)
        self._ended, self._steps = False, 0
        self.num_envs = num_envs
        self.single_observation_space = self.task.observation_space
        self.single_action_space = self.task.action_space
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)

    def repair_action(self, actions: np.ndarray) -> np.ndarray:
        """Feasible actions near `actions`; those that are feasible already are kept."""
        return self.episodes.repair(actions)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Begin all episodes. Environment `i` is seeded with `seed + i`, or with `seed[i]`."""
        if options and "reset_mask" in options:
            options = dict(options)
            if not np.all(options.pop("reset_mask")):
                raise ValueError("reset_mask must select every environment: they end together")
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            self._warn_of_shared_seeds(int(seed))
            seed = range(seed, int(seed) + self.num_envs)
        if seed is not None:
            if len(seed) != self.num_envs:
                raise ValueError(f"there are {len(seed)} seeds for {self.num_envs} environments")
            self.episodes.seed([None if s is None else np.random.default_rng(s) for s in seed])
        observations = self.episodes.reset(instance_option(options))
        self._ended, self._steps = False, 0
        return self._shown(observations), {}

    def step(
        self, actions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """Play one slot in every environment."""
        if self._ended:
            observations, infos = self._autoreset()
            return observations, np.zeros(self.num_envs), self._all(False), self._all(False), infos
        observations, rewards, terminated, truncated, infos = self.episodes.step(actions)
        self._shown(observations)
        infos = self._masked(infos)
        self._steps += 1
        truncated = truncated or self._steps == self._limit
        self._ended = terminated or truncated
        if self._ended and self.autoreset_mode == AutoresetMode.SAME_STEP:
            self._ended, self._steps = False, 0
            infos = self._masked({"final_obs": observations, "final_info": infos})
            observations = self.episodes.reset(keep_last=True)
        return observations, rewards.copy(), self._all(terminated), self._all(truncated), infos

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """A method's result, or an attribute, for each environment, as in `SyncVectorEnv`."""
        if name in ("observation_space", "action_space"):
            name = f"single_{name}"
        if name == "get_wrapper_attr":
            return self.get_attr(*args, **kwargs)
        if callable(getattr(type(self), name, None)):
            return tuple(self._call_each(name, *args, **kwargs))
        return tuple(self._of_each(name))

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """An attribute, such as a keyword or `instance`, for each environment."""
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Change a keyword from the next episodes. A list or tuple has a value an environment."""
        listed = isinstance(values, list | tuple)
        self._set_in_all(name, values if listed else [values] * self.num_envs)

    def render(self) -> Any:
        """One picture an environment; the window of `human` mode shows the first."""
        pictures = self._screen.render_all(self.episodes)
        return tuple(pictures) if self.render_mode == "rgb_array" else None

    def close_extras(self, **kwargs: Any) -> None:
        """Close the window, if there is one."""
        self._screen.close()

    def _autoreset(self) -> tuple[np.ndarray, dict[str, Any]]:
        if self.autoreset_mode == AutoresetMode.DISABLED:
            raise ResetNeeded("call reset() first: the episodes have ended, and autoreset is off")
        if self._warn_of_empty_steps and self._steps == 1:
            self._warn_of_empty_steps = False
            warnings.warn(
                "episodes last one slot, so every second step only resets: it ignores the actions "
                'and its rewards are zero. Pass autoreset_mode="SameStep" to make every step a '
                'transition, or "NextStep" if your loop skips those steps',
                stacklevel=3,
            )
        return self.reset()

    def _all(self, value: bool) -> np.ndarray:
        return np.full(self.num_envs, value)

    def _masked(self, infos: dict[str, Any]) -> dict[str, Any]:
        masks = np.ones((len(infos), self.num_envs), np.bool_)
        return infos | {f"_{key}": mask for key, mask in zip(infos, masks, strict=True)}

    def _shown(self, observations: np.ndarray) -> np.ndarray:
        if self._screen.live:
            self.render()
        return observations


def _autoreset_mode(mode: AutoresetMode | str) -> AutoresetMode:
    try:
        return AutoresetMode(mode)
    except ValueError:
        choices = ", ".join(repr(choice.value) for choice in AutoresetMode)
        raise ValueError(f"autoreset_mode must be one of {choices}, not {mode!r}") from None
