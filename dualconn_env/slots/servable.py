"""Whether a slot can be served: the oracle's test, behind a shortcut that settles most slots."""

import numpy as np

from oracle.feasibility import least_shares
from oracle.instance import Cell
from oracle.physics import LN2, noise_ap, noise_bs
from oracle.runtime.compiling import inner_kernel, kernel

# The shortcut leaves slots this near the edge to the oracle, so that rounding never decides.
_MARGIN = 1e-9


@kernel
def servable(slots: np.ndarray, rows: np.ndarray, cell: Cell) -> np.ndarray:
    """Whether some action serves every user, for each of `rows` of slots with one AP."""
    shares, found = np.empty(slots.shape[1]), np.empty(len(rows), np.bool_)
    for at, row in enumerate(rows):
        found[at] = can_be_served(slots[row], cell, shares)
    return found


@inner_kernel
def can_be_served(slot: np.ndarray, cell: Cell, scratch: np.ndarray) -> bool:
    """Whether some action serves every user. `scratch` holds one float a user."""
    return _plainly_feasible(slot, cell) or least_shares(slot, cell, scratch) > 0.0


@inner_kernel
def _plainly_feasible(slot: np.ndarray, cell: Cell) -> bool:
    """Whether the users fit with every BS link at full power, by bounds that need no logarithm.

    For x >= 0, `log(1 + x) >= 3x(2 + x) / (6 + 6x + x^2)` and `1 - exp(-x) <= 2x / (2 + x)`, so
    each share here is at least the one that carries what the BS cannot.
    """
    noise_share, needed = 1.0 - _MARGIN, 0.0
    per_watt_bs, per_hertz_ap = 1.0 / noise_bs(cell), 1.0 / cell.bandwidth_ap
    for index in range(len(slot)):
        user = slot[index]
        power_bs = min(user.max_power_bs, user.max_power)
        snr = power_bs * user.gain_bs * per_watt_bs
        # The BS carries `carried / divisor` nats a second. Divisions are slow, so one is put off.
        carried, divisor = cell.bandwidth_bs * 3.0 * snr * (2.0 + snr), 6.0 + snr * (6.0 + snr)
        rest = max(user.demand * LN2 * (1.0 + _MARGIN) * divisor - carried, 0.0) * per_hertz_ap
        share = 2.0 * rest / (2.0 * divisor + rest)
        noise_share -= share
        received = user.gain_ap * min(user.max_power_ap, user.max_power - power_bs)
        needed = max(needed, share / max(received, 1e-300))
    return noise_share > needed * noise_ap(cell)
