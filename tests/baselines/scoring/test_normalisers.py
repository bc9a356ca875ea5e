"""A model that learned from normalised observations is scored with its statistics, or refused."""

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from dualconn_baselines import Wrapped, evaluate

SMALL = {"n_users": 2, "horizon": 5}
OPTIONS = {PPO: {"n_steps": 64}, SAC: {"learning_starts": 48, "batch_size": 8}}


def plain():
    return DummyVecEnv([lambda: gym.make("DualConn-v0", **SMALL)])


def trained(kind, env, file):
    model = kind("MlpPolicy", env, seed=0, policy_kwargs={"net_arch": [8]}, **OPTIONS[kind])
    model.learn(64).save(file)
    return model


def costs(policy):
    report = evaluate(policy, 2, **SMALL)
    return np.stack([report.scores, report.costs])


@pytest.mark.parametrize("kind", [PPO, SAC])
def test_a_normalised_model_is_right_or_refused(kind, tmp_path):
    file, statistics = tmp_path / "model", tmp_path / "statistics.pkl"
    live = trained(kind, VecNormalize(plain()), file)
    live.get_env().save(statistics)

    def loaded(env):
        return VecNormalize.load(statistics, DummyVecEnv([lambda: env]))

    right = costs(Wrapped(kind.load(file), loaded))
    with_them = kind.load(file, env=VecNormalize.load(statistics, plain()))
    for policy in (live, Wrapped(live, action_mode="joint"), with_them):
        np.testing.assert_array_equal(costs(policy), right)
    for policy, cause in (
        (kind.load(file), "trained under VecNormalize"),
        (kind.load(file, env=plain()), "trained under VecNormalize"),
        (Wrapped(kind.load(file), action_mode="joint"), "trained under VecNormalize"),
        (Wrapped(live, gym.Wrapper), "wrap leaves them as they are"),
        (kind.load(file, env=VecNormalize(plain())), "have seen no observation"),
        (Wrapped(live, lambda env: VecNormalize(DummyVecEnv([lambda: env]))), "have seen no"),
        (Wrapped(live, gym.wrappers.NormalizeObservation), "have seen no observation"),
    ):
        with pytest.raises(ValueError, match=cause):
            costs(policy)


@pytest.mark.parametrize("kind", [PPO, SAC])
@pytest.mark.parametrize("wrap", [lambda env: env, lambda env: VecNormalize(env, norm_obs=False)])
def test_a_model_that_saw_plain_observations_is_not_refused(kind, wrap, tmp_path):
    right = costs(trained(kind, wrap(plain()), file := tmp_path / "model"))
    np.testing.assert_array_equal(costs(kind.load(file)), right)
    np.testing.assert_array_equal(costs(kind.load(file, env=plain())), right)
