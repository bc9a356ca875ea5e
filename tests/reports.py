"""Reports with chosen scores."""

import numpy as np

from dualconn_baselines import Report
from dualconn_baselines.common.conditions import Conditions
from dualconn_baselines.common.user_figures import USER_FIGURES


def as_report(scores):
    episodes, horizon = scores.shape
    task = ("DualConn-v0", "suite default", "", "test", horizon, "joint", 1, False, "exact")
    every = np.ones(scores.shape, bool)
    arrays = (scores, scores > 0, scores, scores, scores, every)
    named = {"included": every, "blocked": 0 * scores, "blocked_costs": 0 * scores}
    user_means = np.full((episodes, len(USER_FIGURES), 2), 0.5)
    return Report(*arrays, Conditions(*task, episodes), **named, user_means=user_means)
