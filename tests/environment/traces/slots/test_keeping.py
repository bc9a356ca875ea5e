"""Which slots are kept."""

import numpy as np
import pytest

from dualconn_env import read_trace
from trace_samples import (
    AP,
    BS,
    DEMAND,
    DRIVE,
    GAIN_AP,
    GAIN_BS,
    RSRP,
    UNITS,
    assert_clean,
    read,
    read_text,
    rebuilt,
    write,
)


@pytest.mark.parametrize(
    ("arguments", "rsrp"),
    [
        ({}, [[-80, -85], [-83, -86]]),
        ({"on_repeat": "last"}, [[-81, -85], [-83, -86]]),
        ({"on_repeat": "all"}, [[-80, -85], [-81, -86], [-83, -87]]),
        ({"part": (0.5, 1)}, [[-83, -86]]),
        ({"gaps": ["-", 0, -85]}, [[-80, -86], [-83, -87]]),
    ],
)
def test_a_drive_test_in_rsrp(tmp_path, arguments, rsrp):
    trace = read_text(tmp_path, DRIVE, **RSRP | arguments)
    np.testing.assert_allclose(10 * np.log10(trace.gain_bs), rsrp)
    np.testing.assert_allclose(10 * np.log10(trace.gain_ap), np.add(rsrp, 40))
    assert trace.read > trace.dropped >= 2
    assert (
        f"{trace.dropped} dropped for gaps" in trace.report()
        and "No demand was given" in trace.report()
    )


def test_gaps_can_be_idle_users_and_zero_demand_is_no_gap(tmp_path):
    text = "slot,user,gain_ap,gain_bs,demand\n1,a,-40,-70,0\n1,b,-40,-70,2\n2,a,-40,,2\n"
    assert read_text(tmp_path, text, on_gap="drop", **UNITS).demand.tolist() == [[0, 2e6]]
    assert read_text(tmp_path, text, on_gap="idle", **UNITS).demand.tolist() == [[0, 2e6], [0, 0]]


def test_losing_over_a_tenth_of_the_rows_needs_a_choice():
    is_weak = np.quantile(GAIN_AP, 0.05) > GAIN_AP
    np.savez("t.npz", gain_ap=np.where(is_weak, np.nan, GAIN_AP), gain_bs=GAIN_BS, demand=DEMAND)
    whole = ~is_weak.any(axis=1)
    with pytest.raises(ValueError, match=f"lose {1 - whole.mean():.0%}.*'no_signal'.*'drop'"):
        read_trace("t.npz", **UNITS)
    gains = 10 ** (GAIN_AP / 10)
    np.testing.assert_allclose(read_trace("t.npz", on_gap="drop", **UNITS).gain_ap, gains[whole])
    trace = rebuilt(read_trace("t.npz", on_gap="no_signal", **UNITS))
    np.testing.assert_allclose(trace.gain_ap, np.where(is_weak, 0, gains))
    np.testing.assert_allclose(trace.demand, DEMAND * 1e6)


def test_a_tenth_exactly_needs_no_choice():
    write(gain_ap=["", "", *AP[:18]], gain_bs=[-70, -70, *BS[:18]])
    assert_clean(read("t.csv"), slice(18))
    with pytest.raises(ValueError, match="would lose 11%"):
        read(write(gain_ap=["", "", *AP[:17]], gain_bs=[-70, -70, *BS[:17]]))


def test_the_report_of_a_drive_test_accounts_for_every_slot():
    log = {"gain_ap": -110 + np.arange(41) % 7}
    arguments = {"unit": "dBm", "reference_power_dbm": 15, "gain_bs": -90}
    report = read_trace(log, n_users=4, demand_range=(1e6, 2e6), **arguments).report()
    assert "41 slots read" in report and "4 stretches of 10 slots" in report
    assert "1 slot is left over" in report and "The trace has 4 users and 10 slots" in report
    assert "Demands are drawn from 1 to 2 Mbit/s" in report and "No demand" not in report


def test_a_single_odd_reading_is_not_the_first_of_several():
    levels = np.r_[-55, -80, -110 + np.arange(39) % 7]
    trace = read_trace(
        {"gain_ap": levels}, gain_bs=-90, unit="dBm", reference_power_dbm=15, n_users=1
    )
    assert "is the only reading over 50 dB above" in trace.report()
