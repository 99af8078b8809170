"""From an action to what each user transmits. Only the *known* gains are read here.

A *level* `a` in [-1, 1] asks for the received SNR `10 * ((1 + a) / (1 - a)) ** 4`. It is close to
linear in dB around zero, and reaches silence at -1 and the power cap at +1, so one scale fits
every scenario and every optimum.
"""

from typing import Any

import numpy as np

from dualconn_env.rules import AP_POWER, JOINT, SPLIT, Rules
from oracle.instance import Cell
from oracle.physics import noise_ap, noise_bs, power_of_share, share_of_rate
from oracle.runtime.compiling import inner_kernel

MIDDLE_SNR = 10.0
LEVEL_EXPONENT = 4

TRANSMISSION = np.dtype(
    [(name, np.float64) for name in ("power_ap", "power_bs", "rate_ap", "rate_bs", "unserved")]
    + [("admitted", np.bool_)],
    align=True,
)
"""What one user sends, in W and bit/s. `decode` writes the most it may; `play` what it does."""


@inner_kernel
def _value(action: np.ndarray, index: int, position: int) -> float:
    return min(max(action[index, position], -1.0), 1.0)


@inner_kernel
def _power_of_level(level: float, noise: float, gain: float, cap: float) -> float:
    if level == -1.0 or gain == 0.0:
        return 0.0
    return min(MIDDLE_SNR * ((1.0 + level) / (1.0 - level)) ** LEVEL_EXPONENT * noise / gain, cap)


@inner_kernel
def _cap_ap(user: Any) -> float:
    return min(user.max_power_ap, user.max_power)


@inner_kernel
def decode(
    slot: np.ndarray, action: np.ndarray, cell: Cell, rules: Rules, sent: np.ndarray
) -> None:
    """Turn one slot's action, `(users, values)`, into powers and the most each link may carry."""
    for index in range(len(slot)):
        sent[index].admitted = not rules.admission or action[index, -1] > 0.0
    if rules.mode == SPLIT:
        _powers_of_split(slot, action, cell, rules.stale, sent)
    for index in range(len(slot)):
        user, out = slot[index], sent[index]
        if not out.admitted:
            out.power_ap = out.power_bs = out.rate_ap = out.rate_bs = 0.0
            continue
        if rules.mode != SPLIT:
            level = _value(action, index, 0 if rules.mode == AP_POWER else 1)
            out.power_ap = _power_of_level(level, noise_ap(cell), user.known_gain_ap, _cap_ap(user))
        out.power_bs = min(user.max_power_bs, user.max_power - out.power_ap)
        out.rate_ap = out.rate_bs = user.demand
        if rules.mode == JOINT:
            level = _value(action, index, 2)
            out.power_bs = _power_of_level(level, noise_bs(cell), user.known_gain_bs, out.power_bs)
            out.rate_ap = user.demand * (1.0 + _value(action, index, 0)) / 2.0
            out.rate_bs = user.demand - out.rate_ap


@inner_kernel
def _powers_of_split(
    slot: np.ndarray, action: np.ndarray, cell: Cell, stale: bool, sent: np.ndarray
) -> None:
    """Proposition 1. If a cap forbids these fractions, all powers shrink by one factor."""
    free, least_noise_share = 1.0, 0.0
    for index in range(len(slot)):
        user, value = slot[index], _value(action, index, 0)
        best_snr = _cap_ap(user) * user.known_gain_ap / noise_ap(cell)
        share = 0.0
        if sent[index].admitted and best_snr > 0.0 and user.demand > 0.0:
            # On a stale channel a user may need to plan for more than its whole demand.
            fraction = (1.0 + value) / (1.0 - value if stale else 2.0)
            share = share_of_rate(fraction * user.demand, cell)
            least_noise_share = max(least_noise_share, share / best_snr)
        sent[index].power_ap = share
        free -= share
    noise_share = max(free, least_noise_share)
    for index in range(len(slot)):
        user, out = slot[index], sent[index]
        power = power_of_share(out.power_ap, noise_share, user.known_gain_ap, cell)
        out.power_ap = min(power, _cap_ap(user))
