"""Write a channel file for `DualConn-Replay-v0`: this one is the sample that the package ships.

It is simulated, and unlike the built-in scenarios: Rician fading to the AP, and shadowing that
drifts from slot to slot. Usage: python examples/make_sample_channels.py FILE.npz
"""

import sys

import numpy as np
from scipy.signal import lfilter

SLOTS, USERS, WARM_UP = 5_000, 8, 200
rng = np.random.default_rng(0)


def shadowing(decibels: float, memory: float = 0.8) -> np.ndarray:
    """Log-normal gains whose logarithm is a first-order autoregression."""
    noise = rng.normal(size=(WARM_UP + SLOTS, USERS))
    drift = lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise, axis=0)[WARM_UP:]
    return 10 ** (decibels * drift / 10)


def fading(line_of_sight: float) -> np.ndarray:
    """Rician fading power with unit mean; `line_of_sight` is the direct path's part of it."""
    scatter = rng.normal(size=(SLOTS, USERS)) + 1j * rng.normal(size=(SLOTS, USERS))
    return np.abs(np.sqrt(line_of_sight) + np.sqrt((1 - line_of_sight) / 2) * scatter) ** 2


columns = {
    "gain_ap": np.linspace(15, 45, USERS) ** -3 * shadowing(4) * fading(0.75),
    "gain_bs": np.linspace(335, 305, USERS) ** -3 * shadowing(3) * fading(0),
    "demand": rng.uniform(2e6, 10e6, (SLOTS, USERS)),
}
with open(sys.argv[1], "xb") as file:  # noqa: PTH123
    np.savez_compressed(file, **{name: array.astype("f4") for name, array in columns.items()})
