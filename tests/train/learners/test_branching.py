"""Rollouts that are compared in one state."""

import numpy as np
import torch

from dualconn_train import make_vec_env
from dualconn_train.learners.reinforcement import Reinforcement
from dualconn_train.runs.training import plan


def test_rollouts_go_on_from_one_state_and_are_paid_for_the_one_that_they_gave_up():
    tuning, settings = {"n_envs": 4, "rollouts": 2}, {"env": "DualConnQueue-v0"}
    config, settings = plan("ppo", None, 0, None, tuning, settings)
    model = Reinforcement(config["recipe"], settings, 0, None).model
    env, plain = model.get_env(), make_vec_env(4, **settings)
    plain._seeds, env._seeds = [0, 0, 1, 1], [0, 0, 1, 1]
    np.testing.assert_array_equal(env.reset(), plain.reset())
    actions = np.repeat([[-1.0], [1], [0], [0]], 24, axis=1)
    (seen, rewards, _, _), (own, paid, _, _) = env.step(actions), plain.step(actions)
    values = model.policy.predict_values(torch.from_numpy(own)).detach().numpy()[:, 0]
    np.testing.assert_array_equal(seen, own[[0, 0, 2, 2]])
    np.testing.assert_array_equal(env._core.observe(), seen)
    np.testing.assert_allclose(rewards - paid, [0, 0.9 * (values[1] - values[0]), 0, 0], atol=1e-6)
    assert values[1] != values[0] and (seen[0] != seen[2]).any()
