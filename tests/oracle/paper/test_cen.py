import itertools

import numpy as np
import pytest

from oracle import Instance, solve
from oracle.instance import cell_of, records_of
from oracle.paper import paper_instance
from oracle.shares import feasible_shares
from tests.checker import check_allocation
from tests.oracle.paper.cases import printed, tight


def test_no_table_entry_is_more_than_one_and_a_half_percent_above_the_printed_one():
    entries = printed("cen")
    assert len(entries) == 62
    for instance, step_top, cost in entries:
        solution = solve(instance, "cen", step_top=step_top)
        check_allocation(instance, solution)
        assert solution.cost <= 1.015 * cost


@pytest.mark.parametrize("bandwidth_ap", [3e6, 5e6, 20e6])
@pytest.mark.parametrize("polish", [False, True])
def test_fine_steps_approach_the_optimum(bandwidth_ap, polish):
    instance = tight(2, 24, 2, bandwidth_ap)
    best = solve(instance).cost
    solution = solve(instance, "cen", step_top=2e-4, max_iterations=1000, polish=polish)
    check_allocation(instance, solution)
    feasible = np.isfinite(best)
    assert feasible.sum() >= 10
    one_step_of_share = (10 - 2) * bandwidth_ap * 2e-4 / np.log(2) / 1e9
    # Without the corners, the cap on iterations leaves an error of its own.
    close = pytest.approx(best[feasible], abs=3 * one_step_of_share, rel=0 if polish else 2e-3)
    assert solution.cost[feasible] == close


def test_more_iterations_of_the_bare_polyblock_find_cheaper_points():
    instance = paper_instance("paper-4", 13e6)
    costs = [solve(instance, "cen", polish=False, max_iterations=n).cost for n in (1, 30, 3000)]
    assert costs[0] > costs[1] > costs[2] > solve(instance).cost


def test_a_looser_epsilon_stops_sooner():
    instance = tight(3, 20, 2, 20e6)
    loose, strict = (solve(instance, "cen", epsilon=e, prune=False) for e in (1e-2, 1e-6))
    assert loose.stats["iterations"].sum() < strict.stats["iterations"].sum()


@pytest.mark.parametrize("bandwidth_ap", [3e6, 20e6])
def test_pruning_saves_iterations_and_loses_nothing(bandwidth_ap):
    instance = tight(4, 60, 3, bandwidth_ap)
    pruned, full = (solve(instance, "cen", step_top=0.02, prune=p) for p in (True, False))
    assert (pruned.cost <= full.cost * (1 + 1e-12)).all()
    assert pruned.stats["iterations"].sum() < full.stats["iterations"].sum() / 3


def test_the_feasibility_check_agrees_with_the_one_of_dis():
    instance = tight(5, 200, 3, 10e6)
    cen, dis = (solve(instance, method).stats["feasible_points"] for method in ("cen", "dis"))
    assert np.array_equal(cen, dis)
    assert len(set(cen)) > 20


def test_the_feasibility_check_sees_holes_that_keep_the_shares_off_the_plane():
    instance = tight(0, 400, 2, 2e6)
    around_holes, through_holes = np.zeros((2, 400), int)
    for n, users in enumerate(records_of(instance)):
        for noise_share in np.arange(1, 51) / 50:
            sets = [feasible_shares(user, noise_share, cell_of(instance)) for user in users]
            if all(s.low <= s.high for s in sets):
                pieces = [[(s.low, s.hole_low), (s.hole_high, s.high)] for s in sets]
                sums = [np.add(*pair) for pair in itertools.product(*pieces)]
                around_holes[n] += any(low <= 1 - noise_share <= high for low, high in sums)
                through_holes[n] += sums[0][0] <= 1 - noise_share <= sums[-1][1]
    stats = solve(instance, "cen", step_top=0.02).stats
    assert np.array_equal(stats["feasible_points"], around_holes)
    assert around_holes.sum() < through_holes.sum()


def test_cen_sub_as_printed_returns_an_infeasible_point_and_ours_does_not():
    instance, rho_0 = paper_instance("paper-4", 14e6), 0.005
    ap, bs = 20e6 * 1e-15 / instance.gain_ap, 5e6 * 1e-15 / instance.gain_bs
    o = np.minimum(1 - 2 ** (-14 / 20), rho_0 * 0.2 / ap)

    def value(z):
        return np.log(rho_0 + z.sum() - z).sum()

    def in_g(z):
        power_bs = bs * (2 ** (14 / 5) * (rho_0 + z.sum() - z) ** 4 - 1)
        return (power_bs <= 0.25).all() and (power_bs + ap * z / rho_0 <= 0.35).all()

    vertices, points = [np.zeros(4)], []
    for _ in range(50):
        z = vertices.pop(np.argmin([value(vertex) for vertex in vertices]))
        points.append(z + (o - z) * (1 - rho_0 - z.sum()) / (o - z).sum())
        vertices += filter(in_g, z + np.diag(points[-1] - z))
    answer = min(points, key=value)
    cost = (10 * 56e6 + (10 - 2) * 20e6 * np.log2(1 - answer).sum()) / 1e9
    assert not in_g(answer)
    assert cost == pytest.approx(0.2936, abs=1e-4)
    assert cost < solve(instance).lower_bound < solve(instance, "cen").cost


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"epsilon": 0}, "epsilon"),
        ({"max_iterations": 0}, "max_iterations"),
        ({"max_iterations": 10**9}, "max_iterations"),
        ({"prune": "yes"}, "prune"),
        ({"polish": None}, "polish"),
        ({"step_top": 1e-6, "max_iterations": 10**5}, "raise step_top"),
    ],
)
def test_bad_options_are_refused_by_name(options, named):
    with pytest.raises(ValueError, match=named):
        solve(paper_instance("paper-4", 5e6), "cen", **options)


def test_too_many_users_are_refused():
    with pytest.raises(ValueError, match="at most 64 users"):
        solve(Instance([1e-5] * 65, [1e-8] * 65, 1e5), "cen")
