"""A policy is scored under the wrappers that it was trained under, or is refused."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
)

from dualconn_baselines import Wrapped, evaluate
from dualconn_baselines.scoring.evaluation import play
from dualconn_baselines.scoring.held_out import Selection
from dualconn_baselines.scoring.wrapped import as_trained
from dualconn_env import DiscreteOffloading, DualConnEnv
from dualconn_env.configuration.random_streams import Purpose, stream
from dualconn_env.core.policy_view import HiddenError
from dualconn_train import SharedPPOPolicy, SharedSACPolicy, load_policy, make_vec_env

SMALL = {"n_users": 4, "horizon": 6}


def vector(env):
    return DummyVecEnv([lambda: env])


def rescaled(env):
    return wrappers.RescaleAction(env, np.float32(0), np.float32(1))


WRAPS = {
    "rescaled": rescaled,
    "discrete": DiscreteOffloading,
    "normalised": wrappers.NormalizeObservation,
    "stacked": lambda env: wrappers.FlattenObservation(wrappers.FrameStackObservation(env, 2)),
    "vec normalised": lambda env: VecNormalize(VecMonitor(vector(env))),
    "vec stacked": lambda env: VecFrameStack(vector(rescaled(env)), 3),
}


def trained(env, policy="MlpPolicy"):
    model = PPO(policy, env, n_steps=32, batch_size=32, n_epochs=1, seed=0).learn(32)
    model.policy.action_net.weight.data *= 100  # so that the observation matters
    return model


def costs_as_scored(policy):
    """Each step's own cost, which unlike the report's tells apart two actions with an outage."""
    costs = []
    play(
        as_trained(policy),
        Selection(2, 0, "test", "test"),
        SMALL,
        lambda core, _: costs.append(core.last.totals[1, 0]),
    )
    return costs


def assert_scored_without_wrappers(model):
    bare = costs_as_scored(lambda seen: model.predict(seen, deterministic=True)[0])
    assert costs_as_scored(model) == bare


def costs_in_its_own_env(model):
    """Two test episodes, played plainly in the very environment that it was trained in."""
    env, costs = model.get_env(), []
    env.training = False
    env.env_method("set_wrapper_attr", "update_running_mean", False)
    for episode in range(2):
        env.unwrapped.envs[0].unwrapped.np_random = stream(Purpose.TEST, 0, episode)
        seen = env.reset()
        for _ in range(6):
            seen, _, _, infos = env.step(model.predict(seen, deterministic=True)[0])
            costs.append(infos[0]["cost"])
    return costs


@pytest.mark.parametrize("name", WRAPS)
def test_a_live_model_brings_its_wrappers_and_a_saved_one_asks_for_them(name, tmp_path):
    model = trained(WRAPS[name](gym.make("DualConn-v0", **SMALL)))
    found = costs_as_scored(model)
    assert model.get_vec_normalize_env() is None or model.get_env().training
    np.testing.assert_allclose(found, costs_in_its_own_env(model), rtol=1e-6)
    model.save(tmp_path / "model")
    saved = load_policy(tmp_path / "model.zip")
    with pytest.raises(ValueError, match=r"Wrapped\(policy, wrap\)"):
        evaluate(saved, 2, **SMALL)
    wrap = WRAPS[name]
    if name == "vec normalised":
        model.get_env().training = True
        model.get_env().save(tmp_path / "stats")
        wrap = lambda env: VecNormalize.load(tmp_path / "stats", vector(env))  # noqa: E731
    if name != "normalised":  # whose statistics Gymnasium cannot save
        again = costs_as_scored(Wrapped(saved, wrap))
        np.testing.assert_allclose(again, found, rtol=1e-6)


@pytest.mark.parametrize("norm_obs", [False, True])
def test_a_saved_off_policy_model_shows_whether_it_was_normalised(tmp_path, norm_obs):
    env = VecNormalize(make_vec_env(2, **SMALL), norm_obs=norm_obs)
    SAC("MlpPolicy", env, buffer_size=99).learn(20).save(tmp_path / "model")
    if norm_obs:
        with pytest.raises(ValueError, match="VecNormalize"):
            evaluate(load_policy(tmp_path / "model"), 1, **SMALL)
    else:
        assert_scored_without_wrappers(load_policy(tmp_path / "model"))


def test_a_live_model_brings_its_action_mode():
    model = trained(make_vec_env(1, action="open_loop", **SMALL))
    assert evaluate(model, 1, **SMALL).conditions.action == "open_loop"
    with pytest.raises(ValueError, match="'open_loop' mode"):
        evaluate(model, 1, action="joint", **SMALL)


def test_wrappers_that_cannot_be_copied_are_named():
    class Doubling(VecEnvWrapper):
        def reset(self):
            return 2 * self.venv.reset()

        def step_wait(self):
            return self.venv.step_wait()

    with pytest.raises(ValueError, match=r"Doubling.*Wrapped"):
        evaluate(trained(Doubling(make_vec_env(1))), 1)
    apart = SubprocVecEnv([lambda: wrappers.ClipAction(gym.make("DualConn-v0"))], "fork")
    apart.action_space = DualConnEnv().action_space
    with pytest.raises(ValueError, match=r"ClipAction.*Wrapped"):
        evaluate(trained(apart), 1)
    apart.close()


def test_one_agents_policy_plays_for_every_user():
    def cautious(rows):
        return np.c_[rows[:, 3].clip(0), np.ones((len(rows), 2))]

    alone = evaluate(lambda seen: cautious(seen.reshape(8, 8)).ravel(), 2)
    for wrap in (None, lambda env: env):
        together = evaluate(Wrapped(cautious, wrap, per_agent=True), 2)
        np.testing.assert_array_equal(together.scores, alone.scores)


def test_a_wrapper_may_play_several_slots_in_a_step():
    class Twice(gym.Wrapper):
        def step(self, action):
            self.env.step(action)
            return self.env.step(action)

    found = evaluate(Wrapped(lambda _: np.ones(24), Twice), 2)
    np.testing.assert_array_equal(found.scores, evaluate("full", 2).scores)


def test_wrap_must_wrap_what_it_is_given():
    with pytest.raises(ValueError, match="that it is given"):
        evaluate(Wrapped(lambda _: np.ones(24), lambda env: gym.make("DualConn-v0")), 1)


@pytest.mark.parametrize(("algorithm", "policy"), [(PPO, SharedPPOPolicy), (SAC, SharedSACPolicy)])
def test_the_shared_network_does_not_take_frames_for_users(algorithm, policy):
    with pytest.raises(ValueError, match="stack"):
        algorithm(policy, VecFrameStack(make_vec_env(1), 3))


@pytest.mark.parametrize("inner", [rescaled, wrappers.ClipAction])
def test_discrete_levels_keep_their_meaning_over_other_wrappers(inner):
    ours, plain = (DiscreteOffloading(wrap(DualConnEnv()), 3) for wrap in (inner, gym.Wrapper))
    np.testing.assert_equal(ours.reset(seed=0), plain.reset(seed=0))
    np.testing.assert_equal(ours.step(np.arange(8) % 3), plain.step(np.arange(8) % 3))
    with pytest.raises(ValueError, match="inside"):
        DiscreteOffloading(ours)


def test_the_vec_envs_settings_can_be_read_and_not_set():
    env = make_vec_env(2, horizon=7)
    assert env.get_attr("horizon") == [7, 7] and env.get_attr("radius", 1) == [20]
    for name in ("horizon", "scenario", "render_mode", "bandwidth_ap", "demand"):
        with pytest.raises(AttributeError, match=f"'{name}' is fixed"):
            env.set_attr(name, 3)
    env.set_attr("note", 3)
    assert env.get_attr("note") == [3, 3]


@pytest.mark.parametrize("norm_obs", [None, False, True])
@pytest.mark.parametrize("algorithm", [SAC, PPO])
@pytest.mark.filterwarnings("ignore:Admission control")
def test_a_new_network_in_each_episode_does_not_pass_for_normalising(tmp_path, algorithm, norm_obs):
    env = make_vec_env(1, scenario="broad", **SMALL)
    env = env if norm_obs is None else VecNormalize(env, norm_obs=norm_obs)
    small = {"buffer_size": 99} if algorithm is SAC else {"n_steps": 18, "batch_size": 18}
    algorithm("MlpPolicy", env, seed=0, **small).learn(18).save(tmp_path / "model")
    if norm_obs:
        with pytest.raises(ValueError, match="VecNormalize"):
            evaluate(load_policy(tmp_path / "model"), 1, **SMALL)
    else:
        assert_scored_without_wrappers(load_policy(tmp_path / "model"))


def test_a_vector_wrappers_statistics_are_frozen():
    made = []

    def wrap(env):
        made.append(wrappers.vector.NormalizeObservation(gym.vector.SyncVectorEnv([lambda: env])))
        made[0].obs_rms.count = 1000
        return made[0]

    evaluate(Wrapped(lambda _: np.ones((1, 12)), wrap), 2, **SMALL)
    assert made[0].obs_rms.count == 1000 and not made[0].obs_rms.mean.any()


def test_a_reward_wrapper_that_reads_hidden_powers_is_told_its_fix(tmp_path):
    class SparingPower(gym.Wrapper):
        def step(self, action):
            seen, reward, *ends, info = self.env.step(action)
            return seen, reward - info["power_ap"].max(), *ends, info

    task = {"n_users": 2, "horizon": 4, "csi_delay": 2}
    model = PPO("MlpPolicy", SparingPower(gym.make("DualConn-v0", **task)), seed=0)
    with pytest.raises(HiddenError, match=r"only the reward.*Wrapped\(model, lambda env: env\)"):
        evaluate(model, 1, **task)
    model.save(tmp_path / "model.zip")
    saved = evaluate(load_policy(tmp_path / "model.zip"), 1, **task)
    assert evaluate(Wrapped(model, lambda env: env), 1, **task).cost == saved.cost
