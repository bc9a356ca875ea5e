"""Whether two traces share measurements."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dualconn_solvers import Problem

_RUN = 12
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def share_values(ours: Problem, theirs: Problem) -> bool:
    """For traces whose places in a common file are not known.

    Rounded readings meet by chance, so it takes a run of changing gains that some user has in
    both. Where no gain occurs twice within a trace, one equal pair is enough.
    """
    first, second = _pairs(ours), _pairs(theirs)
    if np.array_equal(first, second):
        return True
    gains = [x[x > 0] for problem in (ours, theirs) for x in (problem.gain_ap, problem.gain_bs)]
    rounded = any(len(np.unique(x)) < len(x) for x in gains)
    length = min(_RUN, max(4, min(len(first), len(second)) // 2)) if rounded else 1
    return bool(np.isin(_runs(first, length), _runs(second, length)).any())


def _pairs(problem: Problem) -> Any:
    """Both gains as one integer. Single precision forgives a change of unit."""
    to_ap, to_bs = (
        x.astype(np.float32).view(np.uint32) for x in (problem.gain_ap, problem.gain_bs)
    )
    return to_ap.astype(np.uint64) << np.uint64(32) | to_bs


def _runs(pairs: Any, length: int) -> Any:
    """A hash of each run of changes, unless it only flickers between a few values."""
    series = pairs.T.ravel()
    series = series[np.append(True, series[1:] != series[:-1]) & (series != 0)]
    if len(series) < length:
        return series[:0]
    windows = sliding_window_view(series, length)
    hashes, distinct = np.zeros(len(windows), np.uint64), np.zeros(len(windows), int)
    for i in range(length):
        hashes = (hashes ^ hashes >> np.uint64(29)) * _MIXER + windows[:, i]
        distinct += (windows[:, :i] != windows[:, i, None]).all(axis=1)
    return hashes[3 * distinct >= 2 * length]
