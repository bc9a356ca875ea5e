"""Excel and OpenDocument workbooks."""

import datetime

import pytest

from dualconn_env import (
    read_trace,
)
from trace_samples import (
    AP,
    BS,
    FILES,
    GAIN_AP,
    UNITS,
    USERS,
    assert_clean,
    assert_true_values,
    put,
    read,
    table,
    with_extent,
    workbook,
)


def test_sheets_and_times(tmp_path):
    start = datetime.datetime(2025, 1, 1, 23, 59, 59)
    stamps = [start + datetime.timedelta(seconds=i / 2) for i in range(len(GAIN_AP))]
    sheets = {
        "Dates": table("wide") | {"slot": stamps},
        "Times": table("wide") | {"slot": [stamp.time() for stamp in stamps]},
    }
    file = put(tmp_path, "t.xlsx", workbook(sheets))
    with pytest.raises(ValueError, match=r"several sheets.*'Dates', 'Times'"):
        read_trace(file, **UNITS)
    for sheet, label in (("Dates", "2025-01-02 00:00:00.500"), ("times", "00:00:00.500")):
        assert_true_values(trace := read_trace(file, sheet=sheet, **UNITS))
        assert trace.labels["slot"][3, 0] == label


@pytest.mark.parametrize("extent", [b"A1:B9", b"A1:XFD1048576"])
def test_a_sheet_that_declares_a_wrong_extent_is_read_whole(tmp_path, extent):
    file = put(tmp_path, "t.xlsx", with_extent(extent))
    assert_true_values(read_trace(file, n_users=USERS, **UNITS))


@pytest.mark.parametrize("microseconds", [125, 500, 1000])
def test_excel_times_closer_than_a_millisecond(tmp_path, microseconds):
    start, step = datetime.datetime(2025, 3, 1, 12), datetime.timedelta(microseconds=microseconds)
    stamps = [start + i * step for i in range(24)]
    for slots in (stamps, [stamp.time() for stamp in stamps]):
        sheets = {"Data": {"slot": slots, "gain_ap": AP, "gain_bs": BS}}
        assert_clean(trace := read(put(tmp_path, "t.xlsx", workbook(sheets))))
        assert trace.labels["slot"][1, 0] == str(slots[1]).removesuffix("000")


@pytest.mark.parametrize("name", ["workbook.xls", "workbook.ods"])
def test_older_and_open_formats(name):
    assert_clean(read(FILES / name))


def test_a_message_gives_the_sheets_own_row(tmp_path):
    sheets = {"Data": {"gain_ap": [-50, "bad", -51], "gain_bs": [-70] * 3}}
    with pytest.raises(ValueError, match=r"t\.xlsx, row 5, column 'gain_ap': 'bad'"):
        read(put(tmp_path, "t.xlsx", workbook(sheets)))
