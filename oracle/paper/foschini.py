"""Distributed power control (Section VI-E), after Foschini and Miljanic."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from oracle.instance import Floats, Instance, unpriced_cell_of
from oracle.physics import noise_ap
from oracle.runtime.checks import check_array, check_integer, check_scalar
from oracle.runtime.compiling import kernel

MAX_TRACE_VALUES = 20_000_000
_ROUNDS_PER_CALL = 4096


@dataclass(frozen=True, eq=False)
class PowerControl:
    """A run of power control.

    Attributes:
        trace: The AP powers in W, `(rounds + 1, users)`. The first row is zero.
        converged: Whether the last powers meet every target. If not, a cap holds a user back, or
            the rounds ran out.
    """

    trace: Floats
    converged: bool

    @property
    def rounds(self) -> int:
        """How many times the users updated their powers."""
        return len(self.trace) - 1

    @property
    def power_ap(self) -> Floats:
        """The last powers, in W."""
        return self.trace[-1]


def power_control(
    instance: Instance,
    target_sinr: ArrayLike,
    *,
    tolerance: float = 1e-9,
    max_rounds: int | None = None,
) -> PowerControl:
    """From silence, let each user answer the interference that it hears, until all meet targets.

    The powers rise to those of Proposition 1, held to `max_power_ap` and `max_power`. The rounds
    grow as 1 / noise share, and the powers end about `tolerance / noise share` short.

    Args:
        instance: One problem.
        target_sinr: Linear, at the AP: a scalar, or one value a user.
        tolerance: The relative shortfall in SINR that counts as meeting a target.
        max_rounds: By default as many as fit into a trace of 20 million values.
    """
    if instance.is_batch:
        raise ValueError("power_control takes one problem, not a batch: pass instance[index]")
    targets = check_array("target_sinr", target_sinr)
    if targets.shape not in ((), (instance.users,)):
        raise ValueError(
            f"target_sinr has shape {targets.shape}: give a scalar, or {instance.users} values"
        )
    targets = np.full(instance.users, targets)
    tolerance = check_scalar("tolerance", tolerance, positive=True)
    most = MAX_TRACE_VALUES // instance.users
    left = most if max_rounds is None else check_integer("max_rounds", max_rounds, most=most)
    gains, caps = instance.gain_ap.copy(), np.minimum(instance.max_power_ap, instance.max_power)
    noise = noise_ap(unpriced_cell_of(instance))

    pieces = [np.zeros((1, instance.users))]
    while True:
        piece = np.empty((min(left, _ROUNDS_PER_CALL) + 1, instance.users))
        piece[0] = pieces[-1][-1]
        rounds, converged = _iterate(piece, gains, caps, targets, noise, tolerance)
        pieces.append(piece[1 : rounds + 1])
        left -= rounds
        if converged or rounds < len(piece) - 1 or left == 0:
            return PowerControl(np.concatenate(pieces), converged)


@kernel
def _iterate(
    trace: Floats, gains: Floats, caps: Floats, targets: Floats, noise: float, tolerance: float
) -> tuple[int, bool]:
    """Fill `trace` from its first row. Return the rounds made, and whether the targets are met."""
    rounds = 0
    while True:
        powers, room = trace[rounds], rounds + 1 < len(trace)
        received = 0.0
        for i in range(len(powers)):
            received += powers[i] * gains[i]
        met = settled = True
        for i in range(len(powers)):
            interference = noise + (received - powers[i] * gains[i])
            wanted = targets[i] * interference / gains[i] if targets[i] > 0.0 else 0.0
            allowed = min(wanted, caps[i])
            met &= powers[i] >= (1.0 - tolerance) * wanted
            settled &= powers[i] >= (1.0 - tolerance) * allowed
            if room:
                trace[rounds + 1, i] = allowed
        if settled or not room:
            return rounds, met
        rounds += 1
