"""The frames of DualConnQueue-v0."""

import gymnasium as gym
import numpy as np
import pytest

from dualconn_env import FixedNetwork

RED = (0xD6, 0x27, 0x28)
pytestmark = pytest.mark.painted


def test_queues_show_backlogs_and_late_traffic():
    network = FixedNetwork(gain_ap=[1e-5, 1e-5], gain_bs=[1e-9, 3e-8], demand=2e6)
    frames = {}
    for mode in ("ansi", "rgb_array"):
        env = gym.make("DualConnQueue-v0", scenario=network, render_mode=mode)
        env.reset(options={"deadlines": [0, 3]})
        for name, action in (("served", np.ones(6)), ("late", -np.ones(6))):
            env.step(action)
            frames[mode, name] = env.render()
    title, _, first, second = frames["ansi", "late"].splitlines()
    assert "1 late" in title and "LATE" in first
    assert second.split()[2:7] == ["2.00", "0.00", "0.00", "0.00", "2.00"]
    served, late = ((frames["rgb_array", x] == RED).all(axis=2).sum() for x in ("served", "late"))
    assert late > 5 * served
