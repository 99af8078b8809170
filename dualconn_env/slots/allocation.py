"""What each user sends, and how shares of the AP give that."""

import numpy as np

from oracle.instance import Cell
from oracle.physics import power_bs_of_rate, power_of_share, rate_of_share
from oracle.runtime.compiling import kernel

TRANSMISSION = np.dtype(
    [(name, np.float64) for name in ("power_ap", "power_bs", "rate_ap", "rate_bs", "unserved")]
    + [("admitted", np.bool_), ("ap", np.int64)],
    align=True,
)
"""What one user sends, in W and bit/s, and to which AP."""


@kernel
def allocate(slot: np.ndarray, shares: np.ndarray, cell: Cell, sent: np.ndarray) -> None:
    """Write into `sent` the least powers that realise feasible `shares`, and their rates."""
    noise_share = 1.0 - shares.sum()
    for index in range(len(slot)):
        user, out = slot[index], sent[index]
        out.power_ap = power_of_share(shares[index], noise_share, user.gain_ap, cell)
        out.rate_ap = min(rate_of_share(shares[index], cell), user.demand)
        out.rate_bs = user.demand - out.rate_ap
        out.power_bs = min(power_bs_of_rate(out.rate_bs, user.gain_bs, cell), user.max_power_bs)
