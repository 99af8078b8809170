"""Two environments from your own channel models, and a policy trained on one of them.

The command can use this file too: `dualconn train --env examples/own_scenario.py:Campus-v0`.
"""

import tempfile

import numpy as np

import agents
from dualconn_env import register_scenario


def campus(rng: np.random.Generator, users: int, shape: float = 2.0) -> dict[str, np.ndarray]:
    """One slot: Nakagami fading to the AP, and Rayleigh fading to the BS."""
    return {
        "gain_ap": rng.uniform(10, 50, users) ** -3 * rng.gamma(shape, 1 / shape, users),
        "gain_bs": 3e-8 * rng.exponential(size=users),
        "demand": rng.uniform(3e6, 12e6, users),
    }


class Drifting:
    """An episode of such slots, in which shadowing drifts on the link to the AP."""

    def __init__(self, rng: np.random.Generator, users: int, memory: float = 0.9) -> None:
        self.memory, self.shadow_db = memory, rng.normal(0, 4, users)

    def __call__(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """The next slot."""
        fresh = rng.normal(0, 4 * np.sqrt(1 - self.memory**2), len(self.shadow_db))
        self.shadow_db = self.memory * self.shadow_db + fresh
        slot = campus(rng, len(self.shadow_db))
        return slot | {"gain_ap": 4e-5 * 10 ** (self.shadow_db / 10)}


register_scenario("Campus-v0", campus, users=6, feasible_only=True)
register_scenario("Drifting-v0", Drifting, users=6, episode_length=50)

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        policy = agents.train("direct", "Campus-v0", steps=50_000, out=f"{folder}/run").policy
    for env_id in ("Campus-v0", "Drifting-v0"):
        players = {"learned": policy, "random": "random"}
        for result in agents.compare(players, env_id, slots=1000, repair=True):
            print(f"{env_id}, {result.policy}: repaired, gap {result.gaps.mean():.2%}")
