"""The probe, against the environment's own solver."""

import gymnasium as gym
import numpy as np

from dualconn_train.envs.queue import probe

STALE, QUEUE = "DualConnStale-v0", "DualConnQueue-v0"


def test_the_probe_sends_what_the_environment_would():
    env, ours, theirs = gym.make(QUEUE, action="prices"), [], []
    seen = env.reset(seed=0)[0]
    for _ in range(30):
        features = seen.reshape(1, 8, -1)
        loads = 2 ** features[..., 8:-3] - 1
        ours.append(probe.rates(features, loads[..., 0], loads.sum(axis=2))[0] * 20e6 / 8)
        seen, *_, info = env.step(np.full(8, probe._ENTRY))
        theirs.append(np.c_[info["rate_ap"], info["rate_bs"]])
    assert np.abs(np.subtract(ours, theirs)).sum() < 0.1 * np.sum(theirs)  # its gap is wider
