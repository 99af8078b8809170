import gzip
import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
import scipy.io

from oracle import Instance, MultiApInstance
from oracle.files import read_batch, read_instances
from tests.cases import cases_file, instance_of, stored
from tests.oracle.files.writers import hdf5, matlab_7_3, npy

RANDOM = np.random.default_rng(0)
ARRAYS = {
    "gain_ap": RANDOM.exponential(1e-5, (600, 3)),
    "gain_bs": RANDOM.exponential(1e-8, (600, 3)),
    "demand": RANDOM.uniform(1e6, 9e6, (600, 3)),
}
BATCH = Instance(**ARRAYS, bandwidth_ap=1e7)
LISTS = {name: array.tolist() for name, array in ARRAYS.items()}
# Sorted by user, with names that fall, so that neither grouping nor order comes for free.
BY_USER = pa.table(
    {"instance": np.tile(np.arange(600, 0, -1), 3), "bandwidth_ap_mhz": np.full(1800, 10)}
    | {name: array.T.ravel() for name, array in ARRAYS.items()}
)
BY_INSTANCE = pa.table(LISTS | {"Bandwidth AP (MHz)": [10] * 600})
ONE = {"gain_ap": [1e-5, 2e-5], "gain_bs": [1e-8, 2e-8], "demand": 5e6}


def json_lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


def npz(path, **arrays):
    with path.open("wb") as file:
        np.savez_compressed(file, **arrays)


WRITERS = {
    "batch object": lambda path: path.write_text(json.dumps(BATCH.to_dict(), indent=1)),
    "list": lambda path: path.write_text(json.dumps(BY_INSTANCE.to_pylist()), "utf-16"),
    "lines": lambda path: path.write_text(json_lines(BATCH[i].to_dict() for i in range(600))),
    "lines of users": lambda path: path.write_text(json_lines(BY_USER.to_pylist())),
    "object of columns": lambda path: path.write_text(json.dumps(BY_USER.to_pydict())),
    "csv": lambda path: pyarrow.csv.write_csv(BY_USER, path),
    "parquet by user": lambda path: pq.write_table(BY_USER, path, row_group_size=500),
    "parquet by instance": lambda path: pq.write_table(BY_INSTANCE, path, row_group_size=250),
    "npz": lambda path: npz(path, **ARRAYS, bandwidth_ap_mhz=10),
    "npy records": lambda path: npy(
        path, np.rec.fromarrays(BY_USER.columns, names=BY_USER.column_names)
    ),
    "gzip": lambda path: path.write_bytes(gzip.compress(json.dumps(BATCH.to_dict()).encode())),
    "matlab": lambda path: scipy.io.savemat(
        path, ARRAYS | {"bandwidth_ap": 1e7}, do_compression=True
    ),
    "matlab struct": lambda path: scipy.io.savemat(path, {"run": ARRAYS, "bandwidth_ap": 1e7}),
    "matlab by user": lambda path: scipy.io.savemat(path, BY_USER.to_pydict(), oned_as="column"),
    "matlab 7.3": lambda path: matlab_7_3(path, **ARRAYS, bandwidth_ap=1e7),
    "hdf5": lambda path: hdf5(
        path, {f"run/{k}": v for k, v in ARRAYS.items()}, bandwidth_ap_mhz=10
    ),
    "npz by user": lambda path: npz(path, **BY_USER.to_pydict()),
}


@pytest.mark.parametrize("form", WRITERS)
def test_every_format_gives_back_the_same_bits(path, form):
    WRITERS[form](path)
    assert read_batch(path) == BATCH
    instances = read_instances(path)
    assert len(instances) == 600
    assert instances[17] == BATCH[17]


@pytest.mark.parametrize("name", ["paper", "certified"])
def test_the_reference_cases_are_read_with_one_note_on_their_labels(name, caplog):
    assert read_instances(cases_file(name)) == [instance_of(case) for case in stored(name)]
    assert caplog.text.count("optimal_cost") == 1


def test_json_takes_units_in_keys_and_in_values(path):
    path.write_text('{"gain_ap_db": [-50, "-60"], "gain_bs": ["-80 dB", 0], "demand": "2.125Mbps"}')
    (found,) = read_instances(path)
    np.testing.assert_allclose([found.gain_ap, found.gain_bs], [[1e-5, 1e-6], [1e-8, 0]])
    assert found.demand.tolist() == [2.125e6] * 2


