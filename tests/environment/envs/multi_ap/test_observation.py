"""What the agent sees of each AP."""

import gymnasium as gym
import numpy as np

ENV, MODES = "DualConnMultiAP-v0", ("joint", "association")


def test_the_observation_has_every_link_and_its_history():
    env = gym.make(ENV, n_users=2, history=2, csi_delay=1).unwrapped
    env.reset(seed=1)
    slots = []
    for _ in range(3):
        slots.append(env.problem)
        seen = env.step(np.tile([-1, -1, 1, 0, 0.0], 2))[0].reshape(2, -1)
    newest, older = ([np.log10(0.35 * p.gain_ap / 2e-8) - 2.5 for p in x] for x in slots[:0:-1])
    np.testing.assert_allclose(
        seen[:, 12:].T.reshape(3, 3, 2)[:, 1:], np.stack([newest, older], 1), 1e-5
    )
    np.testing.assert_array_equal(seen[:, 12::3], [[0, 0, 1]] * 2)
    np.testing.assert_allclose(seen[:, 0], newest[2], 1e-5)
    np.testing.assert_allclose(seen[0, 8:11], [np.log2(3), np.log2(48) / 2, np.log10(3)], 1e-6)
    np.testing.assert_allclose(seen[:, 11], np.log10(0.35 * slots[1][0].gain_bs / 5e-9), 1e-5)
