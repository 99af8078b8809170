from pathlib import Path

import pytest

from dualconn_cli.environment import environment


def test_no_options_name_no_environment():
    assert environment(None, None, None, None) == (None, {})


def test_channels_imply_the_replay_environment():
    found = environment(None, "split", Path("c.csv"), None)
    assert found == ("DualConn-Replay-v0", {"action_mode": "split", "path": "c.csv"})


@pytest.mark.parametrize(
    ("setting", "key", "value"),
    [
        ("users=6", "users", 6),
        ("demand-max = 8 Mbps", "demand_max", 8e6),
        ("bandwidth_ap=4MHz", "bandwidth_ap", 4e6),
        ("max_power=30dBm", "max_power", 1.0),
        ("max_power=100,200mW", "max_power", [0.1, 0.2]),
        ("centre=[300, 0]", "centre", [300, 0]),
        ("centre=300,0", "centre", [300, 0]),
        ("radius=.5", "radius", 0.5),
        ("feasible_only=False", "feasible_only", False),
        ("outage_price=null", "outage_price", None),
        ("split=test", "split", "test"),
        ("path=2024", "path", "2024"),
    ],
)
def test_a_setting_is_json_a_quantity_or_text(setting, key, value):
    assert environment("DualConn-8-v0", None, None, [setting]) == ("DualConn-8-v0", {key: value})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((None, None, None, ["users"]), "takes KEY=VALUE"),
        ((None, None, None, ["users=1", "users=2"]), "users twice"),
        ((None, None, None, ["demand_max=8MHz"]), "demand_max: 'MHz' is not a unit"),
        ((None, "split", None, ["action_mode=joint"]), "give one"),
        (("DualConn-8-v0", None, Path("c.csv"), None), "leave out --env"),
    ],
)
def test_a_slip_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        environment(*arguments)
