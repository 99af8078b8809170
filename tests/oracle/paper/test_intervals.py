import numpy as np
import pytest
from scipy.optimize import brentq

from oracle.instance import cell_of, records_of
from oracle.paper.intervals import share_interval, share_set
from oracle.shares import feasible_shares
from tests.oracle.paper.cases import tight


def users_at_noise_shares(bandwidth_ap, count=3000):
    instance = tight(0, count, 1, bandwidth_ap)
    noise_shares = 10 ** np.random.default_rng(1).uniform(-2, -0.1, count)
    for user, noise_share in zip(records_of(instance)[:, 0], noise_shares, strict=True):
        yield user, noise_share, cell_of(instance)


def proposition_8(user, rho_0, cell):
    """The proposition as printed, over [0, 1]: the name of its case, and its interval."""
    w, b = cell.bandwidth_ap, cell.bandwidth_bs
    ap, bs = w * cell.noise_density / user["gain_ap"], b * cell.noise_density / user["gain_bs"]
    j_0 = bs * 2 ** (user["demand"] / b)

    def over(rho):
        return j_0 * (1 - rho) ** (w / b) + ap * rho / rho_0 - user["max_power"] - bs

    def root(left, right):
        return brentq(over, left, right, xtol=1e-15)

    if ap / rho_0 > j_0 * w / b:
        case = "i.1" if over(0) > 0 else "i.2" if over(1) >= 0 else "i.3"
        mu = (1, 0) if case == "i.1" else (0, root(0, 1) if case == "i.2" else 1)
    else:
        chi = 1 if w == b else 1 - (ap / rho_0 / j_0 * b / w) ** (b / (w - b))
        if over(chi) > 0:
            case, mu = "ii.1", (1, 0)
        else:
            case = f"ii.{2 + (over(1) > 0) + 2 * (over(0) > 0)}"
            mu = (root(0, chi) if over(0) > 0 else 0, root(chi, 1) if over(1) > 0 else 1)
    low = max(1 - ((user["max_power_bs"] + bs) / j_0) ** (b / w), 0, mu[0])
    high = min(1 - 2 ** (-user["demand"] / w), user["max_power_ap"] * rho_0 / ap, 1 - rho_0, mu[1])
    return case, low, high


@pytest.mark.parametrize(
    ("bandwidth_ap", "cases"),
    [
        (8e6, {"i.1", "i.2", "i.3", "ii.1", "ii.2", "ii.3", "ii.4", "ii.5"}),
        (5e6, {"i.1", "i.2", "i.3", "ii.1", "ii.2", "ii.4"}),
    ],
)
def test_intervals_follow_every_case_of_proposition_8(bandwidth_ap, cases):
    seen = set()
    for user, noise_share, cell in users_at_noise_shares(bandwidth_ap):
        case, low, high = proposition_8(user, noise_share, cell)
        ours = share_interval(user, noise_share, cell)
        seen.add(case)
        if low > high:
            assert ours[0] > ours[1], case
        else:
            assert ours == pytest.approx((low, high), abs=1e-10), case
    assert seen == cases


@pytest.mark.parametrize("bandwidth_ap", [1e6, 3e6, 5e6, 8e6, 20e6])
def test_sets_agree_with_those_of_the_exact_solver(bandwidth_ap):
    holes = 0
    for user, noise_share, cell in users_at_noise_shares(bandwidth_ap):
        low, high, hole_low, hole_high = share_set(user, noise_share, cell)
        theirs = feasible_shares(user, noise_share, cell)
        shares = np.linspace(0, 1 - noise_share, 400, endpoint=False)
        inside = (low <= shares) & (shares <= high) & ~((hole_low < shares) & (shares < hole_high))
        expected = (theirs.low <= shares) & (shares <= theirs.high)
        expected &= ~((theirs.hole_low < shares) & (shares < theirs.hole_high))
        assert np.array_equal(inside, expected)
        holes += hole_low < hole_high
    assert (holes > 0) == (bandwidth_ap < 5e6)
