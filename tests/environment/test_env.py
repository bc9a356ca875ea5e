"""Gymnasium's contracts."""

import copy
import random
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from dualconn_env import (
    DualConnEnv,
)
from dualconn_solvers import Problem
from environment.cases import (
    CONFIGURATIONS,
    OTHER_IDS,
    make,
)


@pytest.mark.parametrize("settings", CONFIGURATIONS + OTHER_IDS, ids=str)
def test_gymnasiums_checker(settings):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(make(**settings).unwrapped, skip_render_check=bool(settings.keys() - {"env"}))


@pytest.mark.parametrize("settings", [{}, *OTHER_IDS], ids=str)
def test_results_are_plain_and_fresh(settings):
    env = make(**settings)
    env.reset(seed=0)
    first = env.step(env.action_space.sample())
    kept = copy.deepcopy(first)
    env.step(env.action_space.sample())
    np.testing.assert_equal(first, kept)
    assert [type(value) for value in first[1:4]] == [float, bool, bool]
    assert {type(value) for value in first[4].values()} | {bool} == {float, bool, np.ndarray}


def test_no_global_generator_is_touched():
    before = random.getstate(), np.random.get_state()  # noqa: NPY002
    env = gym.make("DualConn-v0", **CONFIGURATIONS[-1])
    env.reset()
    env.step(np.zeros(24))
    np.testing.assert_equal((random.getstate(), np.random.get_state()), before)  # noqa: NPY002


@pytest.mark.parametrize("way", ["penalty", "repair"])
@pytest.mark.parametrize(
    "bad", [np.full(24, np.nan), np.full(24, np.inf), np.zeros(23), np.zeros((1, 24)), None, "x"]
)
def test_a_bad_action_changes_nothing(bad, way):
    env = DualConnEnv(on_violation=way)
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    with pytest.raises((ValueError, TypeError), match="action"):
        env.step(bad)
    np.testing.assert_equal(env.step(np.full(24, 7.0)), twin.step([1] * 24))


def test_a_refused_reset_names_the_users_and_changes_nothing():
    env = DualConnEnv(n_users=2)
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    hopeless = Problem([1e-5, 1e-12], [1e-8, 1e-12], 4e6)
    for options, message in [
        ({"problem": hopeless}, r"users \[1\]"),
        ({"problem": Problem([1e-5], [1e-8], 4e6)}, "n_users=1"),
        ({"problem": 3}, "must be a Problem"),
        ({"problme": hopeless}, "Did you mean 'problem'"),
        ({"episode": 0}, "dataset or a trace"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            env.reset(seed=9, options=options)
    np.testing.assert_equal(env.step(np.ones(6)), twin.step(np.ones(6)))
    np.testing.assert_equal(env.reset(), twin.reset())