def test_one_instance_is_a_batch_of_one(path):
    path.write_text(json.dumps(ONE))
    assert read_batch(path).gain_ap.shape == (1, 2)


def test_an_override_fills_a_gap_silently_and_replaces_with_a_note(path, caplog):
    path.write_text(json_lines([ONE, ONE]))
    found = read_instances(path, max_power=[0.1, 0.2], bandwidth_ap="4 MHz")
    assert found == [Instance(**ONE, max_power=[0.1, 0.2], bandwidth_ap=4e6)] * 2
    assert not caplog.text
    assert read_batch(path, demand="1,2 Mbps").demand.tolist() == [[1e6, 2e6]] * 2
    assert caplog.text.count("demand is used in place of the stored demand") == 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"demand": [1e6, 2e6, 3e6]}, "demand has 3 values, but .* has 2 users"),
        ({"price_ap": "2,5"}, "price_ap takes one number"),
        ({"bandwith_ap": 1e7}, "Did you mean 'bandwidth_ap'"),
        ({"demand": 5}, "5 bit/s"),
        ({"decimal": ";"}, "'point' or 'comma'"),
    ],
)
def test_a_bad_option_is_named(path, options, cause):
    path.write_text(json.dumps(ONE))
    with pytest.raises(ValueError, match=cause):
        read_instances(path, **options)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"gain_ap": [1e-5], "gain_bs": [1e-8]}, "instance 3 has users = 1, but the first has 2"),
        ({"price_bs": 12}, "instance 3 has price_bs = 12, but the first has 10"),
    ],
)
def test_a_batch_refuses_instances_that_differ(path, change, cause):
    path.write_text(json_lines([ONE, ONE, ONE | change]))
    assert read_instances(path)[2] == Instance(**ONE | change)
    with pytest.raises(ValueError, match=cause):
        read_batch(path)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[]", "holds no instance"),
        ("[[1, 2]]", "item 1: expected an object"),
        (json_lines([ONE]) + '\n{"gain_ap": [1e-5,]}', "line 3, column 19: not valid JSON"),
        ('{"demand": 1, "demand": 2}', "'demand' appears twice"),
        (json_lines([ONE, ONE | {"max_pwr": 1}]), "line 2: unknown name 'max_pwr'.*'max_power'"),
        (json.dumps(ONE | {"demand": [1e6, None]}), "user 2: demand is empty"),
        (json.dumps(ONE | {"demand": True}), "'True' is not a number"),
        (json.dumps(ONE | {"demand": 10**400}), "demand is infinite"),
        (json.dumps(ONE | {"demand": [1e6] * 3}), r"demand has shape \(3,\)"),
        (json.dumps(ONE | {"gain_bs": [1e-8]}), r"gain_bs has shape \(1,\)"),
        (json.dumps(ONE | {"gain_ap": [[1e-5], [1e-5, 1e-5]]}), "differ in length"),
        (json.dumps(ONE | {"gain_ap": []}), "not empty"),
        (json.dumps(ONE | {"price_ap": [1, 2]}), "its users share it"),
        (json.dumps(ONE | {"user": ["a"]}), "user has shape"),
        (json_lines([{"gain_ap": 1e-5}, ONE]), "line 2: gain_ap is a list"),
        (json_lines([ONE, {"gain_ap": 1e-5, "gain_bs": 1e-8}]), "line 2: .* single gains"),
        ("[" * 100_000, "line 1: maximum recursion"),
    ],
    ids=lambda value: value[-30:],
)
def test_bad_json_is_refused_with_its_place(path, text, cause):
    path.write_text(text)
    with pytest.raises(ValueError, match=cause):
        read_instances(path)


def test_parquet_rows_may_differ_in_size(path):
    short = {"gain_ap": [3e-5], "gain_bs": [3e-8], "demand": 1e6}
    pq.write_table(pa.Table.from_pylist([ONE, short]), path)
    assert read_instances(path) == [Instance(**ONE), Instance(**short)]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"gain_bs": [1e-8]}, "row 2: gain_bs has 1 values, but gain_ap has 2"),
        ({"gain_ap": None}, "row 2: gain_ap has 0 values"),
        ({"gain_bs": [1e-8, None]}, "row 2, user 2: gain_bs is empty"),
        ({"demand": None}, "row 2, user 1: demand is empty"),
    ],
)
def test_a_gap_in_parquet_is_placed(path, change, cause):
    pq.write_table(pa.Table.from_pylist([ONE, ONE | change]), path)
    with pytest.raises(ValueError, match=cause):
        read_instances(path)


