"""What the agent sees of each user at each AP, from its demand and its *known* gains.

As in `outcome.py`, the formulas of `oracle.physics` are split around NumPy's logarithms.
"""

from typing import Any

import numpy as np

from dualconn_env.core.layout import Field, Layout
from dualconn_env.slots.records import PAST_GAINS, links_of
from oracle.instance import Cell
from oracle.physics import LN2, noise_ap, noise_bs
from oracle.runtime.compiling import inner_kernel, kernel

AP_DECADES = 2.5
"""A typical log10 of the SNR at the AP at full power, which is subtracted from it."""
SHARE_SCALE = 4.0
DECADES = 8.0
LINK_FIELDS = (
    Field("snr_ap", (), -DECADES, DECADES),
    Field("snr_bs", (), -DECADES, DECADES),
    Field("full_share", (), 0.0, SHARE_SCALE),
    Field("least_share", (), 0.0, SHARE_SCALE),
)
LINK = Layout((), LINK_FIELDS)
"""How every entry of an observation begins."""
SNRS, SHARES = LINK.columns("snr_ap", "snr_bs"), LINK.columns("full_share", "least_share")
BROADCAST = Field("broadcast", (), -AP_DECADES, DECADES)
"""All the power at a user's AP in the last slot, noise included, on the scale of `snr_ap`."""
_PAST = len(LINK_FIELDS)
# A link that is down has no logarithm.
_LEAST_SNR = 1e-100
# This many links' intermediate arrays stay in the processor's cache.
_CHUNK = 16384


def link_fields(history: int) -> tuple[Field, ...]:
    """`LINK_FIELDS`, and the first two again for each earlier slot."""
    return LINK_FIELDS + (Field("past_snr", (history, 2), -DECADES, DECADES),) * bool(history)


def observe(slots: np.ndarray, cell: Cell, history: int, width: int) -> np.ndarray:
    """`(n, users, aps or 1, width)`: the `link_fields`, and room for any further ones."""
    links = links_of(slots)
    observations, aps = np.empty((*links.shape, width), np.float32), links.shape[2]
    links, entries = links.reshape(-1), observations.reshape(-1, width)
    past = slots[PAST_GAINS].reshape(-1, history, aps + 1) if history else links
    for start in range(0, len(links), size := _CHUNK // aps * aps):
        part = slice(start, start + size)
        snrs, nats = _snrs_and_demands(links[part], cell)
        nats[1] += cell.bandwidth_bs / cell.bandwidth_ap * np.log1p(snrs[1])
        shares = np.expm1(np.minimum(nats, 0.0, out=nats), out=nats)
        _pack(np.log10(snrs, out=snrs), shares, entries[part])
        if history:
            snrs = _past_snrs(links[part], past[start // aps : (start + size) // aps], cell)
            _pack_past(np.log10(snrs, out=snrs), entries[part])
    return observations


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
    """Two rows each: the known SNRs, and twice minus the demands in nats a hertz of the AP."""
    snrs, nats = np.empty((2, len(users))), np.empty((2, len(users)))
    per_watt, per_bit = (1.0 / noise_ap(cell), 1.0 / noise_bs(cell)), -LN2 / cell.bandwidth_ap
    for index in range(len(users)):
        user = users[index]
        snrs[0, index], snrs[1, index] = _snrs(
            user, user.known_gain_ap, user.known_gain_bs, per_watt
        )
        nats[0, index] = nats[1, index] = user.demand * per_bit
    return snrs, nats


@kernel
def _pack(decades: np.ndarray, minus_shares: np.ndarray, observations: np.ndarray) -> None:
    for index in range(len(observations)):
        observations[index, 0] = _clipped(decades[0, index] - AP_DECADES)
        observations[index, 1] = _clipped(decades[1, index])
        observations[index, 2] = SHARE_SCALE * abs(minus_shares[0, index])
        observations[index, 3] = SHARE_SCALE * abs(minus_shares[1, index])


@kernel
def _past_snrs(links: np.ndarray, gains: np.ndarray, cell: Cell) -> np.ndarray:
    """`(len(links), history, 2)`, from the users' `(users, history, aps + 1)` gains."""
    snrs, aps = np.empty((len(links), gains.shape[1], 2)), gains.shape[2] - 1
    per_watt = 1.0 / noise_ap(cell), 1.0 / noise_bs(cell)
    for user in range(len(gains)):
        for ap in range(aps):
            for age in range(gains.shape[1]):
                link, known = user * aps + ap, gains[user, age]
                snrs[link, age, 0], snrs[link, age, 1] = _snrs(
                    links[link], known[ap], known[aps], per_watt
                )
    return snrs


@kernel
def _pack_past(decades: np.ndarray, observations: np.ndarray) -> None:
    for index in range(len(observations)):
        for age in range(decades.shape[1]):
            observations[index, _PAST + 2 * age] = _clipped(decades[index, age, 0] - AP_DECADES)
            observations[index, _PAST + 2 * age + 1] = _clipped(decades[index, age, 1])
