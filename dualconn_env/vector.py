"""The native Gymnasium vector environment."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from dualconn_env.episodes import instance_option
from dualconn_env.face import Face
from dualconn_env.problems import build_task
from dualconn_env.rendering.screen import RENDER_FPS, RENDER_MODES


class DualConnVectorEnv(Face, VectorEnv):
    """`num_envs` copies of `DualConnEnv` in one batch: equal to them, seed for seed.

    Gymnasium's default, next-step autoreset, spends every second step of one-slot episodes on the
    reset. With `autoreset_mode="SameStep"` every step is a transition, and an ended episode's info
    is under `final_info`.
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
        render_mode: str | None = None,
        oracle_info: bool = False,
        **keywords: Any,
    ) -> None:
        self.autoreset_mode = _autoreset_mode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self._open(build_task(**keywords), num_envs, render_mode, oracle_info)
        self._ended = False
        self.num_envs = num_envs
        self.single_observation_space = self.task.observation_space
        self.single_action_space = self.task.action_space
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)

    def repair_action(self, actions: np.ndarray) -> np.ndarray:
        """Feasible actions near `actions`; those that are feasible already are kept."""
        return self.episodes.present.repair(self.episodes.slots, actions)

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
            seed = range(seed, seed + self.num_envs)
        if seed is not None:
            if len(seed) != self.num_envs:
                raise ValueError(f"there are {len(seed)} seeds for {self.num_envs} environments")
            self.episodes.seed([None if s is None else np.random.default_rng(s) for s in seed])
        self._ended = False
        return self._shown(self.episodes.reset(instance_option(options))), {}

    def step(
        self, actions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """Play one slot in every environment."""
        if self._ended and self.autoreset_mode == AutoresetMode.NEXT_STEP:
            observations, infos = self.reset()
            return observations, np.zeros(self.num_envs), self._all(False), self._all(False), infos
        observations, rewards, terminated, truncated, infos = self.episodes.step(actions)
        self._shown(observations)
        infos = self._masked(infos)
        self._ended = terminated or truncated
        if self._ended and self.autoreset_mode == AutoresetMode.SAME_STEP:
            infos = self._masked({"final_obs": observations, "final_info": infos})
            observations = self.episodes.reset(keep_last=True)
        return observations, rewards.copy(), self._all(terminated), self._all(truncated), infos

    def render(self) -> Any:
        """One picture an environment; the window of `human` mode shows the first."""
        pictures = self._screen.render_all(self.episodes)
        return tuple(pictures) if self.render_mode == "rgb_array" else None

    def close_extras(self, **kwargs: Any) -> None:
        """Close the window, if there is one."""
        self._screen.close()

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
