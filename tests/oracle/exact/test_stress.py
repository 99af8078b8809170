from collections import Counter

import numpy as np
import pytest

from benchmarks import stress_solver
from benchmarks.peers import Answer
from oracle import Instance, solve


@pytest.mark.parametrize("outage_price", [None, 20.0])
def test_wide_problems_pass_the_checker_and_keep_their_bounds(outage_price):
    statuses = Counter()
    for seed in [*range(20), 263, 712]:
        statuses.update(stress_solver.check_wide(seed, outage_price, node_limit=5000).status)
    assert statuses["optimal"] > 1500
    assert statuses["feasible"] <= 10


def test_wide_problems_agree_with_scip_or_show_it_wrong():
    pytest.importorskip("pyscipopt")
    verdicts = Counter(map(stress_solver.against_scip, [*range(40), 290, 408]))
    assert verdicts[stress_solver.AGREE] >= 30
    assert stress_solver.UNEXPLAINED not in verdicts


def test_a_false_bound_would_be_left_unexplained(monkeypatch):
    instance = Instance([1e-5] * 8, [3e-8] * 8, 6e6)
    best = solve(instance)
    poor = solve(instance.replace(price_ap=10))
    theirs = Answer("optimal", best.cost, best.power_ap, best.power_bs, 0.0)
    cost = np.sum(2 * poor.rate_ap + 10 * poor.rate_bs) / 1e9
    claimed = type(poor)(**vars(poor) | {"cost": cost, "lower_bound": cost})
    monkeypatch.setattr(stress_solver, "solve", lambda instance: claimed)
    assert stress_solver.judge(instance, claimed, theirs) == stress_solver.UNEXPLAINED
