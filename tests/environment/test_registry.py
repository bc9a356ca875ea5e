"""Arguments become settings, and bad ones are refused by name."""

import inspect

import gymnasium as gym
import numpy as np
import pytest

from dualconn_env import (
    DualConnEnv,
    DualConnVectorEnv,
    FixedNetwork,
    WalkingUsers,
    parallel_env,
)
from dualconn_solvers import Problem

QUEUE = "DualConnQueue-v0"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"n_user": 4}, "Did you mean 'n_users'"),
        ({"n_users": 0}, "n_users"),
        ({"n_users": 10**9}, "n_users"),
        ({"horizon": 2.5}, "horizon"),
        ({"horizon": 10**8}, "horizon"),
        ({"action": "joint "}, "action"),
        ({"on_violation": "clip"}, "on_violation"),
        ({"reference": "optimal"}, "reference"),
        ({"short_weight": np.nan}, "short_weight"),
        ({"scenario": "paper8"}, "Did you mean 'paper-8'"),
        ({"scenario": WalkingUsers}, "scenario"),
        ({"scenario": "paper-4", "n_users": 8}, "n_users"),
        ({"scenario": "paper-8-narrow", "reference": "dis"}, "Cen"),
        ({"bandwidth_ap": 1e7}, "WalkingUsers"),
        ({"solver_options": {"max_node": 5}}, "max_nodes"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises((ValueError, TypeError), match=message):
        gym.make("DualConn-v0", **settings)


@pytest.mark.parametrize(
    ("build", "right"),
    [
        (DualConnEnv, "n_users"),
        (DualConnVectorEnv, "horizon"),
        (parallel_env, "render_mode"),
        (WalkingUsers, "rician_k"),
        (FixedNetwork, "price_ap"),
        (Problem, "max_power"),
    ],
)
def test_constructors_name_their_arguments_and_refuse_others_in_pythons_words(build, right):
    arguments = inspect.signature(build).parameters
    assert right in arguments
    assert all(a.annotation is not a.empty and a.kind != a.VAR_KEYWORD for a in arguments.values())
    words = f"got an unexpected keyword argument '{right}x'. Did you mean '{right}'"
    with pytest.raises(TypeError, match=words):
        build(**{right + "x": 1})


def test_a_time_limit_does_not_pass_for_the_horizon():
    with pytest.raises(TypeError, match="Pass horizon"):
        gym.make_vec(QUEUE, 2, max_episode_steps=20)
