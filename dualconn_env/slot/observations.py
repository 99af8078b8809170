"""What the agent sees: four float32 values a user, from its demand and its *known* gains."""

import numpy as np
from gymnasium.spaces import Box

from dualconn_env.slot.array_physics import capacities, shares_of_rates
from oracle.instance import Cell
from oracle.physics import noise_ap, noise_bs
from oracle.runtime.compiling import kernel

FEATURES = ("snr_ap", "snr_bs", "full_share", "least_share")
AP_DECADES = 2.5
"""A typical log10 of the SNR at the AP at full power, which the first feature subtracts."""
SHARE_SCALE = 4.0
DECADES = 8.0
# A link that is down has no logarithm.
_LEAST_SNR = 1e-100
# This many users' intermediate arrays stay in the processor's cache.
_CHUNK = 8192


def observation_space(users: int) -> Box:
    """The flat space of `users` times four values."""
    low = np.array([-DECADES, -DECADES, 0.0, 0.0], np.float32)
    high = np.array([DECADES, DECADES, SHARE_SCALE, SHARE_SCALE], np.float32)
    return Box(np.tile(low, users), np.tile(high, users), dtype=np.float32)


def observe(slots: np.ndarray, cell: Cell) -> np.ndarray:
    """Return the observations of a batch of slots, `(n, 4 * users)`."""
    users = slots.reshape(-1)
    observations = np.empty((len(users), len(FEATURES)), np.float32)
    for start in range(0, len(users), _CHUNK):
        part = slice(start, start + _CHUNK)
        snrs, rates = _snrs_and_demands(users[part], cell)
        rates[1] -= capacities(cell.bandwidth_bs, snrs[1])
        shares = shares_of_rates(np.maximum(rates, 0.0, out=rates), cell)
        _pack(np.log10(snrs, out=snrs), shares, observations[part])
    return observations.reshape(len(slots), slots.shape[1] * len(FEATURES))


@kernel
def _snrs_and_demands(users: np.ndarray, cell: Cell) -> tuple[np.ndarray, np.ndarray]:
    """Two rows each: the SNRs at full power at the AP and at the BS, and the demands twice."""
    snrs, demands = np.empty((2, len(users))), np.empty((2, len(users)))
    per_watt_ap, per_watt_bs = 1.0 / noise_ap(cell), 1.0 / noise_bs(cell)
    for index in range(len(users)):
        user = users[index]
        snr_ap = min(user.max_power_ap, user.max_power) * user.known_gain_ap * per_watt_ap
        snr_bs = min(user.max_power_bs, user.max_power) * user.known_gain_bs * per_watt_bs
        snrs[0, index], snrs[1, index] = max(snr_ap, _LEAST_SNR), max(snr_bs, _LEAST_SNR)
        demands[0, index] = demands[1, index] = user.demand
    return snrs, demands


@kernel
def _pack(decades: np.ndarray, shares: np.ndarray, observations: np.ndarray) -> None:
    for index in range(len(observations)):
        observations[index, 0] = min(max(decades[0, index] - AP_DECADES, -DECADES), DECADES)
        observations[index, 1] = min(max(decades[1, index], -DECADES), DECADES)
        observations[index, 2] = SHARE_SCALE * shares[0, index]
        observations[index, 3] = SHARE_SCALE * shares[1, index]
