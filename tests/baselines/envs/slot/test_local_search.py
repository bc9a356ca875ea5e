"""The baseline that runs SciPy's SLSQP."""

import numpy as np
from threadpoolctl import threadpool_limits

from dualconn_baselines import evaluate


def test_slsqp_gives_the_same_bits_with_any_number_of_blas_threads():
    scores = [evaluate("slsqp", 1, horizon=20).scores]  # this loads SciPy's BLAS
    with threadpool_limits(2):
        scores.append(evaluate("slsqp", 1, horizon=20).scores)
    np.testing.assert_array_equal(*scores)
