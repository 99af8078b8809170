"""The action modes in which the agent sets the powers.

They work on slots with one AP, and read only the *known* gains. A *level* `a` in [-1, 1] asks for
the received SNR `10 * ((1 + a) / (1 - a)) ** 4`. It is close to linear in dB around zero, and
reaches silence at -1 and the power cap at +1, so one scale fits every scenario and every optimum.

An optimum lies on its constraints, so an inverse rounds each float32 value to its safe side: less
AP power never hurts another user, and never takes from the sum cap what the BS link needs.
"""

from typing import Any

import numpy as np

from dualconn_env.core.layout import Field
from dualconn_env.problems.outcome import Terms, transmit
from dualconn_env.problems.rules import SHORTFALL_TOLERANCE, Rules
from dualconn_env.slots.allocation import TRANSMISSION
from oracle.instance import Cell
from oracle.physics import LN2, noise_ap, noise_bs, power_of_share, share_of_rate
from oracle.runtime.compiling import inner_kernel, nonallocating_kernel

MIDDLE_SNR = 10.0
LEVEL_EXPONENT = 4

# Below this SNR one float32 step nears the shortfall tolerance, and disturbs nobody else.
_FAINT_SNR = 1e-4
# A solver may overstep a cap by its own rounding, so AP powers are lowered by at least this part.
_SLACK = 1e-9
_EPSILON, _MOST_BLUR = np.finfo(float).eps, SHORTFALL_TOLERANCE / 4


