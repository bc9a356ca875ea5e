import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3.common.vec_env import DummyVecEnv

from dualconn_baselines import Wrapped, evaluate

TASK = {"env": "DualConnMultiAP-v0", "action": "association", "n_users": 3, "horizon": 6}


def staying(env):
    """Only each user's own AP is allowed."""
    return ActionMasker(
        env, lambda inner: np.eye(3, dtype=bool)[inner.unwrapped._core.serving[0]].ravel()
    )


def test_a_maskable_model_is_scored_with_its_masks(tmp_path):
    live = MaskablePPO("MlpPolicy", staying(gym.make(TASK["env"], **TASK)), seed=0)
    live.save(tmp_path / "model")
    saved, right = MaskablePPO.load(tmp_path / "model"), evaluate("stay", 3, **TASK).score
    in_a_vector = Wrapped(saved, lambda env: DummyVecEnv([lambda: staying(env)]))
    for policy in (live, Wrapped(saved, staying), in_a_vector):
        report = evaluate(policy, 3, **TASK)
        assert (report.score, report.handover_rate) == (right, 0)
    for policy in (saved, Wrapped(saved, gym.Wrapper)):
        with pytest.raises(ValueError, match="takes action_masks"):
            evaluate(policy, 3, **TASK)


@pytest.mark.parametrize(
    "policy", [Wrapped("greedy", gym.Wrapper), Wrapped("greedy", per_agent=True)]
)
def test_a_baseline_refuses_wrappers(policy):
    with pytest.raises(ValueError, match="reads no observation"):
        evaluate(policy, 1)


def test_a_baseline_plays_the_mode_that_is_asked_for_or_refuses():
    assert evaluate(Wrapped("greedy", action_mode="power"), 1).conditions.action == "power"
    assert evaluate("hindsight", 1, **TASK).conditions.action == "association"
    with pytest.raises(ValueError, match="cannot play action='prices'"):
        evaluate("index", 1, env="DualConnQueue-v0", action="prices")


def test_a_policy_like_d3rlpys_is_given_a_batch():
    class Offline:
        observation_shape, predict_value = (64,), None

        def predict(self, x):
            assert x.shape == (1, 64)
            return np.ones((1, 24))

    np.testing.assert_array_equal(evaluate(Offline(), 1).scores, evaluate("full", 1).scores)
