"""Stable-Baselines3's contracts."""

import warnings

import numpy as np
import pytest
from stable_baselines3.common import env_util
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.vec_env import SubprocVecEnv, VecMonitor, VecNormalize

from dualconn_env import DualConnEnv, parallel_env
from dualconn_train import make_vec_env
from dualconn_train.vec_env import AgentsVecEnv
from environment.cases import CONFIGURATIONS, OTHER_IDS, make

WAYS = ("penalty", "terminate")


@pytest.mark.parametrize("settings", CONFIGURATIONS + OTHER_IDS, ids=str)
def test_stable_baselines_checker(settings):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(make(**settings))
    assert not hasattr(DualConnEnv, "compute_reward")


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        *((kind, {"on_violation": way}) for kind in (None, SubprocVecEnv) for way in WAYS),
        *((None, settings) for settings in OTHER_IDS[::2]),
    ],
)
def test_the_vec_env_equals_single_environments(kind, settings):
    settings = {"horizon": 3, "n_users": 2} | settings
    name = "dualconn_env:" + settings.get("env", "DualConn-v0")
    ours = make_vec_env(2, **settings)
    theirs = env_util.make_vec_env(name, 2, env_kwargs=settings, vec_env_cls=kind)
    rng, kept = np.random.default_rng(0), []
    for seed in (4, None):
        if seed:
            assert ours.seed(seed) == theirs.seed(seed)
        np.testing.assert_array_equal(ours.reset(), theirs.reset())
        for _ in range(10):
            actions = rng.uniform(0, 1, (2, 6)).astype(np.float32)
            observations, rewards, dones, infos = theirs.step(actions)
            infos = [{k: v for k, v in info.items() if k != "episode"} for info in infos]
            kept.append(
                (ours.step(actions), (observations, rewards.astype(np.float32), dones, infos))
            )
    theirs.close()
    for mine, expected in kept:  # compared late, so a reused buffer would show
        np.testing.assert_equal(mine, expected)


@pytest.mark.painted
def test_wrappers_and_in_place_edits():
    env = VecNormalize(VecMonitor(make_vec_env(2, horizon=2, render_mode="rgb_array")))
    env.reset()
    assert env.render().shape == (1280, 960, 3)
    assert env.get_attr("problem")[1] == env.unwrapped.problem[1]
    plain = make_vec_env(1)
    plain.reset()
    _, rewards, _, infos = plain.step(np.ones((1, 24)))
    score, rewards[0] = infos[0]["score"], 99
    assert infos[0]["score"] == score


def test_the_agents_vec_env_is_the_pettingzoo_env():
    rows, team = AgentsVecEnv(1, horizon=4), parallel_env(horizon=4)
    rows.seed(3)
    np.testing.assert_array_equal(rows.reset(), list(team.reset(seed=3)[0].values()))
    for _ in range(4):
        actions = np.array([rows.action_space.sample() for _ in range(8)])
        seen, rewards, dones, infos = rows.step(actions)
        expected = team.step(dict(zip(team.agents, actions, strict=True)))
        seen = [info["terminal_observation"] for info in infos] if dones.all() else seen
        np.testing.assert_array_equal(seen, list(expected[0].values()))
        np.testing.assert_allclose(rewards, list(expected[1].values()), rtol=1e-6)


def test_the_vec_env_renders_in_every_mode_and_has_its_attributes_before_a_reset():
    env = make_vec_env(2, render_mode="ansi")
    assert env.has_attr("problem") and not env.has_attr("deadlines") and not env.has_attr("no")
    env.reset()
    assert env.render().count("Slot 1 of 50") == 2
    window = make_vec_env(2, render_mode="human")
    window.reset()
    assert window.render() is None
    window.close()
