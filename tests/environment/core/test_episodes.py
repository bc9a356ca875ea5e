"""What a seed yields, and admission control."""

import gymnasium as gym
import numpy as np
import pytest

from dualconn_env import (
    DualConnEnv,
    WalkingUsers,
)
from dualconn_solvers import solve
from environment.cases import CONFIGURATIONS


def test_slots_depend_on_the_seed_alone():
    def problems(**settings):
        env, seen = DualConnEnv(horizon=4, **settings), []
        for episode in range(3):
            env.reset(seed=None if episode else 5)
            seen.append(env.problem)
            env.step(env.action_space.sample())
            seen.append(env.problem)
        return seen

    assert all(problems(**settings) == problems() for settings in CONFIGURATIONS[1:9])


def test_what_a_seed_yields_is_frozen():
    """If this fails, the change needs a new id beside DualConn-v0."""
    env = gym.make("DualConn-v0")
    env.reset(seed=2026)
    steps = [env.step(np.cos(np.arange(24) + slot)) for slot in range(50)]
    assert sum(step[0] @ np.arange(64.0) for step in steps) == pytest.approx(26873.0148, rel=1e-6)
    assert sum(step[1] for step in steps) == pytest.approx(-8.699875, abs=1e-4)


@pytest.mark.parametrize("way", ["penalty", "terminate"])
def test_blocked_users_are_idle_before_the_agent_sees_them(way):
    env, blocked = DualConnEnv(scenario=WalkingUsers(demand=(8e6, 14e6)), on_violation=way), 0
    observation, _ = env.reset(seed=0)
    for _ in range(50):
        problem, seen = env.problem, observation.reshape(8, -1)
        observation, _, _, _, info = env.step(env.action_for(solve(problem)))
        assert list(info["admitted"]) == list(problem.demand > 0) == list(seen[:, 2] > -1.5)
        blocked += (~info["admitted"]).sum()
    assert blocked > 20
