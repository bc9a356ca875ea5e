"""A logger's marker is told from a deep fade."""

import numpy as np
import pytest

from trace_samples import AP, BS, IN_UNIT, assert_clean, read, write


@pytest.mark.parametrize("times", [1, 3, 40])
@pytest.mark.parametrize(
    ("unit", "marker"),
    [
        *(("dB", x) for x in (-200, -140, -156, -120, -174.1, -999, -32768, 2147483647, 99, 255)),
        *(("dBm", x) for x in (-140, -141, -156, -200, 99)),
        *(("path_loss_dB", x) for x in (200, 255, 999, 140, -1, -200)),
        *(("linear", x) for x in (1e-20, 1e-40, 2.2e-16, -1, 1, 255)),
        *(("amplitude", x) for x in (1e-10, -1, -999)),
    ],
)
def test_a_marker_is_named_and_then_dropped(unit, marker, times):
    to_ap, to_bs = (IN_UNIT[unit](x) for x in (AP, BS))
    write(
        gain_ap=np.insert(to_ap, [5] * times, to_ap[0]),
        gain_bs=np.insert(to_bs, [5] * times, marker),
    )
    with pytest.raises(ValueError, match=rf"line 7, column 'gain_bs'.*gaps=\[{marker}\]"):
        read("t.csv", unit)
    assert_clean(read("t.csv", unit, gaps=[marker], on_gap="drop"))


def test_a_floor_that_the_readings_run_into_is_named():
    clipped = np.random.default_rng(0).normal(-125, 9, 500).round().clip(-140)
    with pytest.raises(ValueError, match=r"-140.*more frequent"):
        read(write(gain_ap=clipped, gain_bs=np.full(500, -80)), "dBm")


def test_a_marker_among_demands_is_named():
    write(gain_ap=AP, gain_bs=BS, demand=[*np.linspace(1, 3, 23), 255])
    with pytest.raises(ValueError, match=r"line 25, column 'demand': 255"):
        read("t.csv", demand_unit="Mbit/s")
    assert read("t.csv", demand_unit="Mbit/s", not_gaps=[255]).demand.max() == 255e6


@pytest.mark.parametrize("seed", range(60))
def test_real_fading_is_not_refused(seed):
    rng = np.random.default_rng(seed)
    fading = 10 * np.log10(rng.exponential(size=(2, rng.choice([24, 1000])))) - [[55], [85]]
    to_ap, to_bs = fading.round(seed % 3)
    assert read(write(gain_ap=to_ap, gain_bs=to_bs)).dropped == 0


def test_a_very_deep_fade_is_kept_and_mentioned():
    trace = read(write(gain_ap=[*AP[1:], -97.3], gain_bs=BS))
    assert trace.gain_ap.min() == pytest.approx(10**-9.73) and "-97.3" in trace.report()
