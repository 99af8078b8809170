"""What the agent sees: four float32 values a user, from its demand and its *known* gains."""

import math

import numpy as np
from gymnasium.spaces import Box

from oracle.instance import Cell
from oracle.jit import kernel
from oracle.physics import capacity, noise_ap, noise_bs, share_of_rate

FEATURES = ("snr_ap", "snr_bs", "full_share", "least_share")
AP_DECADES = 2.5
"""A typical log10 of the SNR at the AP at full power, which the first feature subtracts."""
SHARE_SCALE = 4.0
_DECADES = 8.0
_PER_NEPER = 1.0 / math.log(10.0)


def observation_space(users: int) -> Box:
    """The flat space of `users` times four values."""
    low = np.array([-_DECADES, -_DECADES, 0.0, 0.0], np.float32)
    high = np.array([_DECADES, _DECADES, SHARE_SCALE, SHARE_SCALE], np.float32)
    return Box(np.tile(low, users), np.tile(high, users), dtype=np.float32)


def observe(slots: np.ndarray, cell: Cell) -> np.ndarray:
    """Return the observations of a batch of slots, `(n, 4 * users)`."""
    observations = np.empty((len(slots), slots.shape[1] * len(FEATURES)), np.float32)
    _observe(slots, cell, observations)
    return observations


@kernel
def _decades(snr: float, typical: float) -> float:
    return min(max(math.log(snr) * _PER_NEPER - typical, -_DECADES), _DECADES)


@kernel
def _observe(slots: np.ndarray, cell: Cell, observations: np.ndarray) -> None:
    for row in range(len(slots)):
        for index in range(slots.shape[1]):
            user, at = slots[row, index], 4 * index
            snr_ap = min(user.max_power_ap, user.max_power) * user.known_gain_ap / noise_ap(cell)
            snr_bs = min(user.max_power_bs, user.max_power) * user.known_gain_bs / noise_bs(cell)
            beyond_bs = user.demand - capacity(cell.bandwidth_bs, snr_bs)
            least_share = share_of_rate(beyond_bs, cell) if beyond_bs > 0.0 else 0.0
            observations[row, at] = _decades(snr_ap, AP_DECADES)
            observations[row, at + 1] = _decades(snr_bs, 0.0)
            observations[row, at + 2] = SHARE_SCALE * share_of_rate(user.demand, cell)
            observations[row, at + 3] = SHARE_SCALE * least_share
