"""Rows that repeat a slot."""

import numpy as np
import pytest

from trace_samples import (
    AP,
    BS,
    TIMES,
    assert_cells,
    assert_clean,
    lines,
    read,
    read_cells,
    rows,
    write,
)


def test_labels_that_are_too_coarse_are_named():
    file = write(slot=np.repeat(TIMES[:12], 2), gain_ap=AP, gain_bs=BS)
    with pytest.raises(ValueError, match=r"line 3.*50% of the rows.*too coarse.*'all'"):
        read(file)
    assert_clean(read(file, on_repeat="first"), slice(0, None, 2))
    assert_clean(read(file, on_repeat="all"))


@pytest.mark.parametrize("on_repeat", [None, "first", "last"])
def test_an_empty_row_hides_no_reading(on_repeat):
    columns = {"slot": "time", "gain_ap": "c11", "gain_bs": "macro"}
    assert_cells(read_cells("empty_first_repeat.csv", columns=columns, on_repeat=on_repeat), [0])
    del columns["gain_ap"]
    as_ap = read_cells("empty_first_repeat.csv", columns=columns, ap_columns=["c11"])
    assert_cells(as_ap, [0])


def test_whole_rows_can_be_asked_for():
    columns = {"slot": "time", "gain_ap": "c11", "gain_bs": "macro"}
    choices = {"on_repeat": "first_row", "on_gap": "drop"}
    trace = read_cells("empty_first_repeat.csv", columns=columns, **choices)
    assert_cells(trace, [0], np.arange(24) % 3 > 0)


def test_each_link_may_have_its_own_row_of_a_slot():
    body = [*zip(rows("{i},{ap},"), rows("{i},,{bs}"), strict=True)]
    assert_clean(read(lines("slot,gain_ap,gain_bs", *(row for pair in body for row in pair))))


def test_a_few_repeats_need_no_choice_but_add_to_the_gaps():
    body = rows("{i},{ap},{bs}")
    assert_clean(read(lines("slot,gain_ap,gain_bs", *body, "23,-51,-71", "23,-52,-72")))
    with pytest.raises(ValueError, match="would lose 14% of its rows"):
        read(lines("slot,gain_ap,gain_bs", *body, "23,-51,-71", "23,-52,-72", "24,,-70", "25,,-70"))