def test_npz_is_never_unpickled(path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (path.with_name("unpickled"),)

    npz(path, **ONE | {"demand": np.array([Trap(), Trap()])})
    with pytest.raises(ValueError, match="cannot read demand: it holds pickled objects"):
        read_instances(path)
    assert not path.with_name("unpickled").exists()


@pytest.mark.parametrize("form", ["npz", "parquet by user", "gzip", "matlab", "matlab 7.3", "hdf5"])
def test_a_cut_file_is_called_damaged(path, form):
    WRITERS[form](path)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(ValueError, match="is damaged"):
        read_instances(path)


def test_an_oversized_array_is_refused_from_its_header(path):
    header = io.BytesIO()
    shape = {"descr": "<f8", "fortran_order": False, "shape": (10**9, 8)}
    np.lib.format.write_array_header_1_0(header, shape)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("gain_ap.npy", header.getvalue())
    with pytest.raises(ValueError, match="the limit is 10,000,000"):
        read_instances(path)


@pytest.mark.parametrize("form", WRITERS)
def test_every_format_keeps_to_the_limit_on_users(path, form, monkeypatch):
    WRITERS[form](path)
    monkeypatch.setattr("oracle.files.limits.MAX_ROWS", 1799)
    with pytest.raises(ValueError, match="the limit is 1,799"):
        read_batch(path)


def test_oversized_text_is_refused(path):
    with path.open("wb") as file:
        file.truncate(256_000_001)
    with pytest.raises(ValueError, match="limit of 256 MB"):
        read_instances(path)


TO_APS = RANDOM.exponential(1e-5, (5, 2, 3))
APS = {"gain_ap": TO_APS, "gain_bs": ARRAYS["gain_bs"][:5], "demand": ARRAYS["demand"][:5]}
AP_ROWS = pa.table(
    {"slot": np.repeat(range(5), 3), "user": list("abc") * 5}
    | {f"gain_ap_{ap}": TO_APS[:, ap].ravel() for ap in range(2)}
    | {name: APS[name].ravel() for name in ("gain_bs", "demand")}
)
AP_LISTS = pa.table({name: array.tolist() for name, array in APS.items()})
AP_WRITERS = {
    "npz": lambda path: npz(path, **APS),
    "hdf5": lambda path: hdf5(path, APS),
    "matlab": lambda path: scipy.io.savemat(path, APS),
    "matlab 7.3": lambda path: matlab_7_3(path, **APS),
    "lines": lambda path: path.write_text(json_lines(AP_LISTS.to_pylist())),
    "csv": lambda path: pyarrow.csv.write_csv(AP_ROWS, path),
    "parquet by user": lambda path: pq.write_table(AP_ROWS, path),
    "parquet by slot": lambda path: pq.write_table(AP_LISTS, path),
}


@pytest.mark.parametrize("form", AP_WRITERS)
def test_every_format_gives_slots_with_several_aps(path, form):
    AP_WRITERS[form](path)
    assert read_batch(path) == MultiApInstance(**APS)
    found = read_batch(path, gain_bs=3e-8, price_ap="1,3")
    assert found == MultiApInstance(TO_APS, np.full((5, 3), 3e-8), APS["demand"], price_ap=[1, 3])


@pytest.mark.parametrize("transpose", [False, True])
def test_a_ray_tracers_one_array_of_several_aps(path, transpose):
    npy(path, TO_APS.T if transpose else TO_APS)
    found = read_batch(path, gain_bs=3e-8, demand="1,2,3Mbps", transpose=transpose)
    assert found == MultiApInstance(TO_APS, np.full((5, 3), 3e-8), [1e6, 2e6, 3e6])


def test_an_axis_of_one_ap_is_dropped(path):
    npy(path, TO_APS[:, :1])
    assert read_batch(path, gain_bs=0, demand=1e6) == Instance(TO_APS[:, 0], np.zeros((5, 3)), 1e6)
