import numpy as np
import pytest

from oracle import Instance
from oracle.files import read_batch, read_instances

CLEAN = "gain_ap,gain_bs,demand\n1.27e-05,3.3e-08,5000000\n6.4e-06,2.8e-08,2500000\n"
EXPECTED = Instance([1.27e-5, 6.4e-6], [3.3e-8, 2.8e-8], [5e6, 2.5e6])
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
GAINS = "gain_ap,gain_bs"


@pytest.fixture
def read(tmp_path):
    def read(content, reader=read_instances, **options):
        path = tmp_path / "users.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return reader(path, **options)

    return read


def with_cells(line_of):
    return "".join(line_of(line.split(",")) + "\n" for line in CLEAN.splitlines())


SAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")},
    "utf-32": CLEAN.encode("utf-32"),
    "code page": ("Me\u00dfreihe\n" + CLEAN).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "decimal commas": GERMAN,
    "sep line": "sep=;\n" + GERMAN,
    "tabs and commas": GERMAN.replace(";", "\t").encode("utf-16"),
    "quoted commas": with_cells(lambda cells: ",".join(f'"{c.replace(".", ",")}"' for c in cells)),
    "padded quotes": with_cells(lambda cells: " , ".join(f'"{cell}"' for cell in cells)),
    "thousands": CLEAN.replace("5000000", '"5,000,000"').replace("2500000", "2 500 000"),
    "german thousands": GERMAN.replace("5000000", "5.000.000").replace("2500000", "2.500.000,0"),
    "header case": CLEAN.replace("gain_ap,gain_bs,demand", " Gain AP ,GAIN-BS,Demand [bit/s]"),
    "blank rows": "\n,,\n" + CLEAN.replace("\n", "\n\n,,\n"),
    "title": "Gain and demand, May 2024,\n\n" + CLEAN,
    "comments": "# gain_ap,gain_bs,demand\n" + CLEAN + "# measured, roughly\n",
    "empty columns": with_cells(lambda cells: ",".join(["", *cells, "", ""])),
    "row numbers": "," + CLEAN.replace("\n1", "\n0,1").replace("\n6", "\n1,6"),
    "savetxt": "# " + CLEAN.replace(",", "  "),
    "typeset": CLEAN.replace("e-", "e\u2212").replace("5000000", "5\u00a0000\u00a0000"),
    "units in cells": CLEAN.replace("5000000", "5 Mbps").replace("2500000", "2500 kbit/s"),
    "row of units": f"{GAINS},demand\n-,,[Mbps]\n1.27e-05,3.3e-08,5\n6.4e-06,2.8e-08,2.5\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it_equals_the_clean_one(read, form):
    assert read(SAVED[form]) == [EXPECTED]


def test_units_in_column_names_are_converted(read):
    (found,) = read(
        "Gain AP (dB),path_loss_bs_db,DEMAND_MBPS,bandwidth_ap_mhz,noise_density_dbm_hz,"
        "max_power_dbm,max_power_bs [mW],price_ap ($/Gbit)\n-50,80,5,10,-170,20,50,3\n"
    )
    expected = Instance(
        [1e-5], [1e-8], 5e6, bandwidth_ap=1e7, noise_density=1e-20, max_power=0.1,
        max_power_bs=0.05, price_ap=3,
    )  # fmt: skip
    for name, value in expected.to_dict().items():
        np.testing.assert_allclose(getattr(found, name), value, rtol=1e-13)


@pytest.mark.parametrize(
    ("rows", "options", "kilobits"),
    [
        ("1e-5,1e-8,2.125", {}, 2.125),
        ("1,5e-5;1e-8;2,125", {}, 2.125),
        ("1.5e-5;1e-8;2.125", {}, 2.125),
        ('1.5e-5,1e-8,"2,125"', {}, 2125),
        ("1e-5;1e-8;2.125\n1e-5;1e-8;1.000,5", {}, 2125),
        ("1e-5;1e-8;2 000,125", {}, 2000.125),
        ("1e-5;1e-8;2,125", {"decimal": "comma"}, 2.125),
        ("1e-5;1e-8;2,125", {"decimal": "point"}, 2125),
        ("1e-5;1e-8;2,125", {}, None),
        ("1e-5;1e-8;2.125", {}, None),
        ("1,5e-5;1e-8;2.125", {}, None),
        ('1e-5,1e-8,"2,125"', {}, None),
    ],
)
def test_three_digits_after_a_mark_are_read_only_on_evidence(read, rows, options, kilobits):
    text = f"{GAINS},demand_kbps\n".replace(",", ";" if ";" in rows else ",") + rows
    if kilobits is None:
        with pytest.raises(
            ValueError, match=r"line 2: .* may mean 2.125 or 2125: .*decimal='point'"
        ):
            read(text, **options)
    else:
        assert read(text, **options)[0].demand[0] == pytest.approx(kilobits * 1e3)


def test_instances_come_in_order_of_first_appearance(read, caplog):
    text = f"instance,{GAINS},price_ap\n10,1e-5,1e-8,3\n9,2e-5,1e-8,4\n10,3e-5,1e-8,\n"
    first, second = read(text, demand="1 Mbps")
    assert first == Instance([1e-5, 3e-5], [1e-8, 1e-8], 1e6, price_ap=3)
    assert second == Instance([2e-5], [1e-8], 1e6, price_ap=4)
    assert "differ in size, from 1 ('9') to 2 users" in caplog.text


