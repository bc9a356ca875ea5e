"""An environment's id promises what a seed yields and what an action earns."""

import gymnasium as gym
import numpy as np
import pytest

from dualconn_env import parallel_env
from release.earlier import PROMISES, QUEUE, SMALL, STALE

PLAYS = [play for promised in PROMISES.values() for play in promised["plays"]]


def is_stale(settings):
    return settings.get("env") == STALE or "csi_delay" in settings


def played(settings, seed):
    """Two short episodes, under actions that need no random numbers."""
    name = settings.get("env", "DualConn-v0")
    env, steps = gym.make(f"dualconn_env:{name}", horizon=3, **settings), []
    for episode in range(2):
        steps.append({"observation": env.reset(seed=None if episode else seed)[0]})
        while len(steps[-1]) == 1 or not any(steps[-1]["ends"]):
            action = np.cos(np.arange(env.action_space.shape[0]) * 0.7 + len(steps)) * 0.6 + 0.4
            observation, reward, *ends, info = env.step(action)
            steps.append({"observation": observation, "reward": reward, "ends": ends, **info})
    return steps


@pytest.mark.parametrize(("settings", "seed", "steps"), PLAYS, ids=range(len(PLAYS)))
def test_what_a_seed_yields_and_an_action_earns(settings, seed, steps):
    for now, then in zip(played(settings, seed), steps, strict=True):
        for key, value in then.items():
            if key == "observation" and settings.get("env") != QUEUE and is_stale(settings):
                # Those releases showed a blocked user as idle, which revealed the true channels.
                demands = np.flatnonzero(np.equal(value, -1.5))
                now[key][demands], now[key][demands + 1] = -1.5, -1
            np.testing.assert_allclose(now[key], value, rtol=2e-6, atol=1e-6, err_msg=key)


@pytest.mark.parametrize("env", PROMISES["e2780a4"]["agents"])
def test_what_agents_see_and_earn(env):
    team = parallel_env(env=env, reward="own", **SMALL)
    team.reset(seed=0)
    steps = [team.step(dict.fromkeys(team.agents, (0.5, 0.9, 0.1)))[:2] for _ in range(2)]
    found = [np.hstack([*seen.values(), *paid.values()]) for seen, paid in steps]
    np.testing.assert_allclose(found, PROMISES["e2780a4"]["agents"][env], 2e-6, 1e-6)
