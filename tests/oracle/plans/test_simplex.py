import numpy as np
import pytest
from scipy.optimize import linprog

from oracle.plans.simplex import Programme, optimal_basis


@pytest.mark.parametrize("seed", range(40))
def test_the_duals_attain_the_optimum_that_highs_finds(seed):
    rng = np.random.default_rng(seed)
    options, slots, users = shape = rng.integers(1, [12, 30, 10])
    # Small whole numbers make ties and degenerate vertices.
    draw = (lambda size: rng.integers(0, 3, size) / 2) if seed % 2 else rng.random
    cost, usage, price = draw(shape[:2]), draw(shape), draw(users)
    allowance = draw(users) * slots * 0.7
    basis = optimal_basis(Programme(cost, usage, allowance, price), np.zeros(slots, np.int64))
    theirs = linprog(
        np.concatenate([cost.ravel(), price]),
        A_ub=np.hstack([usage.reshape(-1, users).T, -np.eye(users)]),
        b_ub=allowance,
        A_eq=np.hstack([np.tile(np.eye(slots), options), np.zeros((slots, users))]),
        b_eq=np.ones(slots),
    )
    assert np.all((basis.duals > -1e-9) & (basis.duals < price + 1e-9))
    bound = (cost + usage @ basis.duals).min(axis=0).sum() - basis.duals @ allowance
    assert bound == pytest.approx(theirs.fun, abs=1e-8)
