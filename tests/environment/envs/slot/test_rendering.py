"""The frames of DualConn-v0 show who is in outage."""

import copy

import gymnasium as gym
import numpy as np
import pytest

from dualconn_env import FixedNetwork, parallel_env
from dualconn_solvers import solve

RED = (0xD6, 0x27, 0x28)
pytestmark = pytest.mark.painted


@pytest.mark.parametrize("settings", [{}, {"scenario": "paper-4"}, {"n_users": 1}, {"n_users": 40}])
def test_pictures_show_who_is_short_and_change_nothing(settings):
    env = gym.make("DualConn-v0", render_mode="rgb_array", **settings)
    blind = gym.make("DualConn-v0", **settings)
    np.testing.assert_equal(env.reset(seed=0), blind.reset(seed=0))
    best, reds = env.unwrapped.action_for(solve(env.unwrapped.problem)), []
    for action in (best, -np.ones_like(best)):
        np.testing.assert_equal(env.step(action), blind.step(action))
        frame = env.render()
        assert (frame.shape, frame.dtype) == ((640, 960, 3), np.uint8)
        reds.append((frame == RED).all(axis=2).sum())
    assert reds[1] > 5 * reds[0]
    np.testing.assert_array_equal(copy.deepcopy(env).render(), frame)


def test_text():
    network = FixedNetwork(gain_ap=[1e-5, 1e-5], gain_bs=[3e-8, 3e-8], demand=2e6)
    env = parallel_env(scenario=network, render_mode="ansi")
    env.reset(seed=0)
    assert "no action yet" in env.render()
    env.step({"user_0": [-1, -1, -1], "user_1": [1, 1, 1]})
    title, _, first, second, _ = env.render().splitlines()
    assert "1 short" in title and "SHORT" in first and "###" in second[:27]
