"""Files of one link: a column for each user, under the user's own name or under none."""

import ast
import re

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from oracle.files import read_batch
from tests.oracle.files.writers import TRACES, workbook

LOSSES = np.array([[52, 61, 47], [53, 60, 48], [55, 62, 46], [51, 59, 49]])
REST = {"gain_bs": 3e-8, "demand": 2e6}
MATRIX = REST | {"columns": {"path_loss_ap": "*"}}


def assert_losses(batch, expected):
    np.testing.assert_allclose(-10 * np.log10(batch.gain_ap), expected * 1.0, 1e-9, strict=True)


def test_a_file_with_no_header_keeps_its_first_row_and_its_users_order():
    assert_losses(read_batch(TRACES / "no-header.csv", **MATRIX), LOSSES)
    assert_losses(read_batch(TRACES / "no-header.csv", transpose=True, **MATRIX), LOSSES.T)


@pytest.mark.parametrize("delimiter", [",", ";", "\t", "|", " ", ", ", "   "])
@pytest.mark.parametrize("form", ["%d", "%.18e", "%8.3f", "%g"])
def test_a_matrix_is_read_with_any_separator(path, delimiter, form):
    for losses in (LOSSES, LOSSES[:1], LOSSES[:, [0, 0]], np.tile(LOSSES, 9)):
        np.savetxt(path, losses, form, delimiter)
        assert_losses(read_batch(path, **MATRIX), losses)


@pytest.mark.parametrize(
    "text",
    [
        "52,5;61|53;60,5",
        "52,5\t61|53\t60,5",
        "52,5 61|53 60,5",
        '"52,5","61"|"53","60,5"',
        "# Measured in May|52.5,61|53,60.5",
        "# 2 users|52.5,61|# moved|53,60.5",
        "Losses, May|52.5,61|53,60.5",
        "52.5,61,|53,60.5,",
        "52.5 dB,61 dB|53 dB,60.5 dB",
        "# ankle wrist|52.5 61|53 60.5",
        "wrist,ankle|52.5,61|53,60.5",
        "wrist,ankle|dB,dB|52.5,61|53,60.5",
        "0,1|52.5,61|53,60.5",
        ",0,1|0,52.5,61|1,53,60.5",
        "slot,wrist,ankle|7,52.5,61|8,53,60.5",
        "09:00,52.5,61|09:01,53,60.5",
    ],
)
def test_a_matrix_as_people_save_it(path, text):
    path.write_text(text.replace("|", "\n"))
    assert_losses(read_batch(path, **MATRIX), np.array([[52.5, 61], [53, 60.5]]))


@pytest.mark.parametrize("name", ["gain_ap", "gain_ap_db"])
def test_gains_with_no_header(path, name):
    np.savetxt(path, 10 ** (-LOSSES / 10) if name == "gain_ap" else -LOSSES)
    assert_losses(read_batch(path, columns={name: "*"}, **REST), LOSSES)


def test_one_column_is_the_users_of_one_slot_as_any_vector_is(path):
    np.savetxt(path, LOSSES[0])
    assert_losses(read_batch(path, **MATRIX), LOSSES[:1])


def test_a_gap_in_the_first_row_does_not_make_it_a_header(path):
    for gap in ("", "NaN", "NA"):
        path.write_text(f"{gap},61\n53,60\n")
        assert read_batch(path, missing="idle", **MATRIX).demand.tolist() == [[0, 2e6], [2e6] * 2]


def test_a_sheet_with_no_header(path):
    workbook(path, Losses=LOSSES.tolist())
    assert_losses(read_batch(path, **MATRIX), LOSSES)


def test_named_rows_are_users_or_slots_as_the_caller_says():
    path = TRACES / "no-header-named-rows.csv"
    rows = np.array([[52.5, 61, 47.5], [53.5, 60, 48.5], [55.5, 62, 46.5]])
    with pytest.raises(ValueError, match=r"names, such as 'ankle'.*user, pass transpose=True"):
        read_batch(path, **MATRIX)
    assert_losses(read_batch(path, transpose=True, **MATRIX), rows.T)
    assert_losses(read_batch(path, transpose=False, **MATRIX), rows)


def advised(path):
    with pytest.raises(ValueError, match="If each user has a column") as error:
        read_batch(path, **REST)
    advice = re.search(r"pass columns=({.*?})(?: ignore=(\[.*?]))?", str(error.value))
    columns, ignore = advice.groups()
    return {"columns": ast.literal_eval(columns), "ignore": ast.literal_eval(ignore or "[]")}


@pytest.mark.parametrize(
    "text",
    [
        "52,61|53,60",
        "wrist,ankle|52,61|53,60",
        "time,wrist,ankle|0,-52,-61|1,-53,-60",
        "h1,h2,weather|6.30957344480193e-6,7.94328234724282e-7,dry|5.01187233627272e-6,1e-6,wet",
        "pl_wrist;pl_ankle|52,0;61,0|53,0;60,0",
    ],
)
def test_the_refusal_of_users_own_names_shows_what_reads_them(path, text):
    path.write_text(text.replace("|", "\n"))
    assert_losses(read_batch(path, **advised(path), **REST), LOSSES[:2, :2])


def test_users_own_names_in_parquet(path):
    pq.write_table(pa.table({"wrist": [52, 53], "ankle": [61, 60]}), path)
    with pytest.raises(ValueError, match=r"columns={'gain_ap': '\*'}"):
        read_batch(path, **REST)
    assert_losses(read_batch(path, **MATRIX), LOSSES[:2, :2])
