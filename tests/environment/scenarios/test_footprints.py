"""A footprint marks its own slots in any recording, and no others."""

import json

import numpy as np
import pytest

from dualconn_env import Trace, read_trace
from dualconn_env.scenarios.footprints import Footprint


def levels(seed, rounded, slots=3000):
    """Two links' levels in dB along a walk, perhaps as a device logs them."""
    steps = np.random.default_rng(seed).normal(0, 0.7, (slots, 2))
    values = -80 + 15 * np.sin(steps.cumsum(axis=0) / 15)
    return values.round() if rounded else values


def trace_of(values, users=1, offset=0):
    gains = 10 ** ((values + offset) / 10)
    by_user = gains[: len(gains) // users * users].reshape(users, -1, 2).T
    return Trace(gain_ap=by_user[0], gain_bs=by_user[1])


def stored(footprint):
    return Footprint(*json.loads(json.dumps(footprint)))


@pytest.mark.parametrize("rounded", [False, True])
def test_the_same_values_in_another_trace(rounded):
    values = levels(0, rounded)
    footprint = stored(Footprint.of(trace_of(values), 1000))
    np.testing.assert_array_equal(footprint.marks(trace_of(values)), np.arange(3000) < 1000)
    excerpt = footprint.marks(trace_of(values[800:1500], offset=-3))
    np.testing.assert_array_equal(excerpt, np.arange(800, 1500) < 1000)
    recut = footprint.marks(trace_of(values, users=2))
    np.testing.assert_array_equal(recut, np.arange(1500) < 1000)
    assert not footprint.marks(trace_of(values[1000:])).any()


@pytest.mark.parametrize("rounded", [False, True])
def test_other_values_are_never_marked(rounded):
    footprint = Footprint.of(trace_of(levels(0, rounded)))
    assert not any(footprint.marks(trace_of(levels(seed, rounded))).any() for seed in range(1, 30))


def test_a_file_is_known_to_the_row_however_it_is_read(tmp_path):
    file = tmp_path / "log.csv"
    np.savetxt(file, levels(0, True, 400), "%d", ",", header="gain_ap,gain_bs", comments="")
    usual = {"unit": "dBm", "reference_power_dbm": 15}
    footprint = stored(Footprint.of(read_trace(file, n_users=2, **usual), 100))
    other = read_trace(file, n_users=1, part=(0.245, 1), **usual | {"reference_power_dbm": 20})
    rows = other.labels["slot"][:, 0]
    np.testing.assert_array_equal(footprint.marks(other), rows % 200 < 100)


def test_gains_that_never_change_are_known_by_their_demands():
    def trace(seed):
        return Trace(
            gain_ap=np.full((90, 2), 1e-5), gain_bs=np.full((90, 2), 1e-8), demand_seed=seed
        )

    footprint = Footprint.of(trace(0), 60)
    assert footprint.marks(trace(0)).sum() == 60 and not footprint.marks(trace(1)).any()
