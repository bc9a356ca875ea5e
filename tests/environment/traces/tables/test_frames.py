"""A data frame or a dict of columns gives what its file gives."""

import datetime

import numpy as np
import pytest

from dualconn_env import (
    read_trace,
)
from trace_samples import (
    AP,
    BS,
    CELLS,
    UNITS,
    assert_cells,
    assert_clean,
    assert_true_values,
    read,
    read_cells,
    table,
)

LONG = {"columns": {"slot": "time", "cell": "cell", "gain_ap": "rsrp"}, "gain_bs": -85}


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_a_frame_gives_its_files_trace(library):
    frames = pytest.importorskip(library)
    trace = read_cells(frames.read_csv(CELLS / "cells_long.csv"), **LONG)
    assert_cells(trace)
    assert trace.source is None and trace.overlaps(read_cells("cells_long.csv", **LONG))
    wide = frames.read_json(CELLS / "cells_wide.json")
    assert_cells(read_cells(wide, ap_columns=["c11", "c22", "c33"], gain_bs=-85))


@pytest.mark.parametrize("library", ["pandas", "polars", "dict"])
def test_missing_values_text_and_dates(library):
    start = datetime.datetime(2025, 1, 1)
    found = {
        "slot": [start + datetime.timedelta(seconds=25 - i) for i in range(26)],
        "gain_ap": [None, -50.0, *AP[::-1].tolist()],
        "gain_bs": ["-70", "N/A", *map(str, BS[::-1])],
    }
    frame = found if library == "dict" else pytest.importorskip(library).DataFrame(found)
    assert_clean(read(frame.convert_dtypes() if library == "pandas" else frame))


def test_a_pandas_index_is_a_column():
    frame = pytest.importorskip("pandas").DataFrame(table("long")).set_index(["slot", "user"])
    assert_true_values(read_trace(frame, **UNITS))


def test_a_masked_value_is_a_gap():
    masked = np.ma.masked_equal([-55.55, *AP], -55.55)
    assert_clean(read({"gain_ap": masked, "gain_bs": [-70, *BS]}))


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        ({"gain_ap": AP, "gain_bs": BS[1:]}, "number of rows"),
        ({"gain_ap": [-50, "x"], "gain_bs": [-70, -71]}, "column 'gain_ap', row 2: 'x'"),
        ({"wifi": AP, "gain_bs": BS}, "no column 'gain_ap'.*'wifi'"),
        (np.c_[AP, BS], "path must be a file's path, a pandas"),
    ],
)
def test_a_bad_frame_is_named(frame, message):
    with pytest.raises((TypeError, ValueError), match=message):
        read(frame)
