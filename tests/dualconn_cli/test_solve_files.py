import gzip
import io
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from dualconn_cli import main
from oracle import solve, solve_plan
from oracle.files import read_batch

ROOT = Path(__file__).parents[2]
TRACES, TRACE = ROOT / "tests" / "data" / "traces", ROOT / "examples" / "data" / "trace.csv"


@pytest.fixture
def run(capsys):
    def run(*arguments, status=0):
        with pytest.raises(SystemExit) as stop:
            main(["solve", *map(str, arguments)])
        printed = capsys.readouterr()
        assert stop.value.code == status, printed.err
        return printed

    return run


@pytest.mark.parametrize(
    ("name", "status", "shape"),
    [
        ("slot-counter-wraps.csv", 2, "30 instances of 2 users"),
        ("missing-sample.csv", 0, "20 instances of 3 users"),
        ("column-vectors.npz", 0, "1 instance of 4 users"),
    ],
)
def test_the_advice_works_as_typed_and_the_shape_is_stated(run, name, status, shape):
    advice = re.search(r"pass (--[^;.]*)", run(TRACES / name, status=status).err)[1]
    assert f"{name}: {shape}\n" in run(TRACES / name, *shlex.split(advice)).err


def test_the_refusal_of_a_matrix_shows_the_flag_that_reads_it(run):
    arguments = (TRACES / "no-header.csv", "--gain-bs", "3e-8", "--demand", "2Mbps")
    advice = re.search(r"pass (--[^;.]*)", run(*arguments, status=2).err)[1]
    assert "4 instances of 3 users" in run(*arguments, *shlex.split(advice)).err


def test_standard_input_is_read_as_a_stream(run, monkeypatch):
    content = gzip.compress(b"h,load\n-50,5\n-60,4\n")
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(content)))
    printed = run("-", "--columns", "gain_ap_db=h,demand_mbps=load", "--gain-bs", "0", "--json")
    assert "read standard input: 1 instance of 2 users" in printed.err
    assert json.loads(printed.out)["rate_ap"] == pytest.approx([5e6, 4e6])


def test_each_users_own_price_is_used_and_shown(run):
    arguments = (TRACE, "--instance", "2", "--price-bs", "8,12,1.5")
    expected = solve(read_batch(TRACE)[2].replace(price_bs=[8, 12, 1.5]))
    assert json.loads(run(*arguments, "--json").out)["cost"] == expected.cost
    assert re.search(r"at 1.5 to 12 \$/Gbit.*^phone [^\n]* 12$", run(*arguments).out, re.S | re.M)


def test_a_plan_is_that_of_solve_plan(run):
    arguments = (TRACE, "--allowance", "0,0.25MB,3Mbit", "--slot-duration", "500ms")
    expected = solve_plan(read_batch(TRACE), [0, 2e6, 3e6], 0.5)
    printed = json.loads(run(*arguments, "--json").out)
    assert printed.items() >= expected.to_dict().items()
    assert printed["gap"] == expected.cost / expected.lower_bound - 1
    np.testing.assert_allclose(printed["used"], expected.rate_bs.sum(axis=0) / 2)
    text = run(*arguments, "--details").out
    assert float(re.search(r"Bill +(\S+)", text)[1]) == pytest.approx(expected.cost, rel=1e-6)
    bound = float(re.search(r"Lower bound +(\S+)", text)[1])
    assert expected.lower_bound * (1 - 1e-6) <= bound <= expected.lower_bound * (1 + 1e-13)
    row = re.search(r"^phone +(.*)", text, re.M)[1].split()
    assert list(map(float, row[:3])) == pytest.approx([13, 2, printed["used"][1] / 1e6], abs=1e-3)
    assert max(map(len, text.splitlines())) <= 80


def test_a_plan_names_its_infeasible_slot(run, tmp_path):
    path = tmp_path / "trace.csv"
    path.write_text(TRACE.read_text().replace(",16\n", ",900\n").replace("\n3,", "\n-3,"))
    arguments = (path, "--allowance", "1MB", "--order", "time")
    assert re.search(r"^Slot +2: at most", run(*arguments).out, re.M)
    printed = json.loads(run(*arguments, "--json").out)
    assert (printed["cost"], printed["used"], printed["infeasible_slots"]) == (None, None, ["2"])


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--allowance 15", "state the unit"),
        ("--allowance 15mb", "'mb' is not an amount of data"),
        ("--allowance 15Mbps", "'Mbps' is not an amount of data"),
        ("--allowance 1,2MB", "2 values for 3 users"),
        ("--allowance 1MB --slot-duration 1Hz", "not a unit of time"),
        ("--allowance 1MB --time-limit 20", "--time-limit does not go with"),
        ("--allowance 1MB --method cen", "is for --method exact"),
        ("--slot-duration 1s", "give --allowance too"),
        ("--columns h", "OURS=THEIRS"),
        ("--columns h=gain_ap", "Our name comes first"),
        ("--transpose", "no axes to swap: drop --transpose"),
        ("--sheet 1", "not a workbook"),
    ],
)
def test_a_mistake_is_named(run, flags, cause):
    assert cause in run(TRACE, *flags.split(), status=2).err
