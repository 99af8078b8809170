import datetime
import zipfile

import numpy as np
import openpyxl
import pytest

from oracle import Instance
from oracle.files import read_batch
from tests.oracle.files.writers import TRACES, workbook

GAINS = np.array([[1e-5, 2e-5], [3e-5, 4e-5]])
REST = {"gain_bs": 3e-8, "demand": 2e6}
FORMULA = TRACES / "formula-never-computed.xlsx"


def edited(original, path, *changes):
    with zipfile.ZipFile(original) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            content = old.read(name)
            for change in changes:
                content = content.replace(*change)
            new.writestr(name, content)
    return path


@pytest.mark.parametrize("missing", [None, "idle"])
def test_a_formula_with_no_saved_result_is_no_missing_sample(missing):
    with pytest.raises(ValueError, match="the formula in C2 has no saved result") as error:
        read_batch(FORMULA, missing=missing)
    assert "idle" not in str(error.value).replace(str(FORMULA), "")


def test_a_formula_matters_only_if_it_is_read():
    assert read_batch(FORMULA, demand=2e6).demand.tolist() == [[2e6] * 2]
    assert read_batch(FORMULA, ignore="demand*", demand=2e6).users == 2


def test_a_saved_result_is_read_unless_it_is_a_writers_placeholder(path):
    def saving(result):
        filled = b"</f><v>%d</v>" % result
        return edited(
            FORMULA, path, *((b"</f>" + v, filled) for v in (b"<v></v>", b"<v />", b"<v/>"))
        )

    assert read_batch(saving(6)).demand.tolist() == [[6e6, 4e6]]
    with pytest.raises(ValueError, match="no saved result"):
        read_batch(saving(0))


def test_strict_open_xml_is_called_so(path):
    usual = b"schemas.openxmlformats.org/spreadsheetml/2006/main"
    edited(FORMULA, path, (usual, b"purl.oclc.org/ooxml/spreadsheetml/main"))
    with pytest.raises(ValueError, match="Strict Open XML: save it as"):
        read_batch(path)


@pytest.mark.parametrize(
    ("rows", "merged"),
    [
        ([["slot", "demand_mbps"], [0, 2], [], [1, 3], [1]], ["A2:A3", "B2:B3", "B4:B5"]),
        ([["demand_mbps_1", "demand_mbps_2"], [2], [3]], ["A2:B2", "A3:B3"]),
    ],
)
def test_a_merged_cell_counts_in_all_that_it_covers(path, rows, merged):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    if len(rows) > 3:
        for number, gain in enumerate(["gain_ap", 1e-5, 1e-5, 1e-5, 1e-5], 1):
            book.active.cell(number, 3, gain)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(path)
    batch = read_batch(path, gain_ap=1e-5, gain_bs=0, missing="idle")
    assert batch.demand.tolist() == [[2e6, 2e6], [3e6, 3e6]]


def test_a_workbook_with_a_title_times_and_text_among_its_numbers(path):
    noon, later = (datetime.datetime(2024, 5, 1, hour) for hour in (12, 13))
    rows = [["Survey"], [], ["time", "gain_ap", "Demand (Mbit/s)"]]
    rows += [[later, 3e-5, 2.125], [None, 4e-5, "3,5"], [noon, 1e-5, "2,125"], [None, 2e-5, 4]]
    workbook(path, About=[["made in May"]], Data=rows)
    expected = Instance(GAINS, np.zeros((2, 2)), [[2.125e6, 4e6], [2.125e6, 3.5e6]])
    assert read_batch(path, gain_bs=0) == expected


def test_a_workbook_with_two_tables_asks_for_the_sheet(path):
    workbook(path, May=[["gain_ap"], [1e-5]], June=[["gain_ap"], [2e-5]], July=[["gain_ap"], ["x"]])
    assert read_batch(path, sheet="June", **REST).gain_ap.tolist() == [[2e-5]]
    with pytest.raises(ValueError, match=r"'May', 'June', 'July': .*sheet='May'"):
        read_batch(path, **REST)
    with pytest.raises(ValueError, match="sheet 'July', row 2: gain_ap: 'x' is not a number"):
        read_batch(path, sheet="July", **REST)
