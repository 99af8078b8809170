"""Split a branch on whether one user may use one AP, without repeating symmetric branches."""

import numpy as np

from oracle.instance import Floats
from oracle.several_aps.problem import Flags, Problem


def split(problem: Problem, allowed: Flags, weights: Floats, prices: Floats) -> list[Flags]:
    """The children of a branch, as `(aps, users)` flags of who may use which AP.

    The first gives the dearest divided user of the mix its likeliest AP, and the second denies it.
    The second also denies every pair that a symmetry of the branch maps onto that one: an
    allocation that uses such a pair has a mirror image, at the same cost, in the first.
    """
    free = allowed.sum(axis=0) > 1
    divided = weights.sum(axis=0) - weights.max(axis=0)
    user = int(np.where(free, (divided + 1e-6) * prices, -1.0).argmax())
    ap = int(np.where(allowed[:, user], weights[:, user], -1.0).argmax())
    given, denied = allowed.copy(), allowed.copy()
    given[:, user] = np.arange(len(allowed)) == ap
    denied[np.ix_(_twin_aps(problem, allowed, ap), _twin_users(problem, allowed, user))] = False
    # A user with no AP at all is covered by the first child, whose AP may turn it away.
    return [given, denied] if denied[:, user].any() else [given]


def _twin_aps(problem: Problem, allowed: Flags, ap: int) -> Flags:
    gains, cells = problem.users["gain_ap"], problem.cells
    same = (gains == gains[ap]) & (allowed == allowed[ap])
    return same.all(axis=1) & (cells == cells[ap]).all(axis=1)


def _twin_users(problem: Problem, allowed: Flags, user: int) -> Flags:
    fields = problem.users.view(np.float64).reshape(*allowed.shape, -1)
    same = (fields == fields[:, user, None]).all(axis=2) & (allowed == allowed[:, user, None])
    return same.all(axis=0)
