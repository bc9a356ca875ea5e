"""What marks a missing value."""

import numpy as np
import pytest

from trace_samples import AP, BS, EARLY, assert_clean, read


def test_gaps_adds_to_the_defaults_and_not_gaps_takes_away():
    assert_clean(read(EARLY / "two_markers.csv", gaps=[-200]))
    trace = read(EARLY / "two_markers.csv", not_gaps=[0, -200])
    assert (trace.gain_ap.max(), trace.gain_ap.min()) == pytest.approx((1, 1e-20), abs=0)


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64])
def test_markers_match_in_the_files_precision(dtype):
    to_ap = np.array([-174.1, -np.inf, *AP], dtype)
    np.savez("t.npz", gain_ap=to_ap, gain_bs=[-70, -70, *BS])
    trace = read("t.npz", gaps=[-174.1, 2147483647])
    np.testing.assert_allclose(10 * np.log10(trace.gain_ap.T.ravel()), to_ap[2:].astype(float))
