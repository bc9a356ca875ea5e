"""PettingZoo's contracts, and the agents' rewards."""

import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from pettingzoo.test import parallel_api_test, parallel_seed_test

from dualconn_env import DualConnEnv, parallel_env
from dualconn_solvers import Problem, solve

CONFIGURATIONS = [
    {},
    {"n_users": 1, "horizon": 5},
    {"action": "power", "reward": "own"},
    {"action": "open_loop", "on_violation": "repair"},
    {"on_violation": "terminate", "scenario": "paper-4", "reference": "dis"},
    {"env": "DualConnQueue-v0", "reward": "own", "csi_delay": 1, "history": 2},
    {"env": "DualConnQueue-v0", "action": "prices"},
    {"env": "DualConnStale-v0", "csi_error_db": 2},
]


@pytest.mark.parametrize("settings", CONFIGURATIONS, ids=str)
def test_pettingzoos_checks(settings):
    parallel_api_test(parallel_env(**settings), num_cycles=120)
    parallel_seed_test(lambda: parallel_env(**settings))


@pytest.mark.parametrize("action", ["joint", "open_loop", "fraction", "power"])
def test_the_joint_action_earns_what_it_does_alone(action):
    team, single = parallel_env(action=action, horizon=6), DualConnEnv(action=action, horizon=6)
    for seed in (2, None):
        seen, whole = team.reset(seed=seed)[0], single.reset(seed=seed)[0]
        while team.agents:
            np.testing.assert_array_equal(team.state(), whole)
            np.testing.assert_array_equal([row[:8] for row in seen.values()], whole.reshape(8, 8))
            assert all(team.observation_space(agent).contains(seen[agent]) for agent in seen)
            actions = {agent: team.action_space(agent).sample() for agent in reversed(team.agents)}
            joint = np.concatenate([actions[agent] for agent in team.agents])
            seen, rewards, _, truncated, infos = team.step(actions)
            whole, reward, _, _, info = single.step(joint)
            assert set(rewards.values()) == {reward}
            assert [own["rate_ap"] for own in infos.values()] == list(info["rate_ap"])
        assert len(seen) == 8 and all(truncated.values())


def test_own_rewards():
    env = parallel_env(n_users=4, reward="own")
    env.reset(options={"problem": Problem([1e-5] * 4, [1e-7] * 4, [2e6, 2e6, 2e6, 0])})
    rows = [[1, 1, 1], [0, 1, 1], [-1, 1, -1], [0, 0, 0]]
    rewards = env.step(dict(zip(env.agents, rows, strict=True)))[1]
    assert list(rewards.values()) == pytest.approx([1, 1 / 3, 0.2 - 3, 1])


def test_mistakes_name_the_agent():
    env = parallel_env(n_users=2)
    with pytest.raises(ResetNeeded):
        env.step({})
    env.reset(seed=0)
    best = env.action_for(solve(env.problem))
    for bad in (
        {"user_0": best["user_0"]},
        best | {"user_1": [np.nan] * 3},
        best | {"user_1": [0]},
    ):
        with pytest.raises(ValueError, match="user_1"):
            env.step(bad)
    assert env.step(best)[1]["user_0"] == pytest.approx(1, abs=1e-4)
