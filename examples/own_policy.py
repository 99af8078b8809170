"""Bring your own policy: any function from one observation to one action can be measured."""

import numpy as np

import agents


def cautious(observation: np.ndarray) -> np.ndarray:
    """Give each user the share of the AP that it needs, and split the rest by demand."""
    _, _, full, least = observation.reshape(-1, 4).T / 4
    noise_share = 0.02
    spare = max(1 - noise_share - least.sum(), 0)
    room = full - least
    shares = least + room * min(spare / max(room.sum(), 1e-9), 1)
    ratio = (shares / noise_share / 10) ** 0.25  # The level a asks for 10 ((1 + a) / (1 - a))^4.
    return (ratio - 1) / (ratio + 1)


for result in agents.compare([cautious, "greedy", "direct-8"], "DualConn-8-v0", repair=True):
    raw = result.raw
    print(
        f"{result.policy}: {raw.feasible_rate:.1%} feasible, gap {raw.mean_gap:.2%}; "
        f"repaired, gap {result.mean_gap:.2%}"
    )
