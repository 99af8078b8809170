"""The paper's closed-form tests: complete offloading, a fixed split, and admission by the BS."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from oracle.instance import Cell, Instance, records_of, unpriced_cell_of
from oracle.physics import power_bs_of_rate, power_of_share, share_of_rate
from oracle.runtime.compiling import kernel


def can_offload_completely(instance: Instance) -> Any:
    """Proposition 2: whether the AP alone can carry every demand; an array for a batch.

    If it can, and the AP is the cheaper link, that is the optimum.
    """
    return can_offload_fraction(instance, 1.0)


def can_offload_fraction(instance: Instance, fraction: float) -> Any:
    """Whether all users can send this part of their demand to the AP, and the rest to the BS."""
    records = records_of(instance)
    feasible = np.empty(len(records), np.bool_)
    _mark_splits(records, float(fraction), unpriced_cell_of(instance), feasible)
    return feasible if instance.is_batch else bool(feasible[0])


def admit_by_bs(instance: Instance) -> NDArray[np.bool_]:
    """The footnote to Assumption 1: admit a user if the BS alone can carry its demand.

    The footnote tests only `max_power_bs`. This also tests `max_power`, so that the admitted users
    are always feasible together; with the paper's caps the two tests agree.

    Returns:
        Booleans with the shape of the gains.
    """
    records = records_of(instance).ravel()
    admitted = np.empty(len(records), np.bool_)
    _mark_admitted(records, unpriced_cell_of(instance), admitted)
    return admitted.reshape(instance.gain_ap.shape)


@kernel
def _split_is_feasible(users: np.ndarray, fraction: float, cell: Cell) -> bool:
    noise_share = 1.0
    for user in users:
        noise_share -= share_of_rate(fraction * user.demand, cell)
    if noise_share <= 0.0:  # Condition C1.
        return False
    for user in users:  # Condition C2, and the BS's cap.
        share = share_of_rate(fraction * user.demand, cell)
        power_ap = power_of_share(share, noise_share, user.gain_ap, cell)
        power_bs = power_bs_of_rate((1.0 - fraction) * user.demand, user.gain_bs, cell)
        if power_ap > user.max_power_ap or power_bs > user.max_power_bs:
            return False
        if power_ap + power_bs > user.max_power:
            return False
    return True


@kernel
def _mark_splits(records: np.ndarray, fraction: float, cell: Cell, feasible: np.ndarray) -> None:
    for n in range(len(records)):
        feasible[n] = _split_is_feasible(records[n], fraction, cell)


@kernel
def _mark_admitted(users: np.ndarray, cell: Cell, admitted: np.ndarray) -> None:
    for i, user in enumerate(users):
        power_bs = power_bs_of_rate(user.demand, user.gain_bs, cell)
        admitted[i] = power_bs <= min(user.max_power_bs, user.max_power)
