"""From an allocation to the float32 action that produces it: the inverse of `actions.decode`."""

from typing import Any

import numpy as np

from dualconn_env.rules import AP_POWER, SHORTFALL_TOLERANCE, SPLIT, Rules
from dualconn_env.slot.actions import LEVEL_EXPONENT, MIDDLE_SNR
from dualconn_env.slot.array_physics import rates_of_shares
from dualconn_env.slot.outcome import play_records
from oracle.instance import Cell
from oracle.physics import noise_ap, noise_bs

# Below this SNR one float32 step nears the shortfall tolerance, and disturbs nobody else.
_FAINT_SNR = 1e-4
# A solver may overstep a cap by its own rounding, so AP powers are lowered by at least this part.
_SLACK = 1e-9
_EPSILON, _MOST_BLUR = np.finfo(float).eps, SHORTFALL_TOLERANCE / 4


def encode(slots: np.ndarray, allocation: Any, cell: Cell, rules: Rules) -> np.ndarray:
    """Return `(n, users * values)` actions for the powers, rates and admissions of `allocation`.

    An optimum lies on its constraints, so each value is rounded to its safe side: less AP power
    never hurts another user, and never takes from the sum cap what the BS link needs. A faint user
    may need that last step of power, and takes whichever side serves it better.
    """
    snr_ap = allocation.power_ap * slots["known_gain_ap"] / noise_ap(cell)
    actions = _rounded_actions(slots, allocation, snr_ap, cell, rules, up=False)
    faint = (snr_ap > 0.0) & (snr_ap < _FAINT_SNR)
    if rules.mode != SPLIT and faint.any():
        raised = _rounded_actions(slots, allocation, snr_ap, cell, rules, up=faint)
        low, high = (
            play_records(slots, both.astype(float), cell, rules)[1]["unserved"]
            for both in (actions, raised)
        )
        actions = np.where((high <= low)[..., None], raised, actions)
    return actions.reshape(len(slots), slots.shape[1] * rules.values_per_user)


def _rounded_actions(
    slots: np.ndarray, allocation: Any, snr_ap: np.ndarray, cell: Cell, rules: Rules, up: Any
) -> np.ndarray:
    level_ap = _rounded(level_of_snr(np.where(up, snr_ap, snr_ap * (1.0 - _SLACK))), up)
    if rules.mode == AP_POWER:
        values = [level_ap]
    elif rules.mode == SPLIT and rules.stale:
        shares = snr_ap / (1.0 + snr_ap.sum(axis=1, keepdims=True))
        planned = _fraction(rates_of_shares(shares, cell), slots)
        values = [_rounded(value_of_fraction(planned, stale=True), up=False)]
    else:
        fraction = np.minimum(_fraction(allocation.rate_ap, slots), 1.0)
        if rules.mode == SPLIT:
            # Decoding finds the noise share as one less the users', and so loses its last digits.
            blur = np.clip(_EPSILON * snr_ap.sum(axis=1, keepdims=True), _SLACK, _MOST_BLUR)
            fraction = np.where(fraction < 1.0, fraction * (1.0 - blur), 1.0)
        values = [_rounded(value_of_fraction(fraction, stale=False), up=False)]
        if rules.mode != SPLIT:
            snr_bs = allocation.power_bs * slots["known_gain_bs"] / noise_bs(cell)
            values += [level_ap, _rounded(level_of_snr(snr_bs), up=True)]
    if rules.admission:
        values.append(np.where(allocation.admitted, 1.0, -1.0))
    return np.stack(values, axis=-1, dtype=np.float32)


def level_of_snr(snr: np.ndarray) -> np.ndarray:
    """The level that asks for this received SNR."""
    return 1.0 - 2.0 / ((snr / MIDDLE_SNR) ** (1.0 / LEVEL_EXPONENT) + 1.0)


def value_of_fraction(fraction: np.ndarray, stale: bool) -> np.ndarray:
    """The value that offloads this part of the demand. A stale split may plan for over 1."""
    return (fraction - 1.0) / (fraction + 1.0) if stale else 2.0 * fraction - 1.0


def _fraction(rate: np.ndarray, slots: np.ndarray) -> np.ndarray:
    return np.divide(rate, slots["demand"], out=np.zeros(slots.shape), where=slots["demand"] > 0)


def _rounded(values: np.ndarray, up: np.ndarray | bool) -> np.ndarray:
    nearest = values.astype(np.float32)
    wrong_side = np.where(up, nearest < values, nearest > values)
    return np.where(wrong_side, np.nextafter(nearest, np.where(up, 1, -1).astype("f4")), nearest)
