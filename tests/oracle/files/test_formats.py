import bz2
import gzip
import json
import lzma

import h5py
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io

from oracle import Instance
from oracle.files import read_batch
from oracle.files.reader import read_file
from tests.oracle.files.writers import hdf5, matlab_7_3, npy, workbook

GAINS = np.array([[1e-5, 2e-5], [3e-5, 4e-5], [5e-5, 6e-5]])
REST = {"gain_bs": 3e-8, "demand": 2e6}
EXPECTED = Instance(GAINS, np.full((3, 2), 3e-8), 2e6)
ARRAYS = {
    "npz": lambda path, **arrays: np.savez_compressed(path, **arrays),
    "matlab": lambda path, **arrays: scipy.io.savemat(path, arrays, do_compression=True),
    "matlab 7.3": matlab_7_3,
    "hdf5": lambda path, **arrays: hdf5(path, arrays),
}


@pytest.mark.parametrize("form", ARRAYS)
def test_a_files_own_names_are_mapped_and_a_link_is_a_constant(path, form):
    ARRAYS[form](path, input_h=GAINS, output_a=np.ones(7), output_b=np.ones((2, 2, 2)))
    assert read_batch(path, columns={"gain_ap": "input_h"}, ignore="output*", **REST) == EXPECTED
    with pytest.raises(ValueError, match=r"has no 'h', .* 'input_h'"):
        read_batch(path, columns={"gain_ap": "h"})


@pytest.mark.parametrize("form", [*ARRAYS, "csv"])
def test_complex_coefficients_become_power_gains(path, form):
    if form == "csv":
        path.write_text("gain_ap_1,gain_ap_2\n0.003+0.004i,(-0.002+0j)\n0-0.001i,0.003")
    else:
        ARRAYS[form](path, gain_ap=np.array([[3e-3 + 4e-3j, -2e-3], [-1e-3j, 3e-3]]))
    np.testing.assert_allclose(read_batch(path, **REST).gain_ap, [[25e-6, 4e-6], [1e-6, 9e-6]])


def test_only_a_linear_gain_may_be_complex(path):
    np.savez(path, gain_ap_db=[1j])
    with pytest.raises(ValueError, match="gain_ap_db is complex"):
        read_batch(path, **REST)


@pytest.mark.parametrize("form", ["matlab", "matlab 7.3"])
def test_matlab_vectors_and_cells_of_names(path, form):
    names = np.array(["near", "far"], object if form == "matlab" else str)
    ARRAYS[form](path, gain_ap=GAINS, user=names, slot=[3.0, 2.0, 1.0], max_power=[[0.1], [0.2]])
    (batch,) = read_file(path, REST)
    assert batch.instance == EXPECTED[::-1].replace(max_power=[0.1, 0.2])
    assert (batch.names.tolist(), batch.users[0].tolist()) == ([1, 2, 3], ["near", "far"])


@pytest.mark.parametrize("heading", ["load (kbit/s)", "load_kbps", "load\n[kbps],"])
def test_a_mapped_column_keeps_the_unit_that_it_states(path, heading):
    name, _, units = heading.partition("\n")
    path.write_text(f"{name},h\n{units}\n2000,1e-5")
    columns = {"demand": name.split()[0], "gain_ap": "h"}
    assert read_batch(path, columns=columns, gain_bs=0) == Instance([[1e-5]], [[0]], 2e6)


def test_a_pattern_does_not_ignore_a_field_for_its_unit(path):
    path.write_text("gain_ap,Noise density (dBm/Hz),height\n1e-5,-170,2")
    assert read_batch(path, ignore="h*", **REST).noise_density == pytest.approx(1e-20, abs=0)


def test_hdf5_units_are_read_and_other_files_are_not(path):
    with h5py.File(path, "w") as file:
        file["run/gain_ap"], file["run/load"] = GAINS, 2000
        file["run/load"].attrs["units"] = "kbit/s"
    assert read_batch(path, columns={"demand": "load"}, gain_bs=3e-8) == EXPECTED
    GAINS.tofile(path.with_name("other"))
    with h5py.File(path, "w") as file:
        file.create_dataset("gain_ap", (3, 2), "f8", external=[(path.with_name("other"), 0, 48)])
    with pytest.raises(ValueError, match="kept in other files"):
        read_batch(path, **REST)


