"""The search's rounding on its own, over a grid of noise shares: a heuristic, with no bound."""

import math

import numpy as np

from oracle.exact.cuts import apply_cuts
from oracle.exact.driver import solution_fields, write_users
from oracle.exact.energy.node import try_noise_share
from oracle.exact.search import finish, start
from oracle.exact.state import ENERGY_USER, Answers, Options, Workspace, new_answers, new_workspace
from oracle.instance import Cell, Instance, unpriced_cell_of
from oracle.runtime.compiling import nonallocating_kernel
from oracle.solution import Solution

_NOISE_SHARES, _REFINEMENTS = 32, 12
_PRECISION = 1e-7


def fill_by_price(batch: Instance, outage_price: float | None = None) -> Solution:
    """At each noise share, price the budget until the users' cheapest shares fit. Keep the best."""
    users = np.zeros(batch.demand.shape, ENERGY_USER)
    write_users(users, batch, outage_price)
    answers, work = new_answers(*users.shape), new_workspace(batch.users, ENERGY_USER)
    _fill_all(users, unpriced_cell_of(batch), work, answers)
    return Solution(**solution_fields(batch, answers))


@nonallocating_kernel
def _fill_all(users: np.ndarray, cell: Cell, work: Workspace, answers: Answers) -> None:
    """The grid is even on a log scale. Then its spacing halves, about the best so far."""
    search, root = work.search[0], work.heap[0]
    for row in range(len(users)):
        start(users[row], answers.rate_ap[row], cell, work)
        apply_cuts(work.members, work.cuts, -1)
        spacing = (root.top / root.bottom) ** (1.0 / _NOISE_SHARES)
        for trial in range((_NOISE_SHARES + 2 * _REFINEMENTS) * search.open_nodes):
            if trial < _NOISE_SHARES:
                noise_share = root.top / spacing**trial
            elif (trial - _NOISE_SHARES) % 2 == 0:
                spacing = math.sqrt(spacing)
                noise_share = search.noise_share / spacing
            else:
                noise_share = min(search.noise_share * spacing, root.top)
            try_noise_share(work, noise_share, root.price, _PRECISION * search.cost, cell)
        finish(work, cell, Options(0.0, 0, False), answers)
