from pathlib import Path

import numpy as np
import pytest

from dualconn_env import Dataset
from dualconn_env.scenarios.dataset import PER_SLOT, PER_USER
from dualconn_train import make_dataset


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_dataset_is_for_one_ap():
    with pytest.raises(ValueError, match="A dataset is for one AP, and the scenario has 3"):
        make_dataset("d.npz", 2, scenario="multi-ap")
    assert not list(Path().iterdir())
    with pytest.raises(ValueError, match="A dataset is for one AP"):
        Dataset({}, **dict.fromkeys(PER_USER + PER_SLOT, np.zeros((1, 30, 2, 3))))
