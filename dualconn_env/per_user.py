"""One agent a user: what each sees and earns, for batches. It needs no PettingZoo."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from dualconn_env.core.episodes import Episodes
from dualconn_env.core.layout import Layout
from dualconn_env.core.task import BaseTask
from dualconn_env.registry import ids_keywords, make_task

REWARDS = ("team", "individual")
EPISODE_LENGTH = 100
"""The agents hear of one slot in the next, so one-slot episodes are joined into runs this long."""


class PerUser:
    """Episodes as their users see them: arrays are `(width, users, ...)`.

    A user observes its own part of the observation, and then the task's `broadcast`.
    """

    def __init__(self, episodes: Episodes, reward: str = "team") -> None:
        self.episodes, self._reward = episodes, check_reward(reward)

    def reset(self, instance: Any = None) -> np.ndarray:
        """Begin the next episodes."""
        return self.first_seen(self.episodes.reset(instance))

    def first_seen(self, observations: np.ndarray) -> np.ndarray:
        """The users' view of an episode's first observations, before any broadcast."""
        task = self.episodes.task
        return user_observations(observations, np.full((1, task.users), task.broadcast_field.low))

    def step(self, actions: ArrayLike) -> tuple[np.ndarray, np.ndarray, bool, bool, dict[str, Any]]:
        """As `Episodes.step`, with an observation and a reward for each user."""
        joint = np.reshape(actions, (self.episodes.width, -1))
        observations, rewards, terminated, truncated, infos = self.episodes.step(joint)
        assert self.episodes.last is not None
        task, slots, outcome = self.episodes.last
        if self._reward == "team":
            rewards = np.repeat(rewards[:, None], task.users, axis=1)
        else:
            rewards = task.user_rewards(slots, outcome)
        seen = user_observations(observations, task.broadcast(slots, outcome))
        return seen, rewards, terminated, truncated, infos


def user_spaces(task: BaseTask) -> tuple[Box, Any]:
    """One user's observation space and action space."""
    whole, heard = task.observation_space, task.broadcast_field
    low, high = (bounds.reshape(task.users, -1)[0] for bounds in (whole.low, whole.high))
    low, high = np.append(low, np.float32(heard.low)), np.append(high, np.float32(heard.high))
    return Box(low, high, dtype=np.float32), Layout((1,), task.action_layout.fields).space()


def user_observations(observations: np.ndarray, heard: np.ndarray) -> np.ndarray:
    """Cut `(n, size)` by user, and append what each has `heard`, `(n or 1, users)`."""
    own = observations.reshape(len(observations), heard.shape[1], -1)
    seen = np.empty((*own.shape[:2], own.shape[2] + 1), np.float32)
    seen[..., :-1] = own
    seen[..., -1] = heard
    return seen


def run_length(env_id: str, keywords: dict[str, Any]) -> int:
    """The slots in an episode of one agent a user."""
    return (ids_keywords(env_id) | keywords).get("episode_length", EPISODE_LENGTH)


def make_per_user_task(env_id: str, **keywords: Any) -> BaseTask:
    """`make_task`, with episodes of `run_length`."""
    return make_task(env_id, **{"episode_length": run_length(env_id, keywords)} | keywords)


def check_reward(kind: str) -> str:
    """Return `kind` if it names a reward."""
    if kind not in REWARDS:
        raise ValueError(f"the multi-agent reward must be 'team' or 'individual', not {kind!r}")
    return kind
