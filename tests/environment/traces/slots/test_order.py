"""Rows come out in order of time."""

import numpy as np
import pytest

from trace_samples import AP, BS, assert_clean, read, rebuilt, write

COUNTERS = {
    "frames": lambda i: (i + 6) % 10,
    "two frames": lambda i: i % 2,
    "one wrap": lambda i: (i + 1019) % 1024,
    "a wrap at once": lambda i: (i + 86399) % 86400,
    "joined logs": lambda i: i % 7,
    "minutes": lambda i: f"10:{i % 5:02}",
    "midnight": lambda i: f"{(i + 19) % 24:02}:00:00",
}


@pytest.mark.parametrize("counter", COUNTERS)
@pytest.mark.parametrize("layout", ["drive", "wide", "by slot", "by user"])
def test_a_counter_that_wraps_keeps_every_slot_in_order(counter, layout):
    labels = [COUNTERS[counter](i) for i in range(24 if layout == "drive" else 12)]
    if layout == "drive":
        write(slot=labels, gain_ap=AP, gain_bs=BS)
    elif layout == "wide":
        write(slot=labels, gain_ap_0=AP[:12], gain_ap_1=AP[12:], gain_bs0=BS[:12], gain_bs1=BS[12:])
    else:
        rows = np.arange(24).reshape(2, 12).ravel("F" if layout == "by slot" else "C")
        slots = [labels[row % 12] for row in rows]
        write(slot=slots, user=rows // 12, gain_ap=AP[rows], gain_bs=BS[rows])
    assert_clean(trace := read("t.csv"))
    assert trace.labels["slot"][:, 0].tolist() == list(map(str, labels[:12]))


@pytest.mark.parametrize(
    "rows",
    [
        np.random.default_rng(0).permutation(24),
        np.arange(24)[::-1],
        [1, 0, *range(2, 24)],
        [*range(16), *range(10, 24)],
    ],
    ids=["shuffled", "newest first", "swapped", "overlapping copies"],
)
def test_rows_out_of_order_are_sorted_and_it_is_said(rows):
    assert_clean(trace := read(write(slot=rows, gain_ap=AP[rows], gain_bs=BS[rows])))
    assert "sorted by slot" in trace.report()


@pytest.mark.parametrize("slots", [[*range(12, 24), *range(12)], [*range(12), *range(8, 20)]])
def test_an_order_in_doubt_is_refused(slots):
    with pytest.raises(ValueError, match=r"line 14.*sort_slots=False"):
        read(write(slot=slots, gain_ap=AP, gain_bs=BS))
    for mend in ({"sort_slots": False}, {"columns": {"slot": ""}}, {"columns": {"slot": None}}):
        assert_clean(rebuilt(read("t.csv", **mend)))
