import warnings

import numpy as np
import pytest
from scipy import stats

from dualconn_env import make_task
from dualconn_env.scenarios.parts.path_loss import CHANNEL_MODELS, Geometry
from oracle.feasibility import is_feasible

URBAN = "DualConn-Urban-v0"
LEAST_P = 1e-3

# The values of ns-3's three-gpp-propagation-loss-model test suite: 5 GHz, and a user at 1.5 m.
NS3 = {
    "uma": {
        10: (72.9380, 82.5131),
        100: (86.2362, 106.1356),
        1000: (109.7252, 144.7641),
        5000: (137.6794, 172.0753),
    },
    "umi": {
        10: (69.8591, 76.7563),
        100: (88.4122, 107.9432),
        1000: (119.3114, 143.1886),
        5000: (147.2696, 167.8617),
    },
    "inh-open": {
        1: (50.8072, 50.8072),
        10: (63.7630, 73.1894),
        50: (75.7750, 99.7824),
        100: (80.9802, 111.3062),
    },
}


def at(ground, count=1, **keywords):
    """Slots of users who all stand this far from the AP."""
    keywords = {"fading": False, "shadowing": False, "carrier_ap": 5e9} | keywords
    place = {"radius": 0, "ap_position": [250 + ground, 0], "feasible_only": False}
    return make_task(URBAN, **place, **keywords).sample(count, seed=0)


def loss_db(slots):
    return -10 * np.log10(slots["gain_ap"].ravel())


@pytest.mark.parametrize("name", NS3)
def test_path_loss_is_that_of_ns3_on_both_sides_of_the_breakpoint(name):
    for ground, expected in NS3[name].items():
        found = [loss_db(at(ground, channel_ap=name, los_probability_ap=p))[0] for p in (1, 0)]
        assert found == pytest.approx(expected, abs=2e-3)


def test_a_taller_user_loses_less_without_line_of_sight():
    tall = loss_db(at(100, user_height=10, los_probability_ap=0))[0]
    assert tall == pytest.approx(22.4 + 35.3 * 2 + 21.3 * np.log10(5) - 0.3 * 8.5)


@pytest.mark.parametrize(
    ("name", "ground", "walls", "expected"),
    [
        ("tgax-office", 1, 0, 40.05),
        ("tgax-office", 10, 0, 60.05),
        ("tgax-office", 100, 2, 60.05 + 35 + 14),
        ("tgax-home", 5, 0, 54.0294),
        ("tgax-home", 50, 1, 54.0294 + 35 + 5),
    ],
)
def test_tgax_is_free_space_up_to_its_breakpoint(name, ground, walls, expected):
    link = {"channel_ap": name, "walls_ap": walls, "height_ap": 1.5}
    assert loss_db(at(ground, carrier_ap=2.4e9, **link))[0] == pytest.approx(expected, abs=1e-3)
    assert loss_db(at(ground, carrier_ap=4.8e9, **link))[0] == pytest.approx(expected + 6.0206)


@pytest.mark.parametrize(
    ("name", "ground", "expected"),
    [
        ("uma", 18, 1.0),
        ("uma", 100, 0.3477),
        ("umi", 50, 0.5196),
        ("inh-mixed", 4, 0.5512),
        ("inh-mixed", 20, 0.2115),
        ("inh-open", 20, 0.8091),
        ("inh-open", 100, 0.4244),
    ],
)
def test_links_have_line_of_sight_as_often_as_the_report_says(name, ground, expected):
    model = CHANNEL_MODELS[name]
    assert model.los_probability(np.array(ground, float)) == pytest.approx(expected, abs=1e-4)
    los = model.losses(np.array(ground), Geometry(5e9, model.station_height, 1.5))[0]
    drawn = np.isclose(loss_db(at(ground, 1000, channel_ap=name)), los)
    assert drawn.mean() == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(
    ("name", "deviations"),
    [("uma", (4, 6)), ("umi", (4, 7.82)), ("inh-mixed", (3, 8.03)), ("tgax-home", (5, 5))],
)
def test_shadowing_is_log_normal(name, deviations):
    for chance, deviation in zip((1, 0), deviations, strict=True):
        link = {"channel_ap": name, "los_probability_ap": chance}
        shadow = loss_db(at(40, 1000, shadowing=True, **link)) - loss_db(at(40, **link))[0]
        assert stats.kstest(shadow, stats.norm(0, deviation).cdf).pvalue > LEAST_P


