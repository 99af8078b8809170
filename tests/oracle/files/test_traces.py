import json
from pathlib import Path

import numpy as np
import pytest

from oracle import Instance, solve
from oracle.files import read_batch, read_instances

TRACES = Path(__file__).parents[2] / "data" / "traces"
_ROWS = np.loadtxt(TRACES / "filtered-index.csv", delimiter=",", skiprows=1).reshape(30, 4, 6)
THIRTY_BY_FOUR = [10 ** (_ROWS[..., 3] / 10), 10 ** (_ROWS[..., 4] / 10), _ROWS[..., 5] * 1e6]
LINKS = {"gain_ap": 1e-5, "gain_bs": 1e-8}


@pytest.fixture
def read(tmp_path):
    """Read a header and rows, parted by bars, with demands in Mbit/s and constant gains."""

    def read(text, reader=read_batch, **options):
        path = tmp_path / "trace"
        path.write_text(text.replace("|", "\n"))
        return reader(path, **LINKS | options)

    return read


def megabits(batch):
    return (batch.demand / 1e6).tolist()


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("filtered-index.csv", {}),
        ("wide.csv", {}),
        ("pandas-default.json", {}),
        ("slot-as-index.parquet", {}),
        ("channels.mat", {}),
        ("received-power.csv", {"transmit_power_ap": "20 dBm", "transmit_power_bs": "15 dBm"}),
    ],
)
def test_one_trace_in_many_layouts(name, options):
    batch = read_batch(TRACES / name, **options)
    np.testing.assert_allclose([batch.gain_ap, batch.gain_bs, batch.demand], THIRTY_BY_FOUR, 1e-12)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("path-loss-linear.csv", "line 2: path_loss_ap is 1.26e-05 dB.* linear gains"),
        ("zero-db.csv", "line 5: gain_ap_db is 0 dB.*no signal"),
        ("jittered-times.csv", "80 of 80 slots have one user.*jittered"),
        ("slot-counter-wraps.csv", "line 22: slot '0' comes back.*wraps.*order='file'"),
        ("missing-sample.csv", "user 'b' has no sample in slot '5'.*missing='idle'"),
        ("received-power.csv", "transmit_power_ap=.* and transmit_power_bs="),
    ],
)
def test_a_misleading_trace_is_refused_with_its_cause(name, cause):
    with pytest.raises(ValueError, match=cause) as error:
        read_batch(TRACES / name)
    assert "--" not in str(error.value).replace(str(TRACES), "")


def test_linear_gains_under_the_name_of_a_loss_can_be_mapped():
    columns = {"gain_ap": "path_loss_ap", "gain_bs": "path_loss_bs"}
    (instance,) = read_instances(TRACES / "path-loss-linear.csv", columns=columns)
    assert solve(instance).cost == pytest.approx(0.1556954, rel=2e-6)


@pytest.mark.parametrize(
    ("heading", "value", "cause"),
    [
        ("path_loss_ap", "0", "0 dB.*write inf"),
        ("path_loss_ap", "8e4", "linear losses"),
        ("gain_ap_db", "1e-5", "linear gains"),
        ("gain_ap", "0 dB", "no signal"),
        ("rssi_ap", "0", "0 dBm.*no signal"),
        ("rssi_ap", "1e-9", "If these are watts"),
        ("rssi_ap", "60", "only 0.1 W is sent"),
    ],
)
def test_decibels_that_are_no_measurement_are_refused(read, heading, value, cause):
    with pytest.raises(ValueError, match=f"line 2: .*{cause}"):
        read(f"{heading},demand|{value},5e6", gain_ap=None, transmit_power_ap=0.1)


def test_users_are_matched_by_name():
    batch = read_batch(TRACES / "user-order.csv", demand="20,2Mbps")
    np.testing.assert_allclose(batch.gain_ap, [[10**-4.9, 10**-6.6]] * 2)
    assert megabits(batch) == [[20, 2]] * 2
    assert read_batch(TRACES / "user-order-caps.csv").max_power.tolist() == [[0.2, 0.35]] * 2


def test_json_lines_are_one_trace(read):
    slots = [(10, "ab", [5, 6]), (2, "ba", [4, 3]), (1, "b", [2])]
    lines = (json.dumps({"slot": s, "user": list(u), "demand_mbps": d}) for s, u, d in slots)
    assert megabits(read("|".join(lines), missing="idle")) == [[2, 0], [4, 3], [6, 5]]


def test_a_user_who_replaces_another_does_not_inherit_its_values(read):
    text = "instance,user,demand_mbps|1,a,1|1,b,2|2,b,3|2,c,4"
    with pytest.raises(ValueError, match="user 'c' has no sample in instance '1'"):
        read(text, read_instances, max_power=[0.1, 0.2])
    assert megabits(read(text, missing="idle")) == [[1, 2, 0], [0, 3, 4]]


def test_slots_sorted_as_text_run_in_the_order_of_their_numbers():
    batch = read_batch(TRACES / "slots-sorted-as-text.csv")
    np.testing.assert_allclose(10 * np.log10(batch.gain_ap[:, 0]), -50 - np.arange(20) / 10)