class ActionMode:
    """What an action's `(n, users, values)` mean. With admission, the last admits a user."""

    names: tuple[str, ...]
    sets_power_bs = False

    def __init__(self, cell: Cell, rules: Rules) -> None:
        self.cell, self.rules = cell, rules
        self.terms: Terms = (tuple(cell), tuple(rules))
        self.fields = tuple(Field(name) for name in self.names + ("admit",) * rules.admission)
        # Trimming the BS's power to the least that serves needs the present channel. Where energy
        # has a price, the link's own power control is taken to do so.
        self._trim = not self.sets_power_bs and (rules.energy or not rules.stale)

    def decode(self, slots: np.ndarray, values: np.ndarray, sent: np.ndarray) -> None:
        """Write the powers, and the most that each link may carry."""
        raise NotImplementedError

    def invert(self, slots: np.ndarray, allocation: Any, snr_ap: np.ndarray, up: Any) -> list[Any]:
        """The values of `names`. Where `up`, a level of `snr_ap` rounds to more power."""
        raise NotImplementedError

    def play(self, slots: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Play float64 values: a `SCORE` a slot, and a `TRANSMISSION` a user."""
        sent = np.empty(slots.shape, TRANSMISSION)
        self.decode(slots, values, sent)
        return transmit(slots, sent, self.terms, self._trim), sent

    def send(self, slots: np.ndarray, allocation: Any) -> tuple[np.ndarray, np.ndarray]:
        """`play`, given the `power_ap` and `admitted` themselves."""
        sent = np.empty(slots.shape, TRANSMISSION)
        _send_all(slots, allocation.power_ap, allocation.admitted, sent)
        return transmit(slots, sent, self.terms, self._trim), sent

    def encode(self, slots: np.ndarray, allocation: Any) -> np.ndarray:
        """The float32 values that produce the powers, rates and admissions of `allocation`.

        A faint user may need the last step of power, and takes whichever side serves it better.
        """
        snr_ap = allocation.power_ap * slots["known_gain_ap"] / noise_ap(self.cell)
        admit = [np.where(allocation.admitted, 1.0, -1.0)] if self.rules.admission else []

        def values(up: Any) -> np.ndarray:
            own = self.invert(slots, allocation, snr_ap, up)
            return np.stack(own + admit, axis=-1, dtype=np.float32)

        lowered, faint = values(False), (snr_ap > 0.0) & (snr_ap < _FAINT_SNR)
        if "level_ap" not in self.names or not faint.any():
            return lowered
        raised = values(faint)
        low, high = (self.play(slots, v.astype(float))[1]["unserved"] for v in (lowered, raised))
        return np.where((high <= low)[..., None], raised, lowered)


class ApPower(ActionMode):
    """A level at the AP, which carries what it can. The BS takes the rest."""

    names = ("level_ap",)

    def decode(self, slots: np.ndarray, values: np.ndarray, sent: np.ndarray) -> None:
        _decode_levels(slots, values, *self.terms, False, sent)

    def invert(self, slots: np.ndarray, allocation: Any, snr_ap: np.ndarray, up: Any) -> list[Any]:
        return [_level_ap(snr_ap, up)]


class Split(ActionMode):
    """The fraction to offload. On stale channels it may plan for more than the whole demand."""

    def __init__(self, cell: Cell, rules: Rules) -> None:
        self.names = ("planned_fraction" if rules.stale else "fraction",)
        super().__init__(cell, rules)

    def decode(self, slots: np.ndarray, values: np.ndarray, sent: np.ndarray) -> None:
        _decode_fractions(slots, values, *self.terms, sent)

    def invert(self, slots: np.ndarray, allocation: Any, snr_ap: np.ndarray, up: Any) -> list[Any]:
        received = snr_ap.sum(axis=1, keepdims=True)
        if self.rules.stale:
            planned = -self.cell.bandwidth_ap / LN2 * np.log1p(-snr_ap / (1.0 + received))
            return [_rounded(value_of_fraction(_fraction(planned, slots), stale=True), up=False)]
        # Decoding finds the noise share as one less the users', and so loses its last digits.
        fraction = _fraction(allocation.rate_ap, slots)
        kept = fraction * (1.0 - np.clip(_EPSILON * received, _SLACK, _MOST_BLUR))
        return [_rounded(value_of_fraction(np.where(fraction < 1.0, kept, 1.0), False), up=False)]


class Joint(ActionMode):
    """The fraction, and a level on each link. Each link carries at most its part of the demand."""

    names = ("fraction", "level_ap", "level_bs")
    sets_power_bs = True

    def decode(self, slots: np.ndarray, values: np.ndarray, sent: np.ndarray) -> None:
        _decode_levels(slots, values, *self.terms, True, sent)

    def invert(self, slots: np.ndarray, allocation: Any, snr_ap: np.ndarray, up: Any) -> list[Any]:
        fraction = np.minimum(_fraction(allocation.rate_ap, slots), 1.0)
        snr_bs = allocation.power_bs * slots["known_gain_bs"] / noise_bs(self.cell)
        offloaded = _rounded(value_of_fraction(fraction, stale=False), up=False)
        return [offloaded, _level_ap(snr_ap, up), _rounded(level_of_snr(snr_bs), up=True)]


def level_of_snr(snr: np.ndarray) -> np.ndarray:
    """The level that asks for this received SNR."""
    return 1.0 - 2.0 / ((snr / MIDDLE_SNR) ** (1.0 / LEVEL_EXPONENT) + 1.0)


def value_of_fraction(fraction: np.ndarray, stale: bool) -> np.ndarray:
    """The value that offloads this part of the demand. A stale split may plan for over 1."""
    return (fraction - 1.0) / (fraction + 1.0) if stale else 2.0 * fraction - 1.0


def _level_ap(snr: np.ndarray, up: Any) -> np.ndarray:
    return _rounded(level_of_snr(np.where(up, snr, snr * (1.0 - _SLACK))), up)


def _fraction(rate: np.ndarray, slots: np.ndarray) -> np.ndarray:
    return np.divide(rate, slots["demand"], out=np.zeros(slots.shape), where=slots["demand"] > 0)


def _rounded(values: np.ndarray, up: np.ndarray | bool) -> np.ndarray:
    nearest = values.astype(np.float32)
    wrong_side = np.where(up, nearest < values, nearest > values)
    return np.where(wrong_side, np.nextafter(nearest, np.where(up, 1, -1).astype("f4")), nearest)


@nonallocating_kernel
def _decode_levels(
    slots: np.ndarray,
    values: np.ndarray,
    cell_fields: tuple,
    rules_fields: tuple,
    joint: bool,
    sent: np.ndarray,
) -> None:
    cell, rules = Cell(*cell_fields), Rules(*rules_fields)
    for row in range(len(slots)):
        for index in range(slots.shape[1]):
            user, own, out = slots[row, index], values[row, index], sent[row, index]
            level = own[1] if joint else own[0]
            power = _power_of_level(level, noise_ap(cell), user.known_gain_ap, _cap_ap(user))
            send(user, power, not rules.admission or own[-1] > 0.0, out)
            if joint and out.admitted:
                gain = user.known_gain_bs
                out.power_bs = _power_of_level(own[2], noise_bs(cell), gain, out.power_bs)
                out.rate_ap = user.demand * (1.0 + clipped(own[0])) / 2.0
                out.rate_bs = user.demand - out.rate_ap


@nonallocating_kernel
def _decode_fractions(
    slots: np.ndarray, values: np.ndarray, cell_fields: tuple, rules_fields: tuple, sent: np.ndarray
) -> None:
    """Proposition 1. If a cap forbids these fractions, all powers shrink by one factor."""
    cell, rules = Cell(*cell_fields), Rules(*rules_fields)
    for row in range(len(slots)):
        free, least_noise_share = 1.0, 0.0
        for index in range(slots.shape[1]):
            user, value, out = slots[row, index], clipped(values[row, index, 0]), sent[row, index]
            out.admitted = not rules.admission or values[row, index, -1] > 0.0
            best_snr, share = _cap_ap(user) * user.known_gain_ap / noise_ap(cell), 0.0
            if out.admitted and best_snr > 0.0 and user.demand > 0.0:
                fraction = (1.0 + value) / (1.0 - value if rules.stale else 2.0)
                share = share_of_rate(fraction * user.demand, cell)
                least_noise_share = max(least_noise_share, share / best_snr)
            out.power_ap = share
            free -= share
        for index in range(slots.shape[1]):
            user, out = slots[row, index], sent[row, index]
            power = power_of_share(
                out.power_ap, max(free, least_noise_share), user.known_gain_ap, cell
            )
            send(user, power, out.admitted, out)


@nonallocating_kernel
def _send_all(
    slots: np.ndarray, powers: np.ndarray, admitted: np.ndarray, sent: np.ndarray
) -> None:
    for row in range(len(slots)):
        for index in range(slots.shape[1]):
            send(slots[row, index], powers[row, index], admitted[row, index], sent[row, index])


@inner_kernel
def send(user: Any, power_ap: float, admitted: bool, out: Any) -> None:
    """The AP's link has this power, and the BS's what the caps leave."""
    out.admitted, out.ap, power_ap = admitted, 0, min(power_ap, _cap_ap(user))
    out.power_ap = power_ap if admitted else 0.0
    out.power_bs = min(user.max_power_bs, user.max_power - power_ap) if admitted else 0.0
    out.rate_ap = out.rate_bs = user.demand if admitted else 0.0


@inner_kernel
def clipped(value: float) -> float:
    """The nearest value in [-1, 1]."""
    return min(max(value, -1.0), 1.0)


@inner_kernel
def _power_of_level(level: float, noise: float, gain: float, cap: float) -> float:
    level = clipped(level)
    if level == -1.0 or gain == 0.0:
        return 0.0
    return min(MIDDLE_SNR * ((1.0 + level) / (1.0 - level)) ** LEVEL_EXPONENT * noise / gain, cap)


@inner_kernel
def _cap_ap(user: Any) -> float:
    return min(user.max_power_ap, user.max_power)
