"""A frame as text."""

import gymnasium as gym
import numpy as np
import pytest

pytestmark = pytest.mark.painted


def test_a_report_is_shown_beside_the_truth():
    env = gym.make("DualConnStale-v0", render_mode="ansi")
    env.reset(seed=0), env.step(np.ones(24))
    true, told = env.unwrapped.problem, env.unwrapped.reported
    env.step(np.ones(24))
    gains = 10 * np.log10([true.gain_ap[0], true.gain_bs[0], told.gain_ap[0], told.gain_bs[0]])
    assert "gains {:.0f}, {:.0f} dB, reported {:.0f}, {:.0f}".format(*gains) in env.render()
