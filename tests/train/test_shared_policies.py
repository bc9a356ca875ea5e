"""The shared network within Stable-Baselines3's learners."""

import numpy as np
import pytest
from stable_baselines3 import PPO, SAC, TD3

import dualconn_train
from dualconn_baselines import evaluate
from dualconn_env import DualConnEnv
from dualconn_train import load_policy, make_vec_env

SHARED = {PPO: "SharedPPOPolicy", SAC: "SharedSACPolicy", TD3: "SharedTD3Policy"}


@pytest.mark.parametrize("algorithm", SHARED)
def test_the_shared_network_is_equivariant_and_fits_any_size(algorithm, tmp_path):
    policy, small = (
        getattr(dualconn_train, SHARED[algorithm]),
        {"n_steps": 64} if algorithm is PPO else {"buffer_size": 999},
    )
    model = algorithm(policy, make_vec_env(2), gamma=0, seed=0, **small).learn(128)
    observation, order = DualConnEnv().reset(seed=0)[0], np.random.default_rng(0).permutation(8)
    action = model.predict(observation, deterministic=True)[0]
    shuffled = model.predict(observation.reshape(8, 8)[order].ravel(), deterministic=True)[0]
    np.testing.assert_allclose(shuffled, action.reshape(8, 3)[order].ravel(), atol=1e-6)
    assert action[::3].std() > 1e-4
    larger = algorithm(policy, make_vec_env(1, n_users=13), **small)
    larger.policy.load_state_dict(model.policy.state_dict())
    model.save(tmp_path / "model")
    loaded = load_policy(tmp_path / "model")
    assert type(loaded) is algorithm
    assert evaluate(loaded, 1).cost == evaluate(model, 1).cost
    with pytest.raises(ValueError, match=r"observation_space.*\(64,\).*\(104,\)"):
        evaluate(loaded, 1, n_users=13)
