"""The memory of the channel reports."""

import numpy as np

from dualconn_train.policies import memory


def test_memory_is_the_reports_mean():
    snrs = np.random.default_rng(0).normal(size=(4, 1, 1, 2)).astype(np.float32)
    state = None
    for snr in snrs:
        state, recalled = memory.remember(state, snr, 1)
    mean = np.average(10**snrs, axis=0, weights=0.98 ** np.arange(3, -1, -1))
    np.testing.assert_allclose(recalled[..., :2], snrs[-1] - np.log10(mean), 1e-4)
