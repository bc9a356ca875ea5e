"""How `predict` treats a policy's state."""

import gymnasium as gym
import numpy as np
import pytest

from dualconn_train import load_policy


@pytest.mark.parametrize("name", ["pretrained-stale", "pretrained-queue"])
def test_a_memory_lasts_one_episode(name):
    policy = load_policy(name)
    env = gym.make(policy.needs["env"], action=policy.action_mode)
    seen, state = env.reset(seed=0)[0], None
    for _ in range(9):
        action, state = policy.predict(seen, state)
        seen = env.step(action)[0]
    afresh = policy.predict(seen)[0]
    np.testing.assert_array_equal(policy.predict(seen, state, [True])[0], afresh)
    assert (policy.predict(seen, state, [False])[0] != afresh).any()
