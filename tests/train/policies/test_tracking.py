"""The running statistics, against those of the whole series."""

import gymnasium as gym
import numpy as np
import pytest

from dualconn_train.policies import tracking

STALE, QUEUE = "DualConnStale-v0", "DualConnQueue-v0"


@pytest.mark.parametrize("delay", [0, 1, 3])
def test_tracking_finds_the_delay_and_each_links_steps(delay):
    env, state, snrs = gym.make(STALE, csi_delay=delay, history=1, n_users=2), None, []
    seen = env.reset(seed=0)[0]
    for _ in range(30):
        snrs.append(seen.reshape(1, 2, -1)[..., :2])
        state, recalled = tracking.remember(state, seen.reshape(1, 2, -1), 1)
        seen = env.step(env.action_space.sample())[0]
    squares = np.diff(snrs[delay:], axis=0) ** 2
    steps = np.sqrt((squares.sum(axis=0) + 0.1) / (len(squares) + 1))
    np.testing.assert_allclose(10 ** (recalled[..., tracking.SPREADS] - 1), steps, rtol=1e-4)
    fade = snrs[-1] - np.log10(np.mean(10 ** np.array(snrs[delay:]), axis=0))
    np.testing.assert_allclose(recalled[..., tracking.FADE_BS], fade[..., 1], atol=1e-4)
    np.testing.assert_allclose(np.exp(recalled[..., -2] + 1.5), delay + 1, rtol=1e-5)
