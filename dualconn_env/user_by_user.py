"""Take the users' discrete choices one step at a time, for algorithms such as DQN."""

import math
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Discrete


class UserByUser(gymnasium.Wrapper, gymnasium.utils.RecordConstructorArgs):
    """A slot becomes one `Discrete` step for each user. The last has the reward and the info.

    It needs a discrete action mode; under `"association+admission"` a choice is `2 * ap + admit`.
    An observation is, in turn:

    - for each user, starting from the one whose turn it is: its values, and its one-hot choice;
    - for each choice: the mean over all users of their values, counting those who made it.
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        layout = env.get_wrapper_attr("action_layout")
        if not layout.discrete:
            raise ValueError(
                "UserByUser needs discrete actions: make the environment with "
                "action_mode='association' or 'admission'"
            )
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        gymnasium.Wrapper.__init__(self, env)
        (self._users,), self._counts = layout.axes, layout.choices
        self.action_space = Discrete(choices := math.prod(self._counts))
        self._made = np.zeros((self._users, choices), np.float32)
        self._seen: np.ndarray = np.empty(0)
        values = math.prod(env.observation_space.shape or ()) // self._users
        size = self._users * (values + choices) + choices * values
        self.observation_space = Box(-np.inf, np.inf, (size,), np.float32)
        self._turn = 0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Begin an episode, at the first user."""
        observation, info = self.env.reset(seed=seed, options=options)
        return self._begin(observation), info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """Take one user's choice, and play the slot if it is the last."""
        if np.ndim(action) or action not in range(self._made.shape[1]):
            raise ValueError(
                f"the action must be an integer below {self._made.shape[1]}, not {action!r}"
            )
        self._made[self._turn, int(action)], self._turn = 1.0, self._turn + 1
        if self._turn < self._users:
            return self._observation(), 0.0, False, False, {}
        joint = np.stack(np.unravel_index(self._made.argmax(axis=1), self._counts), axis=1)
        observation, *rest = self.env.step(joint.ravel())
        return self._begin(observation), *rest  # type: ignore[return-value]

    def action_masks(self) -> np.ndarray:
        """The present user's allowed choices, for MaskablePPO."""
        own = self.env.get_wrapper_attr("action_masks")().reshape(self._users, -1)[self._turn]
        fields = np.split(own, np.cumsum(self._counts)[:-1])
        return np.all(np.meshgrid(*fields, indexing="ij"), axis=0).ravel()

    def expert_action(self) -> int:
        """The present user's choice in the slot's optimum, whatever the earlier users chose."""
        own = self.env.get_wrapper_attr("expert_action")().reshape(self._users, -1)[self._turn]
        return int(np.ravel_multi_index(own, self._counts))

    def _begin(self, observation: np.ndarray) -> np.ndarray:
        self._seen, self._turn, self._made[:] = observation.reshape(self._users, -1), 0, 0.0
        return self._observation()

    def _observation(self) -> np.ndarray:
        rows, totals = np.hstack([self._seen, self._made]), self._made.T @ self._seen / self._users
        parts = rows[self._turn :], rows[: self._turn], totals
        return np.concatenate([part.ravel() for part in parts], dtype=np.float32)