@pytest.mark.parametrize(
    ("link", "k"),
    [
        ({"los_probability_ap": 1}, 10**0.9),
        ({"los_probability_ap": 1, "k_factor_ap": 2}, 2),
        ({"los_probability_ap": 0, "k_factor_ap": 2}, 0),
        ({"channel_ap": "tgax-office"}, 0),
    ],
)
def test_fading_is_rician_with_line_of_sight_and_rayleigh_without(link, k):
    power = at(40, 1000, fading=True, **link)["gain_ap"].ravel() / at(40, **link)["gain_ap"][0, 0]
    law = stats.rice(np.sqrt(2 * k), scale=np.sqrt(0.5 / (k + 1)))
    assert stats.kstest(np.sqrt(power), law.cdf).pvalue > LEAST_P


def test_the_bs_has_a_model_of_its_own():
    slots = at(40, bs_position=[150, 0], carrier_bs=5e9, los_probability_bs=0)
    assert -10 * np.log10(slots["gain_bs"]) == pytest.approx(106.1356, abs=2e-3)


def test_noise_is_thermal_plus_the_noise_figure():
    density = make_task(URBAN, noise_figure_db=9).cell.noise_density
    assert 10 * np.log10(density * 1e3) == pytest.approx(-174 + 9, abs=0.03)


def test_sight_and_shadowing_last_an_episode_and_demands_do_not():
    slots = make_task(URBAN, fading=False, episode_length=5).sample(50, 0).reshape(10, 5, 8)
    for name in ("gain_ap", "gain_bs", "x"):
        assert (slots[name] == slots[name][:, :1]).all()
        assert len(np.unique(slots[name])) == 80
    assert len(np.unique(slots["demand"])) == 400


def test_every_urban_slot_can_be_served_and_the_choice_matters():
    task = make_task(URBAN, episode_length=3)
    slots = task.sample(300, seed=0)
    assert is_feasible(task.instance(slots)).all()
    offloaded = task.solve(slots).rate_ap.sum(axis=1) / slots["demand"].sum(axis=1)
    assert 0.5 < offloaded.mean() < 0.8 and (offloaded < 0.999).mean() > 0.95


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"channel_ap": "UMx"}, "channel_ap must be one of uma"),
        ({"carrier_bs": 3.5}, "carrier_bs must be from 5e"),
        ({"channel_bs": "inh-open"}, "holds up to 150 m"),
        ({"walls_ap": 1}, "walls_ap is for the TGax"),
        ({"user_height": 20}, "user_height must be from 1.5 to 13"),
        ({"los_probability_ap": 2}, "los_probability_ap"),
        ({"noise_density": 1e-20}, "no keyword 'noise_density'"),
        ({"path_loss_exponent": 3}, "no keyword 'path_loss_exponent'"),
    ],
)
def test_a_bad_keyword_is_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        make_task(URBAN, **keywords)


@pytest.mark.parametrize("keywords", [{"height_bs": 40}, {"height_ap": 3}])
def test_a_mast_that_the_standard_does_not_cover_is_warned_of(keywords):
    with pytest.warns(UserWarning, match="extrapolation"):
        make_task("DualConn-Urban-v0", **keywords)
    with warnings.catch_warnings(action="error"):
        make_task("DualConn-Urban-v0", height_bs=25, channel_ap="tgax-office", height_ap=2)
