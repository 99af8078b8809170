import json

import numpy as np
import pytest

from oracle import Instance, solve
from oracle.files import read_batch, read_instances
from tests.oracle.files.writers import TRACES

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
        ("rssi_ap", "60", "60 dBm, which is no measurement"),
        ("rssi_ap_w", "0.2", "only 0.1 W is sent"),
    ],
)
def test_decibels_that_are_no_measurement_are_refused(read, heading, value, cause):
    with pytest.raises(ValueError, match=f"line 2: .*{cause}"):
        read(f"{heading},demand|{value},5e6", gain_ap=None, transmit_power_ap=0.1)


def test_a_phones_mark_for_no_reading_is_no_gain():
    options = {"transmit_power_bs": "15dBm", "demand": 2e6}
    with pytest.raises(ValueError, match=r"line 4: rsrp_bs is -1 dBm.*missing='idle'"):
        read_batch(TRACES / "no-reading.csv", **options)
    batch = read_batch(TRACES / "no-reading.csv", missing="idle", **options)
    assert megabits(batch) == [[2, 2], [0, 2], [2, 2]]
    np.testing.assert_allclose(batch.gain_bs[1], [0, 10**-8.8])


@pytest.mark.parametrize(
    ("heading", "usual", "marks"),
    [
        ("rsrp_bs", -80, [0, -1, 99, 255, -999, 2147483647, -32768]),
        ("rssi_ap", -50, [0, -1, 127, -127, -128, 100]),
        ("gain_ap_db", -50, [0, 999, -999, -9999]),
        ("path_loss_ap", 50, [0, -1, 255, 999, 65535]),
        ("gain_ap", 1e-5, [-1, -999, 9.97e36]),
        ("demand_mbps", 5, [-1, 9999, 65535]),
    ],
)
def test_a_value_outside_its_quantitys_range_is_a_missing_sample(read, heading, usual, marks):
    link = heading.removesuffix("_db")[-2:]
    options = {} if "demand" in heading else {f"gain_{link}": None, "demand": 5e6}
    options |= {f"transmit_power_{link}": 0.1} if heading.startswith("rs") else {}
    for mark in marks:
        text = f"{heading}|{usual}|{mark}|{usual}"
        with pytest.raises(ValueError, match=f"line 3: {heading} is"):
            read(text, **options)
        assert megabits(read(text, missing="idle", **options)) == [[5, 0, 5]]


def test_extreme_measurements_are_kept_and_a_wrong_unit_is_not_made_idle(read):
    options = {"gain_bs": None, "transmit_power_bs": "0 dBm", "demand": 5e6, "missing": "idle"}
    gains = read("rsrp_bs|-31|-127|-156", **options).gain_bs
    np.testing.assert_allclose(10 * np.log10(gains), [[-31, -127, -156]])
    assert megabits(read("demand_kbps|8|256|32768", missing="idle")) == [[0.008, 0.256, 32.768]]
    with pytest.raises(ValueError, match="If it is a path loss"):
        read("gain_ap_db|50|60|70", gain_ap=None, demand=5e6, missing="idle")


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
        ("time", "23:59 00:00", [0, 1]),
        ("time", "11:00 12:00 01:00 02:00", [0, 1, 2, 3]),
        ("time", "00:01 00:00 23:59 23:58", [3, 2, 1, 0]),
        ("time", "08:00 16:00 00:00 08:30 16:30 00:30", [0, 1, 2, 3, 4, 5]),
        ("time", "59:58 59:59 00:00", [0, 1, 2]),
        ("time", "2026-10-25T02:55+02:00 2026-10-25T02:10+01:00", [0, 1]),
        ("time", "2024-05-03 2024-05-04 2024-05-01 2024-05-02", [2, 3, 0, 1]),
        ("slot", "0 1 3 2 4 5", [0, 1, 3, 2, 4, 5]),
    ],
)
def test_the_order_of_slots(read, heading, names, order):
    rows = (f"{name},{i + 1}|{name},9" for i, name in enumerate(names.split()))
    batch = read(f"{heading},demand_mbps|" + "|".join(rows))
    assert megabits(batch) == [[i + 1, 9] for i in order]


def first_losses(name, **options):
    batch = read_batch(TRACES / name, gain_bs=0, demand=1e6, **options)
    return np.round(-10 * np.log10(batch.gain_ap[:, 0])).tolist()


def test_a_log_over_midnight_stays_in_its_order():
    assert first_losses("midnight.csv") == [50, 51, 52, 53, 54, 55, 56]


def test_a_log_whose_clock_may_have_gone_back_asks_for_the_order():
    with pytest.raises(ValueError, match=r"02:10:00' goes against .*order='file'.*order='time'"):
        first_losses("clock-goes-back.csv")
    assert first_losses("clock-goes-back.csv", order="file") == [50, 51, 52, 53]
    assert first_losses("clock-goes-back.csv", order="time") == [52, 53, 50, 51]


@pytest.mark.parametrize(
    ("heading", "names"),
    [
        ("time", "02:40 02:55 02:10 02:25"),
        ("slot", "3 4 5 0 1 2"),
        ("time", "17:00 09:00"),
        ("time", "18:00 09:00 12:00 17:00 08:00"),
        ("time", "2026-10-25T01:50 2026-10-25T02:50 2026-10-25T02:20 2026-10-25T03:20"),
        ("time_s", "0.5 10.5 20.5 30.5 0.2 10.2"),
        ("slot", "1000 1010 1020 6 16 1016"),
    ],
)
def test_a_clock_or_counter_that_goes_back_is_never_sorted_unasked(read, heading, names):
    rows = (f"{name},{i + 1}|{name},9" for i, name in enumerate(names.split()))
    with pytest.raises(ValueError, match="order='file'"):
        read(f"{heading},demand_mbps|" + "|".join(rows))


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
