"""Trying actions, reading and setting attributes, and specs that other tools can rebuild."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded

from dualconn_baselines import SUITES
from dualconn_env import BroadNetworks, Dataset, Trace, load_settings
from plain import DATA

QUEUE = "DualConnQueue-v0"


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        *(("DualConn-v0", {"action": mode}) for mode in ("joint", "power")),
        ("DualConn-v0", {"reference": "dis", "on_violation": "terminate"}),
        ("DualConnStale-v0", {"scenario": "broad"}),
        *((QUEUE, {"action": m, "csi_delay": d}) for m in ("joint", "prices") for d in (0, 1)),
    ],
)
def test_tried_actions_earn_what_a_step_would(name, settings):
    rng, envs = np.random.default_rng(0), gym.make_vec(name, 2, n_users=3, **settings)
    single = gym.make(name, n_users=3, **settings)
    envs.reset(seed=0), single.reset(seed=0)
    for _ in range(1 if "on_violation" in settings else 3):
        actions = rng.uniform(-1, 1, (2, 5, *single.action_space.shape))
        expected = np.transpose([copy.deepcopy(envs).step(actions[:, k])[1] for k in range(5)])
        np.testing.assert_array_equal(envs.try_actions(actions), expected)
        np.testing.assert_array_equal(single.unwrapped.try_actions(actions[0]), expected[0])
        np.testing.assert_array_equal(envs.step(actions[:, 0])[1], expected[:, 0])
        single.step(actions[0, 0])


def test_actions_that_cannot_be_tried():
    env = gym.make("DualConn-v0", n_users=1).unwrapped
    with pytest.raises(ResetNeeded):
        env.try_actions(np.ones((2, 3)))
    env.reset()
    for shape in (3, (2, 4), (0, 3), (1, 2, 3)):
        with pytest.raises(ValueError, match=r"shape \(count, 3\)"):
            env.try_actions(np.ones(shape))
    with pytest.raises(ValueError, match="finite"):
        env.try_actions([[0, 0, np.nan]])


def test_the_vector_env_answers_as_separate_ones_do():
    ours, theirs = (
        gym.make_vec(QUEUE, 2, mode, horizon=3, render_mode="ansi")
        for mode in ("vector_entry_point", "sync")
    )
    ours.reset(seed=0), theirs.reset(seed=0)
    for name in ("problem", "deadlines", "render_mode", "action_space", "render"):
        np.testing.assert_equal(ours.call(name), theirs.call(name))
    assert ours.get_attr("horizon") == (3, 3)
    ours.set_attr("mine", [7, 7])
    assert ours.get_attr("mine") == (7, 7)
    with pytest.raises(AttributeError, match="fixed"):
        ours.set_attr("horizon", 9)
    with pytest.raises(ValueError, match="equal"):
        ours.set_attr("mine", [1, 2])


SCENARIOS = {name: suite["scenario"] for name, suite in SUITES.items()} | {
    "broad": BroadNetworks(n_users=3),
    "arrays": Trace(gain_ap=[[1e-5, 2e-5]] * 2, gain_bs=[[1e-8, 3e-8]] * 2, max_power=[0.3, 0.2]),
    "trace": load_settings(DATA.parents[1] / "examples/drive_test.toml")["scenario"],
    "dataset": Dataset.load(DATA / "dataset_v1.npz"),
    "path": DATA / "dataset_v1.npz",
}


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_specs_json_makes_the_same_environment(name):
    env = gym.make("DualConn-v0", scenario=SCENARIOS[name])
    assert type(env.spec.kwargs["scenario"]) is type(SCENARIOS[name])
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    np.testing.assert_equal(again.reset(seed=1), env.reset(seed=1))
    action = env.action_space.sample()
    np.testing.assert_equal(again.step(action), env.step(action))


@pytest.mark.parametrize(
    ("name", "value"), [("horizon", 200), ("csi_delay", 4), ("radius", 5), ("render_mode", "ansi")]
)
def test_setting_an_attribute_is_never_silently_nothing(name, value):
    env, envs = gym.make("DualConn-v0"), gym.make_vec("DualConn-v0", 2, "sync")
    setattr(env.unwrapped, name, getattr(env.unwrapped, name))
    with pytest.raises(AttributeError, match=f"{name}' is fixed.*Make a new one"):
        setattr(env.unwrapped, name, value)
    if name != "render_mode":  # which Gymnasium's wrappers refuse by themselves
        with pytest.raises(AttributeError, match=f"{name}' is fixed"):
            envs.set_attr(name, value)
    assert not hasattr(env.unwrapped, "env") and not hasattr(env.unwrapped, "deadlines")