def test_merged_instance_cells_and_repeated_headers_are_read(read):
    header = f"slot,{GAINS},demand\n"
    rows = "{0},1e-5,1e-8,{0}e6\n,2e-5,1e-8,{0}e6\n"
    batch = read(header + rows.format(1) + header + rows.format(2), read_batch)
    assert batch.demand.tolist() == [[1e6, 1e6], [2e6, 2e6]]


def test_a_skipped_title_is_reported(read, caplog):
    read("Survey of May\n" + CLEAN)
    assert "line 1: skipped the title 'Survey of May'" in caplog.text


def test_named_columns_can_be_ignored(read):
    text = with_cells(lambda c: ",".join([*c, *(["X", "rssi 1"] if c[2] == "demand" else "ab")]))
    assert read(text, ignore=["x", "rssi*"]) == [EXPECTED]


ROW = "1e-5,1e-8,5e6"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        (f"{GAINS},demand\n", "no users"),
        (f"{ROW}\n", "no row of column names"),
        (f"{GAINS}\n1e-5,1e-8\n", "has no demand.*demand="),
        (f"{GAINS},demnad\n{ROW}", "unknown name 'demnad'. Did you mean 'demand'.*ignore="),
        (f"ap_gain,gain_bs,demand\n{ROW}", "Did you mean 'gain_ap'"),
        (f"{GAINS},demand,max_powr_ap\n{ROW},1", "Did you mean 'max_power_ap'"),
        (f"{GAINS},demand,\n{ROW},7", "unknown name 'column 4'"),
        (f"{GAINS},demand_mhz\n{ROW}", "'mhz' is not a unit of demand"),
        (f"{GAINS},demand,gain_ap_db\n{ROW},-50", "both give gain_ap"),
        (f"{GAINS},demand,scenario\n{ROW},a", "rename it 'instance'"),
        (f"{GAINS},demand\n\n1,5e-5,1e-8,5e6", "line 3 has 4 cells under 3.*decimal comma"),
        (f"{GAINS},demand\n{ROW}\n\n1e-5,,5e6", "line 4: gain_bs is empty"),
        (f"{GAINS},demand\n{ROW}\n1e-5,1e-8", "line 3: demand is empty"),
        (f"{GAINS},demand\n{ROW}\n#N/A,1e-8,5e6", "line 3: gain_ap: '#N/A' is not a number"),
        (f"{GAINS},demand\n{ROW}\n#N/A,,", "line 3: gain_ap: '#N/A' is not a number"),
        (f"{GAINS},demand\n1e-5,1e-8,1.2.3", "not a number"),
        (f"{GAINS},demand\n1e-5,1e-8,inf", "demand is infinite"),
        (f'{GAINS},demand\n{ROW}\n"{ROW}\n{ROW}', "line 3: check the quotation marks"),
        (f"{GAINS},demand\n{ROW}\n{GAINS},demand\n{ROW}", "line 3: the column names appear again"),
        (f"bandwidth_ap,10MHz\n{GAINS},demand\n{ROW}", "line 1: .* would have no effect"),
        (f"{GAINS},demand,price_ap\n{ROW},2\n{ROW},3", "line 2: price_ap is 2 here and 3"),
        (f"user,{GAINS},demand\na,{ROW}\na,{ROW}", "line 3: user 'a' appears twice"),
        (
            f"user,{GAINS},demand\na,{ROW}\nTotal,{ROW}",
            "line 3: 'Total' looks like a row of totals",
        ),
        (f"slot,{GAINS},demand\nNoon,{ROW}\nnoon.,{ROW}", "line 3: .* look like one"),
        (f"slot,{GAINS},demand\n1,{ROW}\n,{ROW}\n1,{ROW}", "line 3: the instance is empty"),
        (f"{GAINS},demand\n" + f"{ROW}\n" * 4097, "4,097 users .* limit is 4,096: .*'instance'"),
    ],
    ids=lambda value: value[:40],
)
def test_a_doubtful_file_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("gain_ap", "-50", "cannot be negative. If you meant dB.*gain_ap_db"),
        ("gain_ap", "80", "path loss"),
        ("gain_ap_db", "80", "80 dB, so more power would arrive.*path_loss_ap_db"),
        ("path_loss_ap", "-80", "a loss is positive"),
        ("demand", "5", "5 bit/s.*demand_mbps"),
        ("demand", "-5e6", "must not be negative"),
        ("bandwidth_ap", "20", "20 Hz.*bandwidth_ap_mhz"),
        ("bandwidth_bs", "0", "must be above zero"),
        ("noise_density", "-174", "noise_density_dbm_hz"),
        ("max_power", "23", "23 W.*max_power_dbm"),
        ("max_power_ap", "200", "200 W.*max_power_ap_mw"),
    ],
)
def test_a_slip_of_units_is_named(read, name, value, cause):
    cells = {"gain_ap": "1e-5", "gain_bs": "1e-8", "demand": "5e6"}
    if name in ("gain_ap_db", "path_loss_ap"):
        del cells["gain_ap"]
    cells[name] = value
    with pytest.raises(ValueError, match=f"line 2: {name} is .*{cause}"):
        read(f"{','.join(cells)}\n{','.join(cells.values())}")


def test_an_odd_value_passes_once_its_unit_is_stated(read, caplog):
    found = read("gain_ap_linear,gain_bs,demand_bps,max_power\n2,1e-8,5,23 W")
    assert found == [Instance([2], [1e-8], 5, max_power=23)]
    assert "5 bit/s, which is next to nothing" in caplog.text


def test_a_normalised_problem_has_no_slips(read):
    found = read(f"{GAINS},demand,noise_density,bandwidth_ap\n2,3,1.5,1,4")
    assert found == [Instance([2], [3], 1.5, noise_density=1, bandwidth_ap=4)]
