"""The Gymnasium environment."""

from typing import Any

import gymnasium
import numpy as np

from dualconn_env.core.episodes import instance_option
from dualconn_env.face import Face
from dualconn_env.problems import build_task
from dualconn_env.rendering.screen import RENDER_FPS, RENDER_MODES


class DualConnEnv(Face, gymnasium.Env[np.ndarray, np.ndarray]):
    """Users split their uplink traffic between a dear base station and a cheap access point.

    ## Action space
    Float32 in [-1, 1], user after user. Values beyond are clipped; NaN is an error.

    | `action_mode` | values a user |
    | --- | --- |
    | `"ap_power"` | its AP level: -1 is silence, 0 a received SNR of 10 dB, +1 its cap |
    | `"split"` | the fraction that it offloads: -1 is none, +1 all |
    | `"joint"` | the fraction, its AP level and its BS level |

    With `outage_price`, each user has one more value, last: above zero admits it.

    ## Observation space
    Four float32 values a user: log10 of its SNR at full power at the AP (less 2.5) and at the BS,
    and four times the share of the AP that would carry all its demand, and the part of it that the
    BS cannot.

    ## Rewards
    `-cost / (the all-BS bill) - shortfall_weight * shortfall`, less `infeasible_penalty` if any
    user lacks more than 1e-5 of its demand. By default the optimum earns the best reward.

    ## Starting state
    A slot drawn from the scenario, or `options={"instance": instance}`.

    ## Episode end
    `terminated` after one slot; with `episode_length` above one, `truncated` after that many.

    ## Arguments
    `oracle_info=True` adds `optimal_cost`, `gap` and `lower_bound` to the info.
    `docs/environments/` lists the keywords of the scenarios and the reward, and the info's keys.
    """

    metadata: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012
    _rows = 0

    def __init__(
        self, *, render_mode: str | None = None, oracle_info: bool = False, **keywords: Any
    ) -> None:
        self._open(build_task(**keywords), 1, render_mode, oracle_info)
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
