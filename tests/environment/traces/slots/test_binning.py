"""Times fall into slots of a fixed duration."""

import datetime

import numpy as np
import pytest

from trace_samples import (
    AP,
    BS,
    assert_clean,
    read,
    read_cells,
    rebuilt,
    write,
)

USERS_LOG = {
    "columns": {"slot": "time", "user": "ue", "gain_ap": "gain"},
    "gain_bs": -85,
    "n_users": 3,
}
START = datetime.datetime(2025, 1, 31, 23, 59, 58)


def test_staggered_users_give_their_twins_trace():
    with pytest.raises(ValueError, match="pass slot_duration"):
        read_cells("users_staggered.csv", **USERS_LOG)
    twin = read_cells("users_aligned.csv", **USERS_LOG)
    for name in ("users_staggered.csv", "users_aligned.csv"):
        trace = rebuilt(read_cells(name, slot_duration=0.01, **USERS_LOG))
        assert trace.problem == twin.problem
        np.testing.assert_array_equal(*(x.labels["slot"].astype(float) for x in (trace, twin)))


@pytest.mark.parametrize(
    ("spell", "second_label"),
    [
        (lambda t: 1738367998 + (t - START).total_seconds(), "1738367998.5"),
        (lambda t: t.isoformat(), "2025-01-31 23:59:58.5"),
        (lambda t: f"{t.isoformat()}+01:00", "2025-01-31 22:59:58.5"),
        (lambda t: f"{t:%Y.%m.%d_%H.%M.%S.%f}", "2025-01-31 23:59:58.5"),
        (lambda t: t.time(), "23:59:58.5"),
        (lambda t: f"{t:%d.%m.%Y %H:%M:%S.%f}", "31.01.2025 23:59:58.5"),
        (lambda t: f"{t:%m/%d/%Y %I:%M:%S.%f %p}", "01/31/2025 23:59:58.5"),
    ],
)
def test_each_kind_of_time_across_midnight(spell, second_label):
    delays = np.random.default_rng(0).uniform(0, 0.49, 24)
    times = [START + datetime.timedelta(seconds=i % 12 / 2 + delays[i]) for i in range(24)]
    write(slot=[spell(t) for t in times], user=np.arange(24) // 12, gain_ap=AP, gain_bs=BS)
    assert_clean(trace := read("t.csv", slot_duration=0.5))
    assert trace.labels["slot"][1, 0] == second_label


def test_a_time_that_was_summed_in_floating_point():
    write(slot=np.cumsum(np.full(24, 0.1)), gain_ap=AP, gain_bs=BS)
    assert_clean(read("t.csv", slot_duration=0.1, on_repeat="error"))


def test_several_readings_in_a_slot_need_a_choice():
    write(slot=range(24), gain_ap=AP, gain_bs=BS)
    with pytest.raises(ValueError, match=r"67% of the rows.*shorter slot_duration"):
        read("t.csv", slot_duration=3)
    assert_clean(read("t.csv", slot_duration=3, on_repeat="last"), slice(2, None, 3))


def test_two_files_with_their_own_clocks():
    write("ap.csv", slot=np.arange(24) + 0.2, gain_ap=AP)
    write("bs.csv", slot=np.arange(24) + 0.7, gain_bs=BS)
    assert_clean(read("ap.csv", gain_bs="bs.csv", slot_duration=1))


def test_what_is_no_time_is_refused():
    with pytest.raises(ValueError, match="needs a column of times"):
        read(write(gain_ap=AP, gain_bs=BS), slot_duration=1)
    with pytest.raises(ValueError, match=r"line 2.*'Spot 1'"):
        read(write(slot=["Spot 1"] * 24, gain_ap=AP, gain_bs=BS), slot_duration=1)
