"""A file or a constant for each link."""

from pathlib import Path

import numpy as np
import pytest

from dualconn_env import load_settings, read_trace
from trace_samples import AP, BS, FILES, TIMES, TRAFFIC, UNITS, assert_clean, read, rebuilt, write


def test_a_file_or_a_constant_for_a_link(cli):
    Path("in").mkdir()
    ap, bs = write("in/ap.csv", gain_ap=AP), write("in/bs.csv", gain_bs=BS)
    assert_clean(rebuilt(read(ap, gain_bs=bs)))
    assert_clean(read(bs, gain_ap=Path(ap)))
    Path("in/s.toml").write_text(
        '[scenario]\nkind = "trace"\npath = "ap.csv"\ngain_bs = "bs.csv"\nunit = "dB"\nn_users = 2'
        "\nnoise_density = 1e-15"
    )
    assert_clean(load_settings("in/s.toml")["scenario"])
    np.testing.assert_allclose(rebuilt(read(ap, gain_bs=-75)).gain_bs, 10**-7.5)
    for other in (bs, -75):
        flags = ["--unit", "dB", "--n-users", 2, "--trace-option", f"gain_bs={other}"]
        flags += ["--trace-option", "noise_density=1e-15"]
        assert "and 12 slots" in cli("solve", ap, *flags).err
    with pytest.raises(ValueError, match="gain_bs=75 is a gain above 0 dB"):
        read(ap, gain_bs=75)


def test_two_files_stay_aligned():
    ap = write("ap.csv", gain_ap=["", *AP[1:]])
    assert_clean(read(ap, gain_bs=write("bs.csv", gain_bs=[*BS[:-2], "", BS[-1]])), np.r_[1:22, 23])
    with pytest.raises(ValueError, match=r"ap\.csv and bs\.csv have 24 and 23 slots"):
        read(ap, gain_bs=write("bs.csv", gain_bs=BS[1:]))
    write("ap.csv", slot=range(22), gain_ap=AP[:22])
    write("bs.csv", slot=np.arange(2.0, 24)[::-1], gain_bs=BS[2:][::-1])
    with pytest.raises(ValueError, match="would lose 17%"):
        read(ap, gain_bs="bs.csv")
    assert_clean(read(ap, gain_bs="bs.csv", on_gap="drop"), slice(2, 22))
    with pytest.raises(ValueError, match="share 0 labels"):
        read(ap, gain_bs=write("bs.csv", slot=range(100, 124), gain_bs=BS))
    write("ap.csv", gain_ap_1=AP, gain_ap_2=AP)
    with pytest.raises(ValueError, match="same users"):
        read(ap, gain_bs=write("bs.csv", gain_bs_1=BS, gain_bs_3=BS))


def test_traffic_with_constant_gains_or_a_file_for_each():
    file, units = FILES / "traffic_only.csv", UNITS
    trace = rebuilt(read_trace(file, gain_ap=-50, gain_bs=-70, **units))
    np.testing.assert_array_equal(trace.demand, TRAFFIC)
    np.testing.assert_allclose([trace.gain_ap, trace.gain_bs * 100], 1e-5)
    ap, bs = (
        write("ap.csv", gain_ap_0=AP, gain_ap_1=AP),
        write("bs.csv", gain_bs_0=BS, gain_bs_1=BS),
    )
    trace = read_trace(file, gain_ap=ap, gain_bs=bs, **units)
    np.testing.assert_allclose(trace.gain_bs[:, 1], 10 ** (BS / 10))
    with pytest.raises(ValueError, match="channels='default'"):
        read_trace(file, **units)


@pytest.mark.parametrize("slots", [np.arange(24), np.array(TIMES)], ids=["numbers", "times"])
def test_no_signal_keeps_the_slots_that_either_file_lacks(slots):
    has_ap = ~np.isin(np.arange(24), [0, 5, 7, 23])
    has_bs = ~np.isin(np.arange(24), [1, 6, 8])
    write("ap.csv", slot=slots[has_ap], gain_ap=AP[has_ap])
    write("bs.csv", slot=slots[has_bs], gain_bs=BS[has_bs])
    trace = read("ap.csv", gain_bs="bs.csv", on_gap="no_signal", n_users=1)
    np.testing.assert_allclose(trace.gain_ap[:, 0], 10 ** (AP / 10) * has_ap)
    np.testing.assert_allclose(trace.gain_bs[:, 0], 10 ** (BS / 10) * has_bs)
    assert trace.labels["slot"][:, 0].tolist() == list(map(str, slots))
