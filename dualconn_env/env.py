"""The Gymnasium environment."""

from typing import Any

import gymnasium
import numpy as np

from dualconn_env.episodes import Episodes, instance_option
from dualconn_env.screen import RENDER_FPS, RENDER_MODES, Screen
from dualconn_env.slots import as_known
from dualconn_env.task import Task
from oracle import Instance


class DualConnEnv(gymnasium.Env[np.ndarray, np.ndarray]):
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
    `oracle_info=True` adds `optimal_cost` and `gap` to the info. `docs/environments.md` lists the
    keywords of the scenarios and the reward, and the keys of the info.
    """

    metadata: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(
        self, *, render_mode: str | None = None, oracle_info: bool = False, **keywords: Any
    ) -> None:
        self.render_mode = render_mode
        self._screen = Screen(render_mode)
        self.task = Task(**keywords)
        self._episodes = Episodes(self.task, 1, oracle_info)
        self._seeded_from: np.random.Generator | None = None
        self.observation_space = self.task.observation_space
        self.action_space = self.task.action_space

    @property
    def instance(self) -> Instance:
        """The true problem of the slot that the next action is for."""
        return self._episodes.present.instance(self._episodes.slots[0])

    @property
    def known_instance(self) -> Instance:
        """That slot as the agent knows it, which differs only when channels are stale."""
        return self._episodes.present.instance(as_known(self._episodes.slots[0]))

    def expert_action(self) -> np.ndarray:
        """The optimum as an action; all -1 in a slot that no action can serve."""
        return self._episodes.expert_actions()[0]

    def repair_action(self, action: np.ndarray) -> np.ndarray:
        """A feasible action near `action`, or `action` itself if it is feasible."""
        self.task._checked(action, self.task.action_space.shape)
        return self._episodes.present.repair(self._episodes.slots, np.asarray(action)[None])[0]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Begin an episode."""
        instance = instance_option(options)
        super().reset(seed=seed)
        if self.np_random is not self._seeded_from:
            self._seeded_from = self.np_random
            self._episodes.seed([self.np_random])
        observations = self._episodes.reset(instance)
        if self.render_mode == "human":
            self.render()
        return observations[0], {}

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Play one slot."""
        transition = self._episodes.step_one(action)
        if self.render_mode == "human":
            self.render()
        return transition

    def render(self) -> Any:
        """Show the slot last played; after a reset, the slot to come."""
        return self._screen.render(self._episodes, 0)

    def close(self) -> None:
        """Close the window, if there is one."""
        self._screen.close()
