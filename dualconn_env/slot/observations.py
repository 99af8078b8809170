"""What the agent sees: four float32 values a user, from its demand and its *known* gains.

With a history, the first two follow again for each earlier slot.
"""

from typing import Any

import numpy as np
from gymnasium.spaces import Box

from dualconn_env.slot.array_physics import capacities, shares_of_rates
from dualconn_env.slot.history import PAST_GAINS
from oracle.instance import Cell
from oracle.physics import noise_ap, noise_bs
from oracle.runtime.compiling import inner_kernel, kernel

FEATURES = ("snr_ap", "snr_bs", "full_share", "least_share")
AP_DECADES = 2.5
"""A typical log10 of the SNR at the AP at full power, which the first feature subtracts."""
SHARE_SCALE = 4.0
DECADES = 8.0
# A link that is down has no logarithm.
_LEAST_SNR = 1e-100
# This many users' intermediate arrays stay in the processor's cache.
_CHUNK = 16384


def observation_space(users: int, history: int = 0) -> Box:
    """The flat space of `users` times `4 + 2 * history` values."""
    low = np.array([-DECADES, -DECADES, 0.0, 0.0] + [-DECADES] * 2 * history, np.float32)
    high = np.where(low < 0, DECADES, SHARE_SCALE).astype(np.float32)
    return Box(np.tile(low, users), np.tile(high, users), dtype=np.float32)


def observe(slots: np.ndarray, cell: Cell, history: int = 0) -> np.ndarray:
    """Return the observations of a batch of slots, `(n, (4 + 2 * history) * users)`."""
    users, size = slots.reshape(-1), len(FEATURES) + 2 * history
    observations = np.empty((len(users), size), np.float32)
    for start in range(0, len(users), _CHUNK):
        part = slice(start, start + _CHUNK)
        snrs, rates = _snrs_and_demands(users[part], cell)
        rates[1] -= capacities(cell.bandwidth_bs, snrs[1])
        shares = shares_of_rates(np.maximum(rates, 0.0, out=rates), cell)
        _pack(np.log10(snrs, out=snrs), shares, observations[part])
        if history:
            snrs = _past_snrs(users[part], users[part][PAST_GAINS], cell)
            _pack_past(np.log10(snrs, out=snrs), observations[part])
    return observations.reshape(len(slots), slots.shape[1] * size)


@inner_kernel
def _snrs(
    user: Any, gain_ap: float, gain_bs: float, per_watt: tuple[float, float]
) -> tuple[float, float]:
    """The SNRs at full power at the AP and at the BS, whose noises are `1 / per_watt`."""
    snr_ap = min(user.max_power_ap, user.max_power) * gain_ap * per_watt[0]
    snr_bs = min(user.max_power_bs, user.max_power) * gain_bs * per_watt[1]
    return max(snr_ap, _LEAST_SNR), max(snr_bs, _LEAST_SNR)


@inner_kernel
def _clipped(decades: float) -> float:
    return min(max(decades, -DECADES), DECADES)


@kernel
def _snrs_and_demands(users: np.ndarray, cell: Cell) -> tuple[np.ndarray, np.ndarray]:
    """Two rows each: the known SNRs, and the demands twice."""
    snrs, demands = np.empty((2, len(users))), np.empty((2, len(users)))
    per_watt = 1.0 / noise_ap(cell), 1.0 / noise_bs(cell)
    for index in range(len(users)):
        user = users[index]
        snrs[0, index], snrs[1, index] = _snrs(
            user, user.known_gain_ap, user.known_gain_bs, per_watt
        )
        demands[0, index] = demands[1, index] = user.demand
    return snrs, demands


@kernel
def _pack(decades: np.ndarray, shares: np.ndarray, observations: np.ndarray) -> None:
    for index in range(len(observations)):
        observations[index, 0] = _clipped(decades[0, index] - AP_DECADES)
        observations[index, 1] = _clipped(decades[1, index])
        observations[index, 2] = SHARE_SCALE * shares[0, index]
        observations[index, 3] = SHARE_SCALE * shares[1, index]


@kernel
def _past_snrs(users: np.ndarray, gains: np.ndarray, cell: Cell) -> np.ndarray:
    """`(users, history, 2)`, as `gains` is."""
    snrs = np.empty(gains.shape)
    per_watt = 1.0 / noise_ap(cell), 1.0 / noise_bs(cell)
    for index in range(len(users)):
        for age in range(gains.shape[1]):
            ap, bs = _snrs(users[index], gains[index, age, 0], gains[index, age, 1], per_watt)
            snrs[index, age, 0], snrs[index, age, 1] = ap, bs
    return snrs


@kernel
def _pack_past(decades: np.ndarray, observations: np.ndarray) -> None:
    for index in range(len(observations)):
        for age in range(decades.shape[1]):
            position = len(FEATURES) + 2 * age
            observations[index, position] = _clipped(decades[index, age, 0] - AP_DECADES)
            observations[index, position + 1] = _clipped(decades[index, age, 1])
