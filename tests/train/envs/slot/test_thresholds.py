"""The limits that the `thresholds` network is told."""

import gymnasium as gym
import numpy as np

from dualconn_baselines import SUITES
from dualconn_env.core.observation import FEATURES
from dualconn_solvers import solve
from dualconn_train.envs.slot import thresholds


def test_thresholds_bracket_the_optimal_fractions():
    env = gym.make("DualConn-v0", **SUITES["weak-ap"])
    for seed in range(10):
        seen, problem = env.reset(seed=seed)[0], env.unwrapped.problem
        found = thresholds.thresholds(seen.reshape(1, -1, len(FEATURES)))[0]
        best = solve(problem)
        noise = problem.bandwidth_ap * problem.noise_density
        noise_share = noise / (noise + best.power_ap @ problem.gain_ap)
        needed = 10 ** (2 * (found[0, 8] - 1))
        assert needed < 1.01 * noise_share
        levels = needed + np.array(thresholds._EASED) * (1 - needed)
        for low, high, *_ in found[:, 9:].T.reshape(4, 5, -1)[levels >= noise_share]:
            assert ((low + 1) / 2 * problem.demand <= best.rate_ap + 100).all()
            assert ((high + 1) / 2 * problem.demand >= best.rate_ap - 100).all()
