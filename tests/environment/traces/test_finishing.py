"""The noise of a trace."""

from dataclasses import replace

import pytest

from dualconn_env import read_trace
from trace_samples import AP, BS, EARLY, IN_UNIT, read, rebuilt, write


def test_dbm_has_thermal_noise_unless_told():
    trace = read(EARLY / "clean.csv", "dBm")
    assert trace.noise_density == pytest.approx(1.380649e-23 * 290 * 10**0.7, rel=0.01, abs=0)
    assert "noise figure of 7 dB" in trace.report()
    assert rebuilt(trace).problem == trace.problem
    for other in (
        read(EARLY / "clean.csv"),
        read(EARLY / "clean.csv", "dBm", noise_density=1e-15),
        replace(trace, noise_density=1e-15),
    ):
        assert rebuilt(other).noise_density == other.source["noise_density"] == 1e-15


@pytest.mark.parametrize("unit", ["dB", "path_loss_dB", "linear", "amplitude"])
def test_measured_gains_need_their_noise(unit):
    write(gain_ap=IN_UNIT[unit](AP), gain_bs=IN_UNIT[unit](BS))
    with pytest.raises(ValueError, match=r"noise_density.*2e-20 W/Hz.*1e-15 W/Hz"):
        read_trace("t.csv", unit=unit, n_users=2)
    assert read("t.csv", unit, noise_density=4e-21).problem.noise_density == 4e-21