def test_one_array_is_the_link_that_is_not_given(path):
    npy(path, GAINS)
    assert read_batch(path, **REST) == EXPECTED
    npy(path, np.full((2, 3), -50))
    found = read_batch(path, columns={"gain_ap_db": "*"}, transpose=True, **REST)
    np.testing.assert_allclose(found.gain_ap, np.full((3, 2), 1e-5), strict=True)
    with pytest.raises(ValueError, match="one array with no name"):
        read_batch(path)


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_compressed_text(path, module):
    path.write_bytes(module.compress(b"gain_ap_1;gain_ap_2\n1e-5;2e-5\n3e-5;4e-5\n5e-5;6e-5"))
    assert read_batch(path, **REST) == EXPECTED


_RECORDS = [{"slot": i // 2, "gain_ap": gain} for i, gain in enumerate(GAINS.ravel().tolist())]


@pytest.mark.parametrize(
    "frame",
    [
        dict(enumerate(_RECORDS)),
        {"columns": ["slot", "gain_ap"], "data": [list(row.values()) for row in _RECORDS]},
        {"schema": {}, "data": [{"index": i} | row for i, row in enumerate(_RECORDS)]},
    ],
    ids=["index", "split", "table"],
)
def test_every_orientation_of_a_data_frame(path, frame):
    path.write_text(json.dumps(frame))
    assert read_batch(path, **REST) == EXPECTED


_FADING = np.random.default_rng(0).exponential(1e-6, (40, 4))


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda path: npy(path, _FADING.astype(np.float16)), "float16"),
        (lambda path: npy(path, _FADING.astype(np.float16).astype(np.float32)), "of 6e-08"),
        (lambda path: npy(path, _FADING.round(6)), "multiples of 1e-06"),
        (
            lambda path: path.write_text("gain_ap\n" + "\n".join(f"{g:.6f}" for g in _FADING.flat)),
            "6 decimals",
        ),
        (lambda path: npy(path, np.where(_FADING < 1e-7, 0, _FADING)), None),
    ],
)
def test_gains_that_were_rounded_to_zero_get_a_warning(path, write, cause, caplog):
    write(path)
    assert (read_batch(path, **REST).gain_ap == 0).any()
    assert ("rounded to zero" in caplog.text) == (cause is not None)
    assert (cause or "") in caplog.text


_LONG = ["x" * 2000] * 100
_GAINS = np.full(100, 1e-5)
BOMBS = {
    "gzip": lambda path: path.write_bytes(gzip.compress(b"gain_ap\n" + b"1e-5\n" * 50_000)),
    "xlsx": lambda path: workbook(
        path, A=[["gain_ap"], *([f"{i}{x}"] for i, x in enumerate(_LONG))]
    ),
    "npz": lambda path: np.savez_compressed(path, gain_ap=_GAINS, user=_LONG),
    "matlab": lambda path: ARRAYS["matlab"](path, run={"gain_ap": np.zeros(50_000)}),
    "matlab 7.3": lambda path: matlab_7_3(path, gain_ap=np.zeros(50_000)),
    "parquet": lambda path: pq.write_table(pa.table({"gain_ap": _GAINS, "user": _LONG}), path),
}


@pytest.mark.parametrize("form", BOMBS)
def test_the_limits_hold_for_what_a_file_unpacks_to(path, form, monkeypatch):
    BOMBS[form](path)
    monkeypatch.setattr("oracle.files.limits.MAX_TEXT_BYTES", 100_000)
    monkeypatch.setattr("oracle.files.limits.MAX_UNPACKED_BYTES", 100_000)
    with pytest.raises(ValueError, match=r"unpack.* the limit of 0.1 MB"):
        read_batch(path, **REST)


def test_an_oversized_dataset_is_refused_from_its_shape(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("gain_ap", (10**9, 8), "f8", compression="gzip")
    with pytest.raises(ValueError, match="the limit is 10,000,000"):
        read_batch(path, **REST)
