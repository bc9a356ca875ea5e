import gymnasium as gym
import numpy as np
import pytest

ENV = "DualConnCoChannel-v0"


def test_the_observation_has_the_prices_and_every_links_snr():
    env = gym.make(ENV, price_late=100, price_energy=0.5).unwrapped
    seen = env.reset(seed=0)[0].reshape(8, 11 + 3)
    p, gains = env.problem[0], np.array([each.gain_ap for each in env.problem]).T
    snrs = np.log10(gains * p.max_power[:, None] / (p.bandwidth_ap * p.noise_density)) - 2.5
    energy = np.log2(1 + 10 * 0.5 * p.max_power[0] / (p.price_bs * p.bandwidth_ap / 1e9))
    np.testing.assert_allclose(seen[:, 11:], snrs, atol=1e-5)
    np.testing.assert_allclose(seen[:, 0], snrs.max(axis=1), atol=1e-5)
    assert seen[0, 8:11] == pytest.approx([np.log2(3), 1, energy], abs=1e-5)


def test_older_reports_follow_the_newest():
    env = gym.make(ENV, history=2).unwrapped
    before = env.reset(seed=0)[0].reshape(8, 12 + 3 * 2)
    after = env.step(np.zeros(24))[0].reshape(8, -1)
    np.testing.assert_array_equal(after[:, 13::2], before[:, 12::2])
    np.testing.assert_array_equal(after[:, 11], before[:, 1])
    assert (after[:, 12::2] != before[:, 12::2]).all()
