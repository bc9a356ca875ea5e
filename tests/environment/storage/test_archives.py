"""Archives that declare more than they hold."""

import pytest

from dualconn_env import Dataset
from dualconn_env.storage.kinds import is_trace
from trace_samples import huge_npy, put, zipped


def test_an_archive_cannot_declare_more_than_it_holds(tmp_path):
    file = put(tmp_path, "d.npz", zipped({"header.npy": huge_npy(None)}))
    assert not is_trace(file)
    with pytest.raises(ValueError, match=r"d\.npz is damaged: an array declares 800,000,000,000"):
        Dataset.load(file)