@pytest.mark.parametrize(
    ("heading", "names", "order"),
    [
        ("slot", "2 0 1", [1, 2, 0]),
        ("slot", "t10 t2 t1", [2, 1, 0]),
        ("Time (s)", "10.5 9.5 -1", [2, 1, 0]),
        ("time", "10:00 9:59:59.5", [1, 0]),
        ("timestamp", "2024-05-01T09:00Z 2024-05-01T10:00+02:00", [1, 0]),
        ("timestamp_ns", "1700000000000000002 1700000000000000001", [1, 0]),
        ("instance", "1 10 11 2", [0, 3, 1, 2]),
        ("instance", "3 2 1", [0, 1, 2]),
        ("slot", "noon evening", [0, 1]),
        ("slot", "1022 1023 0 1", [0, 1, 2, 3]),
        ("time", "23:58 23:59 00:00 00:01", [0, 1, 2, 3]),
    ],
)
def test_the_order_of_slots(read, heading, names, order):
    rows = (f"{name},{i + 1}|{name},9" for i, name in enumerate(names.split()))
    batch = read(f"{heading},demand_mbps|" + "|".join(rows))
    assert megabits(batch) == [[i + 1, 9] for i in order]


def test_the_order_can_be_chosen(read):
    assert megabits(read("instance,demand_mbps|2,2|1,1", order="time")) == [[1], [2]]
    assert megabits(read("slot,demand_mbps|2,2|1,1", order="file")) == [[2], [1]]
    assert read_batch(TRACES / "slot-counter-wraps.csv", order="file").demand.shape == (30, 2)


def test_time_is_the_slot_unless_there_is_one(read):
    assert read_batch(TRACES / "time-column.csv").demand.shape == (20, 2)
    assert megabits(read("time,slot,demand_mbps|0.1,1,1|0.2,1,2")) == [[1, 2]]
    assert megabits(read(",demand_mbps|0,1|0,2|1,3|1,4")) == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("slot,user,demand_mbps|0,a,1|1,a,1|0,a,1|1,a,1", "line 4: .*counter wraps"),
        ("slot,demand_mbps_1|0,1|End of report", "line 3: 'End of report' is not a row"),
        (",demand_mbps|0,1|1,2|0,3|1,4", "index .* starts again"),
        ("frame,demand_mbps|0,1|1,2", "columns={'slot': 'frame'}"),
        ("slot,user,demand_mbps|0,a,1|0,b,", "line 3: .* user 'b' in slot '0'.*missing='idle'"),
        ("slot,user,demand_mbps|0,a,1|0,b,1|1,A,1|1,b,1", "users 'a' and 'A' look like one"),
        ("user,gain_ap_1,gain_ap_2,demand_1|a,1e-5,1e-5,5e6", "are access points'"),
        ("gain_ap_1,gain_ap_2,demand_1|1e-5,1e-5,5e6", "no such column for user 2"),
    ],
)
def test_a_doubtful_layout_is_refused(read, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(text)


def test_users_may_take_turns(read):
    text = "slot,user,demand_mbps|0,a,1|1,b,2|2,a,3"
    assert megabits(read(text, missing="idle")) == [[1, 0], [0, 2], [3, 0]]


def test_a_missing_sample_is_idle_whatever_the_demand():
    batch = read_batch(TRACES / "missing-sample.csv", missing="idle", demand="1,2,3Mbps")
    assert megabits(batch) == [[1, 0 if slot == 5 else 2, 3] for slot in range(20)]
    assert batch.gain_ap[5].tolist() == pytest.approx([1e-5, 0, 1e-5])


def test_an_idle_user_keeps_its_own_constants(read):
    text = "slot,user,demand_mbps,max_power,price_bs|0,b,NA,,|0,a,1,.1,5"
    text += "|1,a,2,.1,5|1,b,3,.2,7|2,b,4,.2,7"
    expected = Instance(
        np.full((3, 2), 1e-5), np.full((3, 2), 1e-8), [[0, 1e6], [3e6, 2e6], [4e6, 0]],
        max_power=[0.2, 0.1], price_bs=[7, 5],
    )  # fmt: skip
    assert read(text, missing="idle") == expected


def test_wide_columns_are_matched_by_user(read):
    assert megabits(read("slot,demand_10_mbps,ue2_demand_mbps|1,3,4|0,1,2")) == [[2, 1], [4, 3]]
    assert megabits(read("load_bob,load_eve|1,2", columns={"demand_mbps": "load_*"})) == [[1, 2]]


@pytest.mark.parametrize(
    ("name", "shape"), [("transposed.npz", (8, 200)), ("column-vectors.npz", (4, 1))]
)
def test_doubtful_axes_are_questioned_and_can_be_swapped(name, shape, caplog):
    stored = np.load(TRACES / name)
    assert read_batch(TRACES / name, transpose=True) == Instance(
        **{k: v.T for k, v in stored.items()}
    )
    assert read_batch(TRACES / name, transpose=False) == Instance(**stored)
    assert not caplog.text
    read_batch(TRACES / name)
    assert "read as {} slots of {} user".format(*shape) in caplog.text


def test_the_bs_price_may_differ_by_user(read):
    assert read("demand_mbps,price_bs|1,5|2,7").price_bs.tolist() == [[5, 7]]
    assert read("demand_mbps,price_bs|1,5|2,").price_bs == 5
    with pytest.raises(ValueError, match="line 4: price_bs is empty"):
        read("demand_mbps,price_bs|1,5|2,7|3,")
