"""Reports with chosen scores."""

import numpy as np

from dualconn_baselines import Report
from dualconn_baselines.common.conditions import Conditions


def as_report(scores):
    episodes, horizon = scores.shape
    task = ("DualConn-v0", "suite default", "", "test", horizon, "joint", 1, False, "exact")
    every = np.ones(scores.shape, bool)
    arrays = (scores, scores > 0, scores, scores, scores, every)
    return Report(*arrays, Conditions(*task, episodes), included=every, blocked_costs=0 * scores)
