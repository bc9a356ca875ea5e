"""Each layout gives the same slots."""

import pickle

import pytest

from dualconn_env import Trace
from trace_samples import AP, BS, EARLY, read, write


def test_labels_lead_back_to_the_file():
    drive = read(EARLY / "two_markers.csv", gaps=[-200], part=(0.5, 1)).labels
    assert drive["slot"][0].tolist() == [7, 20] and drive["user"].tolist() == [[0, 1]]
    write(slot=["A", "A", "b", "b"], user=["Zoe", "Al"] * 2, gain_ap=AP[:4], gain_bs=BS[:4])
    long = pickle.loads(pickle.dumps(read("t.csv")))
    assert {role: x.tolist() for role, x in long.labels.items()} == {
        "slot": [["A"], ["b"]],
        "user": [["Al", "Zoe"]],
    }
    assert long.gain_ap[0, 0] == pytest.approx(10 ** (AP[1] / 10))
    write(w_anna_db=AP, w_al_db=AP, c_anna_db=BS, c_al_db=BS)
    wide = read("t.csv", columns={"gain_ap": "w_*", "gain_bs": "c_*"})
    assert wide.labels["user"].tolist() == [["al", "anna"]]
    arrays = Trace(gain_ap=long.gain_ap, gain_bs=long.gain_bs)
    assert arrays.labels["slot"].tolist() == [[0], [1]]
