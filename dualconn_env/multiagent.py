"""The PettingZoo environment. It needs the `multiagent` extra."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box

from dualconn_env.base_env import BaseEnv
from dualconn_env.per_user import PerUser, check_reward, make_per_user_task, user_spaces
from dualconn_env.registry import DEFAULT_ID
from dualconn_env.rendering.screen import RENDER_FPS, RENDER_MODES

try:
    from pettingzoo import ParallelEnv
except ImportError as error:
    raise ImportError(
        "the multi-agent environment needs PettingZoo: install dualconn's 'multiagent' extra"
    ) from error

__all__ = ["DualConnParallelEnv", "parallel_env"]


class DualConnParallelEnv(BaseEnv, ParallelEnv):
    """Any id's problem with one agent a user, `user_0` onwards, who act at once.

    An agent sees its own four values of `DualConnEnv`'s observation, and what the AP broadcasts:
    log10 of the last slot's total received power over the noise, less 2.5. Its action is its own
    part of `DualConnEnv`'s. Episodes are truncated after 100 slots, unless `episode_length` is set.

    Args:
        reward: `"team"` gives every agent `DualConnEnv`'s reward; `"individual"` applies the same
            formula to the agent's own bill and shortfall.
        keywords: Any of `gymnasium.make`.
    """

    metadata: dict[str, Any] = {  # noqa: RUF012
        "name": "dualconn_v0",
        "render_modes": RENDER_MODES,
        "render_fps": RENDER_FPS,
    }
    _rows = 0

    def __init__(
        self,
        env_id: str = DEFAULT_ID,
        *,
        reward: str = "team",
        render_mode: str | None = None,
        oracle_info: bool = False,
        **keywords: Any,
    ) -> None:
        self._reward = check_reward(reward)
        self._open(make_per_user_task(env_id, **keywords), 1, render_mode, oracle_info)
        self.possible_agents = [f"user_{index}" for index in range(self.task.users)]
        self.agents: list[str] = []
        spaces = {agent: user_spaces(self.task) for agent in self.possible_agents}
        self.observation_spaces = {agent: own[0] for agent, own in spaces.items()}
        self.action_spaces = {agent: own[1] for agent, own in spaces.items()}
        self.state_space = self.task.observation_space

    @property
    def reward(self) -> str:
        """`"team"` or `"individual"`. It cannot be changed."""
        return self._reward

    def observation_space(self, agent: str) -> Box:
        """One user's part of the observation, and the broadcast."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        """One user's part of the action."""
        return self.action_spaces[agent]

    def state(self) -> np.ndarray:
        """`DualConnEnv`'s observation, for a centralised critic."""
        return self.episodes.present.observe(self.episodes.slots)[0]

    def expert_action(self) -> dict[str, np.ndarray]:
        """The optimum, as each agent's action."""
        return self._by_agent(self.episodes.expert_actions().reshape(self.task.users, -1))

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, np.ndarray], dict[str, dict[str, Any]]]:
        """Begin an episode. PettingZoo requires that options other than `instance` are ignored."""
        self.episodes.seed([None if seed is None else np.random.default_rng(seed)])
        observations = PerUser(self.episodes).reset((options or {}).get("instance"))
        self.agents = list(self.possible_agents)
        return self._seen(observations), {agent: {} for agent in self.agents}

    def step(self, actions: dict[str, Any]) -> tuple[Any, Any, Any, Any, Any]:
        """Play one slot. Each info holds the agent's own links, and the slot's totals."""
        if not self.agents:
            raise ResetNeeded("call reset() first: no episode is running")
        if set(actions) != set(self.agents):
            odd = sorted(map(str, set(actions) ^ set(self.agents)))
            raise ValueError(
                f"give one action for each agent; missing or unknown: {', '.join(odd)}"
            )
        for agent, action in actions.items():
            if np.shape(action) != (shape := self.action_spaces[agent].shape):
                raise ValueError(f"the action of {agent} has shape {np.shape(action)}, not {shape}")
        joint = np.concatenate([actions[agent] for agent in self.agents])
        users = PerUser(self.episodes, self._reward)
        observations, rewards, terminated, truncated, batch = users.step(joint)
        infos = [
            {
                key: (rows[0, user] if rows.ndim == 2 else rows[0]).item()
                for key, rows in batch.items()
            }
            for user in range(self.task.users)
        ]
        endings = dict.fromkeys(self.agents, terminated), dict.fromkeys(self.agents, truncated)
        if terminated or truncated:
            self.agents = []
        seen = self._seen(observations)
        return seen, self._by_agent(rewards[0].tolist()), *endings, self._by_agent(infos)

    def render(self) -> Any:
        """Show the slot last played; after a reset, the slot to come."""
        return self._screen.render(self.episodes, 0)

    def close(self) -> None:
        """Close the window, if there is one."""
        self._screen.close()

    def _seen(self, observations: np.ndarray) -> dict[str, np.ndarray]:
        if self._screen.live:
            self.render()
        return self._by_agent(observations[0])

    def _by_agent(self, values: Any) -> dict[str, Any]:
        return dict(zip(self.possible_agents, values, strict=True))


parallel_env = DualConnParallelEnv
"""PettingZoo's usual name for it."""
