import json
import re
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from benchmarks.solver_draws import around_aps
from dualconn_cli import main
from oracle import Instance, MultiApInstance, solve, solve_plan
from oracle.files import read_batch, read_instances
from tests.cases import cases_file, instance_of, stored

EXAMPLE = Path(__file__).parents[2] / "examples" / "data" / "two-aps.csv"
BATCH = around_aps(0, 3, 4, 3, (6, 16)).replace(price_ap=[1, 2, 3], bandwidth_ap=[2e7, 1e7, 4e7])


@pytest.fixture
def run(capsys):
    def run(*words):
        with pytest.raises(SystemExit) as ended:
            main(["solve", *map(str, words)])
        return ended.value.code, *capsys.readouterr()

    return run


def written(tmp_path, text, name="file.csv"):
    (path := tmp_path / name).write_text(text.replace("|", "\n"))
    return path


def test_instances_of_every_size_are_read_from_one_file():
    assert read_instances(cases_file("several-aps")) == [
        instance_of(c) for c in stored("several-aps")
    ]


@pytest.mark.parametrize("instance", [BATCH, BATCH[0]])
@pytest.mark.parametrize("suffix", ["json", "npz", "mat"])
def test_arrays_have_the_shapes_of_the_instance(tmp_path, suffix, instance):
    path, fields = tmp_path / f"file.{suffix}", instance.to_dict()
    if suffix == "json":
        path.write_text(json.dumps(fields))
    else:
        np.savez(path, **fields) if suffix == "npz" else scipy.io.savemat(path, fields)
    assert read_batch(path) == (instance if instance.is_batch else BATCH[:1])


def test_objects_may_differ_in_their_aps_and_in_what_those_share(tmp_path):
    each = [
        BATCH[0],
        BATCH[1].replace(price_ap=4),
        BATCH[2].at(1),
        around_aps(1, 1, 2, 2, (1, 2))[0],
    ]
    objects = [one.to_dict() for one in each]
    objects[1]["price_ap"] = 4
    del objects[3]["bandwidth_ap"]
    assert read_instances(written(tmp_path, "|".join(map(json.dumps, objects)), "f.jsonl")) == each


def test_numbered_columns_are_aps_where_a_row_is_a_user(tmp_path):
    text = "slot,user,rssi_ap_10,rssi_ap_2,price_ap_2,price_ap_10,gain_bs,demand_mbps|"
    text += "0,a,-30,-20,1,3,1e-8,5|0,b,-40,-inf,1,3,2e-8,6|1,b,-20,-30,1,3,3e-8,7"
    read = read_batch(written(tmp_path, text), transmit_power_ap="20dBm", missing="idle")
    gains = [[[1e-4, 0], [1e-5, 1e-6]], [[0, 1e-5], [0, 1e-4]]]
    np.testing.assert_allclose(read.gain_ap, gains)
    assert (read.price_ap.tolist(), read.demand.tolist()) == ([1, 3], [[5e6, 6e6], [0, 7e6]])
    bare = written(tmp_path, "gain_ap1,gain_ap2,gain_bs,demand_mbps|1e-5,2e-5,1e-8,5")
    assert read_instances(bare) == [MultiApInstance([[1e-5], [2e-5]], [1e-8], 5e6)]


def test_numbered_columns_are_still_users_where_a_row_is_a_slot(tmp_path):
    path = written(tmp_path, "slot,gain_ap_1,gain_ap_2,demand_mbps|0,1e-5,2e-5,5")
    assert read_instances(path, gain_bs=1e-8) == [Instance([1e-5, 2e-5], [1e-8] * 2, 5e6)]


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("user,gain_ap_1,gain_ap_2,price_ap_1,gain_bs,demand|a,1e-5,1e-5,1,1e-8,5e6", "APs 1, 2"),
        ("user,gain_ap_1,gain_ap_2,gain_bs,demand|a,1e-5,-50,1e-8,5e6", "gain_ap_2 is -50"),
        ("slot,gain_ap_1,gain_ap_2,gain_bs,demand|0,1e-5,1e-5,1e-8,5e6", "add a user column"),
        (json.dumps({"gain_ap": [[1e-5]] * 17, "gain_bs": [1e-8], "demand": 5e6}), "17 APs"),
    ],
)
def test_a_file_that_is_unclear_or_too_large_is_refused(tmp_path, text, fault):
    with pytest.raises(ValueError, match=fault):
        read_instances(written(tmp_path, text))


def test_the_command_prints_each_users_ap_by_the_files_name(run):
    solution = solve(read_instances(EXAMPLE)[0])
    status, out, _ = run(EXAMPLE)
    shown = re.findall(r"^(?:ana|ben|cho|dev|eve) +(\S+)", out, re.M)
    own = zip(solution.ap, solution.rate_ap, strict=True)
    assert not status and shown == [str(ap + 1) if rate else "-" for ap, rate in own]
    assert max(map(len, out.splitlines())) <= 80
    answer = json.loads(run(EXAMPLE, "--json")[1])
    assert (answer["ap"], answer["aps"]) == (solution.ap.tolist(), ["1", "2"])


def test_the_command_explains_an_overload(run):
    assert "interfere too much" in run(EXAMPLE, "--demand", "40Mbps")[1]
    assert "Dropped" in run(EXAMPLE, "--demand", "40Mbps", "--outage-price", "20")[1]
    assert "60 instances: 56 optimal, 4 infeasible" in run(cases_file("several-aps"))[1]


def test_a_plan_takes_several_aps_and_admission(run):
    overloaded = (EXAMPLE, "--allowance", "1Mbit", "--demand", "25Mbps")
    assert re.search(r"^Status +infeasible.*^Slot +1$", run(*overloaded)[1], re.M | re.S)
    arguments = (*overloaded, "--outage-price", "20")
    plan = solve_plan(read_batch(EXAMPLE).replace(demand=25e6), 1e6, outage_price=20)
    printed = json.loads(run(*arguments, "--json")[1])
    assert printed.items() >= (plan.to_dict() | {"aps": ["1", "2"]}).items()
    text, dropped = run(*arguments, "--details")[1], np.sum(~plan.admitted)
    assert text.count(" dropped ") == dropped > 0
    assert f"{dropped} of 5 demands: {25 * dropped:.3f} Mbit at 20 $/Gbit" in text
    shown = re.findall(r"^1 +\S+ +(\d) ", text, re.M)
    assert shown == [str(ap + 1) for ap in plan.ap[plan.rate_ap > 0]]


def test_what_needs_one_ap_says_so(run):
    assert "need the exact method" in run(EXAMPLE, "--method", "dis")[2]
