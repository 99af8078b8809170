from functools import partial

import gymnasium
import numpy as np


def assert_replays(dataset, tolerance=0.0):
    """The environment, given the stored actions, meets the stored transitions."""
    close = partial(np.testing.assert_allclose, rtol=tolerance, atol=tolerance)
    env, rows = gymnasium.make(dataset.env_id, **dataset.keywords), dataset.transitions()
    observation, _ = env.reset(seed=dataset.seed)
    for row, action in enumerate(rows["actions"]):
        close(rows["observations"][row], observation)
        observation, reward, terminated, truncated, _ = env.step(action)
        close(rows["next_observations"][row], observation)
        cut = row == len(dataset) - 1 and not terminated
        close(rows["rewards"][row], reward)
        assert rows["terminals"][row] == terminated
        assert rows["timeouts"][row] == (truncated or cut)
        observation = env.reset()[0] if terminated or truncated else observation
