"""Vectors and matrices as columns."""

import numpy as np
import pytest

from dualconn_env import read_trace
from trace_samples import (
    AP,
    BS,
    DEMAND,
    GAIN_AP,
    GAIN_BS,
    PAPER_NOISE,
    UNITS,
    assert_cells,
    assert_true_values,
    read,
    read_cells,
    save,
    write,
)


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_matrices_either_way_round(tmp_path, suffix):
    values = {"gain_ap": GAIN_AP, "gain_bs": GAIN_BS, "demand": DEMAND}
    assert_true_values(read_trace(save(tmp_path / f"a{suffix}", values), **UNITS))
    flipped = save(tmp_path / f"b{suffix}", {name: x.T for name, x in values.items()})
    assert_true_values(read_trace(flipped, users_first=True, **UNITS))


def test_plain_arrays_give_one_link_each(tmp_path):
    np.save(ap := tmp_path / "ap.npy", GAIN_AP)
    np.save(bs := tmp_path / "bs.npy", np.asfortranarray(GAIN_BS))
    assert_true_values(read_trace(ap, gain_bs=bs, unit="dB", demand=DEMAND * 1e6, **PAPER_NOISE))
    with pytest.raises(ValueError, match=r"ap\.npy.*only one link"):
        read_trace(ap, unit="dB")


@pytest.mark.parametrize("positions", [[0, 1, 2], ["0", "1", "2"]])
def test_users_first_turns_a_table_that_is_read_by_position(positions):
    layout = {"ap_columns": positions, "gain_bs": -85}
    assert_cells(read_cells("time_by_cells.mat", **layout))
    assert_cells(read_cells("cells_by_time.mat", users_first=True, **layout))


def test_users_first_is_refused_where_it_would_do_nothing():
    with pytest.raises(ValueError, match="users_first is for the matrices"):
        read(write(gain_ap=AP, gain_bs=BS), users_first=True)
