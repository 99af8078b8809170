"""A slot's bill and reward under data plans.

The rewards of an episode sum to minus its bill over a constant, less penalties. Falling short
relieves the AP and saves allowance, but serving the slot instead would add at most its demand at
the dearest price, now and later together. So the paper's penalties, scaled by the slot's demand,
keep every episode's return at or below the optimum's.
"""

import numpy as np

from dualconn_env.rules import Rules
from oracle.instance import Cell
from oracle.physics import GIGABIT, bill
from oracle.runtime.compiling import nonallocating_kernel


@nonallocating_kernel
def rescore(
    slots: np.ndarray,
    sent: np.ndarray,
    servable: np.ndarray,
    cell: Cell,
    rules: Rules,
    duration: float,
    usual_demand: float,
    scores: np.ndarray,
) -> None:
    """Correct the cost and reward in `scores`, which were found as if nobody had an allowance.

    `usual_demand` is a typical slot's total. A slot that is not `servable` is outside the plans.
    """
    for row in range(len(slots)):
        rate_ap = beyond = unserved = demand = 0.0
        for index in range(slots.shape[1]):
            user, out = slots[row, index], sent[row, index]
            free = user.allowance / duration if servable[row] else 0.0
            rate_ap += out.rate_ap
            beyond += max(out.rate_bs - free, 0.0)
            unserved += out.unserved
            demand += user.demand
        score = scores[row]
        score.cost = bill(rate_ap, beyond, cell) + rules.shortfall_price * unserved / GIGABIT
        penalty = rules.shortfall_weight * score.shortfall
        penalty += 0.0 if score.feasible else rules.infeasible_penalty
        score.reward = (
            -(score.cost * GIGABIT / rules.reference_price + penalty * demand) / usual_demand
        )
