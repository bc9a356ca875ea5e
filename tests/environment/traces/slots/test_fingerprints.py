"""A slot's positions lead back to its readings, however the file was read."""

import numpy as np
import pytest

from dualconn_env import read_trace
from trace_samples import AP, BS, UNITS, lines, read, read_cells, rows, table, write


def positions(trace):
    return trace.__dict__["_origin"].cells


def test_positions_index_the_columns_readings_in_any_order_of_rows():
    found = table("long")
    trace = read_trace(write(**found), part=(0.5, 1), **UNITS)
    for places, role in zip(positions(trace).values(), ("gain_ap", "gain_bs"), strict=True):
        np.testing.assert_allclose(10 ** (found[role][places] / 10), getattr(trace, role))


@pytest.mark.parametrize(
    "other",
    [
        {"unit": "dBm"},
        {"n_users": 3, "part": (0.3, 1)},
        {"on_gap": "no_signal"},
        {"gaps": [AP[5]], "on_gap": "idle"},
        {"ap_columns": ["gain_ap"]},
    ],
)
def test_fingerprints_do_not_depend_on_the_reading(other):
    lines("gain_ap,gain_bs", ",-70", "", *rows("{ap},{bs}"))
    assert positions(read("t.csv", **other)).keys() == positions(read("t.csv")).keys()
    assert len(positions(read("t.csv"))) == 2


def test_a_cell_has_one_fingerprint_in_every_layout():
    long = {"slot": "time", "gain_ap": "rsrp"}
    ranked = {"ap_columns": ["rsrp_1", "rsrp_2", "rsrp_3"], "cell_columns": [2, 4, 6], "aps": [22]}
    traces = [
        read_cells(source, gain_bs=-85, part=(0.5, 1), **arguments)
        for source, arguments in (
            ("cells_wide.csv", {"ap_columns": ["c22"]}),
            ("cells_ranked.csv", ranked),
            ("cells_long.csv", {"columns": long | {"cell": "cell"}, "aps": ["c22"]}),
            ("cell_file_c22.csv", {"columns": long}),
        )
    ]
    [key] = positions(traces[0])
    for trace in traces:
        assert positions(trace)[key].ravel().tolist() == list(range(12, 24))


def test_a_rarely_heard_cell_does_not_tie_unrelated_logs():
    rare = [-90, -91, *[""] * 22]
    first, second = (
        read(write(near=near, far=rare), ap_columns=["near", "far"], gain_bs=-70)
        for near in (AP, BS)
    )
    assert not positions(first).keys() & positions(second).keys()
