"""The reward and the score, against the plain equations."""

import numpy as np
import pytest

from dualconn_env import (
    DualConnEnv,
)
from dualconn_solvers import Problem, solve
from environment.cases import MODES, hard_problems, playing, wild_action
from plain import assert_physical


@pytest.mark.parametrize("mode", MODES)
def test_physics_and_reward_follow_the_plain_equations(mode):
    rng = np.random.default_rng(2)
    for p in hard_problems()[::3]:
        env, optimum = playing(p, action=mode, unserved_weight=3, short_weight=0.5), solve(p).cost
        for _ in range(4):
            _, reward, _, _, info = env.step(wild_action(rng, env))
            assert_physical(p, *(info[k] for k in ("rate_ap", "rate_bs", "power_ap", "power_bs")))
            unserved = p.demand - info["rate_ap"] - info["rate_bs"]
            np.testing.assert_allclose(info["unserved"], unserved, atol=1e-6)
            share = unserved / np.maximum(p.demand, 1)
            short = share > 1e-6
            cost = (
                p.price_ap * info["rate_ap"] + p.price_bs * (p.demand - info["rate_ap"])
            ).sum() / 1e9
            ratio = 1 if cost == 0 else min(optimum / cost, 1 if short.any() else np.inf)
            assert (info["cost"], info["optimal_cost"]) == pytest.approx((cost, optimum))
            assert reward == pytest.approx(ratio - 3 * share.mean() - 0.5 * short.mean(), abs=1e-5)
            assert info["score"] == pytest.approx(0 if short.any() else ratio)
            assert info["feasible"] == (not short.any()) == (info["violation"] == 0)


def test_nobody_has_demand():
    _, reward, _, _, info = playing(Problem([1e-5], [1e-8], 0)).step(np.zeros(3))
    assert (reward, info["score"], info["cost"]) == (1, 1, 0)


@pytest.mark.parametrize("settings", [{"reference": "bound"}, {"solver_options": {"max_nodes": 2}}])
def test_an_uncertified_reference_is_a_lower_bound(settings):
    env, uncertified = DualConnEnv(**settings), 0
    env.reset(seed=1)
    for _ in range(50):
        best = solve(env.problem)
        _, reward, _, _, info = env.step(env.action_for(best))
        assert info["optimal_cost"] <= best.cost * (1 + 1e-12) and 0 < reward <= 1
        uncertified += not info["certified"]
    assert uncertified > 40


@pytest.mark.parametrize("method", ["cen", "dis"])
def test_grid_references_can_be_beaten_and_fall_back(method):
    env = DualConnEnv(scenario="paper-4", reference=method)
    env.reset(seed=0)
    problem = env.problem
    info = env.step(env.action_for(solve(problem)))[4]
    assert info["optimal_cost"] == solve(problem, method).cost
    assert info["score"] > 1 and not info["fallback"] and not info["certified"]
    off_grid = Problem([1e-5], [1e-12], 3e6)
    info = playing(off_grid, reference=method).step(np.ones(3))[4]
    assert info["fallback"] and info["certified"] and info["optimal_cost"] == solve(off_grid).cost
