import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

from oracle.files import read_batch
from tests.oracle.files.writers import TRACES, matlab_7_3

REST = {"gain_bs": 3e-8, "demand": 2e6}
LINKS = {"gain_ap": 1e-5, "gain_bs": 3e-8}


def write(path, name, array, **attributes):
    with h5py.File(path, "w") as file:
        file[name] = array
        file[name].attrs.update(attributes)


def losses(batch):
    with np.errstate(divide="ignore"):
        return np.round(-10 * np.log10(batch.gain_ap), 5).tolist()


def test_the_packed_sample():
    assert losses(read_batch(TRACES / "packed.h5", **REST)) == [[55.5, 60], [52, 59], [54.5, 61]]


@pytest.mark.parametrize(
    ("stored", "attributes", "expected"),
    [
        (np.int16([10, -20]), {"scale_factor": np.float32([0.25]), "add_offset": [60]}, [62.5, 55]),
        (np.int8([-116, 100]), {"_Unsigned": "true", "scale_factor": 0.5}, [70, 50]),
        (np.uint8([200, 120]), {"scale_factor": 0.5, "_FillValue": np.uint8(200)}, [np.inf, 60]),
        (np.int16([77, 78, 60]), {"missing_value": [77, 78]}, [np.inf, np.inf, 60]),
        (np.float32([99.9, 60]), {"missing_value": 99.9}, [np.inf, 60]),
        (np.int16([150, 60]), {"valid_range": [30, 140]}, [np.inf, 60]),
        (np.int16([20, 60]), {"valid_min": 30}, [np.inf, 60]),
    ],
)
def test_netcdf_packing_and_marks(path, stored, attributes, expected):
    write(path, "path_loss_ap", stored, **attributes)
    assert losses(read_batch(path, missing="idle", **REST)) == [expected]
    if np.inf in expected:
        with pytest.raises(ValueError, match=r"user 1: path_loss_ap is empty.*missing='idle'"):
            read_batch(path, **REST)


@pytest.mark.parametrize("scale", ["half", [0.5, 2]])
def test_a_scale_that_is_not_one_number_is_refused(path, scale):
    write(path, "path_loss_ap", [110, 120], scale_factor=scale)
    with pytest.raises(ValueError, match="scale_factor"):
        read_batch(path, **REST)


def test_the_sample_with_its_unit_in_a_list():
    assert read_batch(TRACES / "units-in-a-list.h5").demand.tolist() == [[2e6] * 2] * 3


@pytest.mark.parametrize("key", ["units", "Unit", "UNITS", "unit_name", "physical_units"])
@pytest.mark.parametrize("unit", ["kbps", np.bytes_("kbit/s"), ["kbps"], np.array([[b"kbit s-1"]])])
def test_a_unit_however_it_is_spelt_or_stored(path, key, unit):
    write(path, "demand", [2000, 3000], **{key: unit})
    assert read_batch(path, **LINKS).demand.tolist() == [[2e6, 3e6]]


@pytest.mark.parametrize("key", ["demand_units", "units"])
def test_a_unit_on_the_group(path, key):
    with h5py.File(path, "w") as file:
        file["run/demand"] = [2000, 3000]
        file["run"].attrs[key] = "kbps"
    assert read_batch(path, **LINKS).demand.tolist() == [[2e6, 3e6]]


def test_the_units_of_a_table(path):
    table = np.rec.fromarrays([[-50, -60], [2000, 3000]], names="gain_ap,demand")
    write(path, "users", table, units=["dB", "kbps"])
    batch = read_batch(path, gain_bs=0)
    assert (losses(batch), batch.demand.tolist()) == ([[50, 60]], [[2e6, 3e6]])


@pytest.mark.parametrize(
    ("name", "unit"),
    [("demand", "packets"), ("demand", "kB/s"), ("demand", 3), ("demand", ["kbps", "Mbps"]),
     ("demand_mbps", "kbps")],
)  # fmt: skip
def test_a_unit_that_cannot_be_applied_is_refused_until_the_caller_states_one(path, name, unit):
    write(path, name, [2000, 3000], units=unit)
    with pytest.raises(ValueError, match=r"the unit .*columns="):
        read_batch(path, **LINKS)
    assert read_batch(path, columns={"demand_kbps": name}, **LINKS).demand[0, 0] == 2e6


def test_an_attribute_that_may_be_a_unit_is_not_skipped_in_silence(path, caplog):
    write(path, "demand", [2000, 3000], original_units="kbps")
    assert read_batch(path, **LINKS).demand[0, 0] == 2000
    assert "the unit 'kbps' is not applied to demand" in caplog.text


def test_the_linked_sample():
    batch = read_batch(TRACES / "linked.h5")
    assert batch.max_power_ap.tolist() == batch.max_power_bs.tolist() == [[0.05] * 2] * 3


def test_hard_links_chains_of_links_and_loops(path):
    with h5py.File(path, "w") as file:
        file["raw/h"], file["max_power_ap"] = [1e-5, 2e-5], 0.05
        file["max_power_bs"] = file["max_power_ap"]
        file["raw/up"], file["raw/next"] = h5py.SoftLink("/"), h5py.SoftLink("h")
        file["gain_ap"] = h5py.SoftLink("/raw/next")
    batch = read_batch(path, **REST)
    assert (batch.gain_ap.tolist(), batch.max_power_bs.tolist()) == ([[1e-5, 2e-5]], [[0.05] * 2])


@pytest.mark.parametrize("target", ["/away/cap", "/nowhere", "/max_power"])
def test_a_link_out_of_the_file_or_to_nothing_is_refused(path, target):
    write(path.with_name("other.h5"), "cap", 0.05)
    with h5py.File(path, "w") as file:
        file["away"] = h5py.ExternalLink(str(path.with_name("other.h5")), "/")
        file["gain_ap"], file["max_power"] = [1e-5], h5py.SoftLink(target)
    with pytest.raises(ValueError, match="away is a link to another file"):
        read_batch(path, **REST)
    with pytest.raises(ValueError, match="max_power is a link to another file, or to nothing"):
        read_batch(path, ignore="away", **REST)


@pytest.mark.parametrize("size", [512, 4096])
def test_a_user_block_is_passed_over(path, size):
    with h5py.File(path, "w", userblock_size=size) as file:
        file["gain_ap"] = [[1e-5, 2e-5]]
    assert read_batch(path, **REST).gain_ap.tolist() == [[1e-5, 2e-5]]


def test_classic_netcdf_is_called_so(path):
    with scipy.io.netcdf_file(path, "w") as file:
        file.createDimension("user", 2)
    with pytest.raises(ValueError, match="netCDF's classic format"):
        read_batch(path)


def test_a_sparse_matrix_is_called_so(path):
    matlab_7_3(path, demand=2e6)
    with h5py.File(path, "r+") as file:
        group = file.create_group("gain_ap")
        group.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=1)
        group.update(data=[1e-5], ir=[0], jc=[0, 1])
    older = path.with_name("older.mat")
    scipy.io.savemat(older, {"gain_ap": scipy.sparse.csc_array([[1e-5]])})
    for file in (path, older):
        with pytest.raises(ValueError, match=r"gain_ap is a sparse matrix.*full\(\)"):
            read_batch(file, **REST)
