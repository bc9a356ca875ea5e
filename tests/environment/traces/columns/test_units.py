"""Each unit gives the true gains, and a wrong one is named."""

import numpy as np
import pytest

from dualconn_env import read_trace
from trace_samples import AP, BS, assert_clean, lines, read, read_cells, rebuilt, rows, write


def test_a_stated_unit_that_differs_is_reported():
    lines("gain_ap,gain_bs,demand [kbps]", *rows("{ap},{bs},3"))
    assert "is read in Mbit/s. Check it" in read("t.csv", demand_unit="Mbit/s").report()
    assert "Check it" not in read("t.csv", demand_unit="kbit/s").report()


@pytest.mark.parametrize(("unit", "per_watt"), [("W", 1), ("mW", 1000)])
def test_received_power_in_watts(unit, per_watt):
    to_ap, to_bs = (0.1 * per_watt * 10 ** (x / 10) for x in (AP, BS))  # 20 dBm is 0.1 W
    write(gain_ap=to_ap, gain_bs=to_bs)
    assert_clean(trace := read_trace("t.csv", unit=unit, reference_power_dbm=20, n_users=2))
    assert trace.noise_density == 2e-20
    with pytest.raises(ValueError, match="needs reference_power_dbm"):
        read_trace("t.csv", unit=unit, n_users=2)


@pytest.mark.parametrize(
    ("settings", "powers"),
    [
        ({}, (0.2, 0.25)),
        ({"max_power": [0.1, 1], "noise_density": 1e-15}, ([0.1, 0.2], [0.1, 0.25])),
        ({"reference_power_dbm": [20, 10], "bandwidth_ap": 1e6}, (0.1, 0.01)),
    ],
)
def test_an_snr_is_that_of_the_whole_band_at_full_power(settings, powers):
    snr = np.array([[0, -3], [12.5, 20]])
    write(gain_ap=snr.T.ravel(), gain_bs=snr.T.ravel() - 1)
    trace = rebuilt(read_trace("t.csv", unit="SNR_dB", n_users=2, **settings))
    to_ap = trace.gain_ap * powers[0] / (trace.noise_density * trace.bandwidth_ap)
    to_bs = trace.gain_bs * powers[1] / (trace.noise_density * trace.bandwidth_bs)
    np.testing.assert_allclose(10 * np.log10([to_ap, to_bs]), [snr, snr - 1], atol=1e-9)


@pytest.mark.parametrize("reference", [15, 46])
def test_an_sinr_in_another_unit_is_named(reference):
    layout = {"columns": {"slot": "time", "gain_ap": "sinr_db"}, "gain_bs": -5}
    with pytest.raises(ValueError, match=r"'sinr_db' is named as an SNR.*unit='SNR_dB'"):
        read_cells("sinr.csv", reference_power_dbm=reference, **layout)
    trace = read_cells("sinr.csv", unit="SNR_dB", reference_power_dbm=None, **layout)
    assert trace.gain_ap[0, 0] == pytest.approx(10**1.66 * 2e-20 * 20e6 / 0.2, rel=1e-12, abs=0)
