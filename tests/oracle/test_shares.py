import numpy as np
import pytest

from oracle import Instance
from oracle.instance import cell_of, records_of
from oracle.shares import ShareSet, feasible_shares, largest_share_up_to


def excess(user, shares, noise_share, bandwidth_ap):
    """How far each share breaks its worst constraint, from Proposition 1 and equation (2)."""
    rate_bs = user["demand"] + bandwidth_ap * np.log2(1 - shares)
    power_ap = bandwidth_ap * 1e-15 * shares / (user["gain_ap"] * noise_share)
    power_bs = 5e-9 * (2 ** (rate_bs / 5e6) - 1) / user["gain_bs"]
    total = power_ap + power_bs - user["max_power"]
    return np.max([-rate_bs / 1e6, power_ap - 0.2, power_bs - 0.25, total], axis=0)


@pytest.mark.parametrize("bandwidth_ap", [0.25e6, 2e6, 5e6, 20e6, 250e6])
def test_a_set_holds_exactly_the_shares_that_meet_every_constraint(bandwidth_ap):
    rng = np.random.default_rng(0)
    demand = min(bandwidth_ap * 3, 8e6) * rng.uniform(0.2, 1, 400)
    # Either link alone needs about as much power as the caps allow.
    gain_bs = 5e-9 * (2 ** (demand / 5e6) - 1) / rng.uniform(0.05, 0.4, 400)
    gain_ap = bandwidth_ap * 1e-15 * (1 - 2 ** (-demand / bandwidth_ap)) / 0.1
    gain_ap /= rng.uniform(0.05, 0.4, 400)
    caps = rng.uniform(0.1, 0.3, 400)
    instance = Instance(gain_ap, gain_bs, demand, bandwidth_ap=bandwidth_ap, max_power=caps)
    holes = empty = 0
    for user in records_of(instance)[0]:
        shares = np.linspace(0, min(0.999, 1.1 * (1 - 2 ** (-user["demand"] / bandwidth_ap))), 2000)
        low, high, hole_low, hole_high = feasible_shares(user, 0.1, cell_of(instance))
        inside = (low <= shares) & (shares <= high) & ~((hole_low < shares) & (shares < hole_high))
        broken = excess(user, shares, 0.1, bandwidth_ap)
        assert np.all(np.where(inside, broken < 1e-12, broken > -1e-12))
        holes += hole_low < hole_high
        empty += low > high
    assert 0 < empty < 300
    assert (holes > 0) == (bandwidth_ap < 5e6)


@pytest.mark.parametrize(
    ("ceiling", "share"), [(0.0, 0.1), (0.15, 0.15), (0.25, 0.2), (0.3, 0.3), (0.9, 0.4)]
)
def test_the_largest_share_under_a_ceiling_avoids_the_hole(ceiling, share):
    assert largest_share_up_to(ShareSet(0.1, 0.4, 0.2, 0.3), ceiling) == share
