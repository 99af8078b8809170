"""The environment's kernels by the formulas of `oracle.physics`, to measure its own against."""

import math

import numpy as np

from dualconn_env.problems.observations import AP_DECADES, SHARE_SCALE
from dualconn_env.problems.outcome import _deliver, _score
from dualconn_env.problems.rules import Rules
from oracle import physics
from oracle.instance import Cell
from oracle.runtime.compiling import nonallocating_kernel


@nonallocating_kernel
def observe(slots: np.ndarray, cell: Cell, seen: np.ndarray) -> None:
    """Write `(n, users, 4)` observations of the paper's cell."""
    for row in range(len(slots)):
        for index in range(slots.shape[1]):
            user, out = slots[row, index], seen[row, index]
            snr_ap = user.max_power_ap * user.gain_ap / physics.noise_ap(cell)
            rest = user.demand - physics.rate_bs_of_power(user.max_power_bs, user.gain_bs, cell)
            out[0] = math.log10(snr_ap) - AP_DECADES
            out[1] = math.log10(user.max_power_bs * user.gain_bs / physics.noise_bs(cell))
            out[2] = SHARE_SCALE * physics.share_of_rate(user.demand, cell)
            out[3] = SHARE_SCALE * physics.share_of_rate(max(rest, 0.0), cell)


@nonallocating_kernel
def transmit(
    slots: np.ndarray, sent: np.ndarray, cell: Cell, rules: Rules, scores: np.ndarray
) -> None:
    """As `outcome.transmit`, with `trim`."""
    for row in range(len(slots)):
        received = physics.noise_ap(cell)
        for index in range(slots.shape[1]):
            received += sent[row, index].power_ap * slots[row, index].gain_ap
        for index in range(slots.shape[1]):
            user, out = slots[row, index], sent[row, index]
            to_ap = physics.rate_of_share(out.power_ap * user.gain_ap / received, cell)
            _deliver(user, to_ap, physics.rate_bs_of_power(out.power_bs, user.gain_bs, cell), out)
            if out.unserved == 0.0:
                out.power_bs = min(
                    out.power_bs, physics.power_bs_of_rate(out.rate_bs, user.gain_bs, cell)
                )
        _score(slots[row], sent[row], cell, rules, scores[row])
