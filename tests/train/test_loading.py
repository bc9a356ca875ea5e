"""The shipped policies' files."""

import numpy as np

from dualconn_train.loading import files_of
from plain import DATA


def test_the_pretrained_file_is_small_and_plain():
    (file,) = files_of("pretrained", DATA)
    assert file.stat().st_size < 2e6
    with np.load(file, allow_pickle=False) as archive:
        assert {archive[name].dtype.kind for name in archive} == {"f", "U"}
