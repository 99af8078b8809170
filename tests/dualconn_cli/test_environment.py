import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from dualconn_cli import main
from dualconn_cli.environment import environment
from oracle.files import READ_OPTIONS

TRACES = Path(__file__).parents[1] / "data" / "traces"


def run(capsys, *arguments, status=0):
    with pytest.raises(SystemExit) as stop:
        main(list(map(str, arguments)))
    printed = capsys.readouterr()
    assert stop.value.code == status, printed.err
    return printed


@pytest.mark.parametrize("command", ["solve", "train", "evaluate", "dataset"])
def test_every_command_has_a_flag_for_every_reading_option(capsys, command):
    flags = set(re.findall(r"^  --([\w-]+)", run(capsys, command, "--help").out, re.MULTILINE))
    assert flags >= {name.replace("_", "-") for name in READ_OPTIONS}


def test_a_commands_advice_works_and_it_states_the_shape_once(capsys, tmp_path):
    arguments = (
        "dataset",
        tmp_path / "rows",
        "--rows",
        4,
        "--channels",
        TRACES / "missing-sample.csv",
    )
    advice = re.search(r"pass (--[^.]*)", run(capsys, *arguments, status=2).err)[1]
    assert run(capsys, *arguments, *shlex.split(advice)).err.count("20 slots of 3 users") == 1


def test_a_constant_keeps_its_unit_for_a_file_and_is_a_number_elsewhere():
    reading = {"max_power": "20W"}
    assert environment(None, None, Path("c.csv"), None, reading)[1]["max_power"] == "20W"
    assert environment("DualConn-8-v0", None, None, None, reading)[1] == {"max_power": 20}


def test_a_data_plans_keywords_take_units():
    settings = ["allowance=15,20MB", "slot_duration=100ms", "allowance_rate_max=2Mbps"]
    keywords = {"allowance": [1.2e8, 1.6e8], "slot_duration": 0.1, "allowance_rate_max": 2e6}
    assert environment(None, None, None, settings)[1] == keywords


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
        ("path_loss_bs=75dB", "path_loss_bs", "75dB"),
        ('columns={"gain_ap": "h"}', "columns", {"gain_ap": "h"}),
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


def test_the_help_waits_for_no_numerical_library():
    code = "import sys, dualconn_cli.app as a; a.build_app(); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
