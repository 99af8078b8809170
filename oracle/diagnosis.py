"""Explain an answer: which constraints hold the cost up, or why the demands cannot be met."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from oracle.feasibility import is_feasible
from oracle.instance import Floats, Instance, user_arrays
from oracle.runtime.checks import SMALLEST
from oracle.several_aps.instance import MultiApInstance
from oracle.solution import Solution

__all__ = ["binding_constraints", "feasible_fraction", "feasible_fraction_alone"]

# The cost is flat near an optimum, so a solver may stop this far, relatively, from a bound.
NEAR = 1e-3
_SMALLEST_FRACTION = 1e-12
_HALVINGS = 36


def binding_constraints(instance: Instance, solution: Solution) -> dict[str, NDArray[np.bool_]]:
    """Return, for each constraint, which users are within 0.1% of it.

    The keys are the caps `max_power_ap`, `max_power_bs` and `max_power`, and the two ends of the
    split, `all_on_ap` and `all_on_bs`. A user who sends nothing is at none of them. The demand of
    a served user always binds, so it is not listed.
    """
    power_ap, power_bs = solution.power_ap, solution.power_bs
    sent = solution.rate_ap + solution.rate_bs
    reached = {
        "max_power_ap": (power_ap, instance.max_power_ap),
        "max_power_bs": (power_bs, instance.max_power_bs),
        "max_power": (power_ap + power_bs, instance.max_power),
        "all_on_ap": (solution.rate_ap, sent),
        "all_on_bs": (solution.rate_bs, sent),
    }
    return {name: (sent > 0) & (x >= bound * (1 - NEAR)) for name, (x, bound) in reached.items()}


def feasible_fraction(instance: Instance) -> Any:
    """Return the largest factor, up to 1, by which all demands can be multiplied and be met.

    It is a float, or an array for a batch. The factor returned is feasible, and within a relative
    1e-9 of the edge. One below 1e-12 is returned as 0.
    """
    batch = _reshaped(instance, instance.users)
    fraction = np.ones(len(batch.demand))
    if (infeasible := ~is_feasible(batch)).any():
        fraction[infeasible] = _bisect(batch[infeasible])
    return fraction if instance.is_batch else float(fraction[0])


def feasible_fraction_alone(instance: Instance | MultiApInstance) -> Floats:
    """Return the part of its demand that each user could send if all the others were silent.

    A user below 1 cannot be served even alone. The shape is that of the demands.
    """
    if isinstance(instance, MultiApInstance):
        return np.max([feasible_fraction_alone(instance.at(k)) for k in range(instance.aps)], 0)
    return feasible_fraction(_reshaped(instance, 1)).reshape(instance.demand.shape)


def _reshaped(instance: Instance, users: int) -> Instance:
    fields = {name: array.reshape(-1, users) for name, array in user_arrays(instance).items()}
    return instance.replace(**fields)


def _bisect(batch: Instance) -> Floats:
    """Less demand is never harder to meet. Halve on a log scale, as the edge may be far below 1."""
    low, high = np.full(len(batch.demand), _SMALLEST_FRACTION), np.ones(len(batch.demand))
    for _ in range(_HALVINGS):
        middle = np.sqrt(low * high)
        demand = np.maximum(batch.demand * middle[:, None], SMALLEST * (batch.demand > 0))
        feasible = is_feasible(batch.replace(demand=demand))
        low, high = np.where(feasible, middle, low), np.where(feasible, high, middle)
    return np.where(low > _SMALLEST_FRACTION, low, 0.0)
