"""Repair, and the ends of episodes."""

import numpy as np
import pytest
from gymnasium.error import ResetNeeded

from dualconn_env import (
    DualConnEnv,
)
from dualconn_solvers import solve
from environment.cases import MODES, hard_problems, playing, wild_action
from plain import assert_physical


@pytest.mark.parametrize("mode", MODES)
def test_repair_ends_feasible_and_leaves_feasible_actions_alone(mode):
    rng, alone = np.random.default_rng(3), 0
    for p in hard_problems():
        plain, mending = (
            playing(p, action=mode, on_violation=way) for way in ("penalty", "repair")
        )
        for action in (plain.action_for(solve(p)), *(wild_action(rng, plain) for _ in range(4))):
            before, after = plain.step(action)[4], mending.step(action)[4]
            assert after["feasible"] and after["repaired"] != before["feasible"]
            assert_physical(p, *(after[k] for k in ("rate_ap", "rate_bs", "power_ap", "power_bs")))
            assert after["cost"] >= after["optimal_cost"] * (1 - 2e-6)
            if before["feasible"]:
                np.testing.assert_equal(after, before)
                alone += 1
    assert alone > len(hard_problems())


def test_repair_stays_near_the_action():
    env = DualConnEnv(on_violation="repair")
    env.reset(seed=0)
    for _ in range(50):
        best = solve(env.problem)
        action = env.action_for(best)
        action[2::3] = -1  # no power for the BS
        np.testing.assert_allclose(env.step(action)[4]["rate_ap"], best.rate_ap, atol=50)


def test_episode_ends():
    env = DualConnEnv(horizon=3, on_violation="terminate")
    env.reset(seed=0)
    ends = [env.step(env.action_for(solve(env.problem)))[2:4] for _ in range(3)]
    assert ends == [(False, False), (False, False), (False, True)]
    with pytest.raises(ResetNeeded):
        env.step(np.ones(24))
    env.reset()
    assert env.step(-np.ones(24))[2:4] == (True, False)
