from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from dualconn_env import make_task
from dualconn_env.scenarios.parts.mixed import fair_rate
from dualconn_env.shifts import FURTHER_MIXES, MIXED_ID, SHIFTS, TRAINING_MIX, URBAN_ID
from dualconn_env.suites import make_suite, redrawn_share
from oracle.feasibility import is_feasible


@pytest.mark.parametrize("keywords", TRAINING_MIX, ids=lambda k: str(list(k.values())))
def test_every_cell_of_the_mix_runs_from_light_to_heavy_with_few_redraws(keywords):
    task = make_task(MIXED_ID, **keywords)
    slots = task.sample(200, seed=0)
    assert is_feasible(task.instance(slots)).all()
    assert 0.01 < redrawn_share(task, "validation", 400) < 0.25
    slots["demand"] *= 2
    assert 0.1 < is_feasible(task.instance(slots)).mean() < 0.9


def test_who_is_present_and_where_lasts_an_episode():
    task = make_task(MIXED_ID, episode_length=3, fading=False, feasible_only=False)
    slots = task.sample(3000, seed=0).reshape(1000, 3, 16)
    present = slots["demand"] > 0
    assert (present == present[:, :1]).all() and (slots["gain_ap"] == slots["gain_ap"][:, :1]).all()
    counts = present[:, 0].sum(axis=1)
    assert set(counts) == set(range(1, 17))
    assert (counts == 16).mean() == pytest.approx(0.5 + 0.5 / 16, abs=0.05)
    assert np.ptp(present.mean(axis=(0, 1))) < 0.08


def test_one_number_fixes_a_range():
    fixed = {"radius": 0, "ap_distance": 30, "smaller_cells": 0, "feasible_only": False}
    slots = make_task(MIXED_ID, fading=False, **fixed).sample(500, seed=0)
    np.testing.assert_allclose(slots["gain_ap"], 30.0**-3)
    distances = slots["gain_bs"][:, 0] ** (-1 / 3)
    assert stats.kstest(distances, stats.uniform(150, 350).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    "keywords",
    [{"load": [1, 0.5]}, {"radius": [1, 2, 3]}, {"smaller_cells": 2}, {"demand_spread": 2}],
)
def test_a_bad_keyword_is_named(keywords):
    with pytest.raises(ValueError, match=next(iter(keywords))):
        make_task(MIXED_ID, **keywords)


@pytest.mark.parametrize("name", SHIFTS)
def test_a_shift_is_the_published_one_and_redraws_little(name):
    shift = SHIFTS[name]
    task = make_task(shift.env_id, **shift.keywords)
    assert make_suite(task).fingerprint == shift.fingerprint
    assert redrawn_share(task, "test", 2000) < 0.2


def test_the_guard_covers_shifts(monkeypatch):
    shift = SHIFTS["idle"]
    monkeypatch.setitem(SHIFTS, "idle", shift._replace(fingerprint="0"))
    with pytest.raises(ValueError, match="not the published 0"):
        make_suite(make_task(shift.env_id, action_mode="split", **shift.keywords))


@pytest.mark.parametrize("name", SHIFTS)
def test_a_shift_is_marked_inside_just_if_the_mixs_ranges_hold_it(name):
    shift = SHIFTS[name]
    if shift.env_id == URBAN_ID:  # The standard mix has its channel models, and no others.
        assert shift.inside == (not shift.keywords) and shift.keywords not in FURTHER_MIXES[-1][1]
        return
    cell = SimpleNamespace(**make_task(shift.env_id, **shift.keywords).keyword_values())
    shared = {key: getattr(cell, key) for key in TRAINING_MIX[0]}
    mix = make_task(MIXED_ID, **shared).scenario
    ap, bs = (np.hypot(*np.subtract(p, cell.centre)) for p in (cell.ap_position, cell.bs_position))
    mean, busy = (cell.demand_min + cell.demand_max) / 2, cell.users * (1 - cell.idle_probability)
    values = {
        "load": mean
        / fair_rate(mix.constants, busy, np.hypot(ap, cell.radius / 2) ** -3.0, bs**-3.0),
        "demand_spread": cell.demand_max / mean - 1,
        "ap_distance": ap,
        "bs_distance": bs,
        "radius": cell.radius,
    }
    within = all(low <= values[key] <= high for key, (low, high) in mix.placement._ranges.items())
    assert shift.inside == (within and shared in TRAINING_MIX)


@pytest.mark.parametrize("name", ["8", "Mobile", "Urban", "Mixed"])
def test_users_are_idle_independently_with_the_set_probability(name):
    own = {"Mobile": {}, "Mixed": {"smaller_cells": 0, "feasible_only": False, "users": 8}}
    keywords = own.get(name, {"feasible_only": False})
    task = make_task(f"DualConn-{name}-v0", idle_probability=0.25, episode_length=2, **keywords)
    demand = task.sample(2000, seed=0)["demand"]
    idle = demand == 0
    assert idle.mean() == pytest.approx(0.25, abs=0.012)
    for both in (idle[::2] & idle[1::2], idle[:, 1:] & idle[:, :-1]):
        assert both.mean() == pytest.approx(0.25**2, abs=0.01)
    if name != "Mixed":
        assert stats.kstest(demand[~idle], stats.uniform(2e6, 8e6).cdf).pvalue > 1e-3
    with pytest.raises(ValueError, match="idle_probability must be below 1"):
        make_task(f"DualConn-{name}-v0", idle_probability=1)
