"""Discrete levels of offloading."""

import gymnasium as gym
import numpy as np
import pytest

from dualconn_env import (
    DiscreteOffloading,
)
from dualconn_solvers import Problem


@pytest.mark.parametrize("mode", ["joint", "fraction"])
def test_discrete_levels(mode):
    env = DiscreteOffloading(gym.make("DualConn-v0", n_users=3, action=mode), levels=3)
    assert env.action_space == gym.spaces.MultiDiscrete([3, 3, 3])
    env.reset(options={"problem": Problem([1e-5] * 3, [1e-7] * 3, 2e6)})
    np.testing.assert_allclose(env.step(np.array([0, 1, 2]))[4]["rate_ap"], [0, 1e6, 2e6])
    with pytest.raises(ValueError, match="action"):
        env.step(np.array([0, 1, 3]))
    with pytest.raises(ValueError, match="power"):
        DiscreteOffloading(gym.make("DualConn-v0", action="power"))
