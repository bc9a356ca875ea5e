"""Distributed power control, against equation (15) and the environment's closed loop."""

import numpy as np

from dualconn_env import DualConnEnv
from dualconn_env.scenarios.fixed import PAPER_NETWORKS
from dualconn_solvers import foschini_miljanic, solve


def test_power_control_rises_to_equation_15():
    problem = PAPER_NETWORKS["paper-8"].problem(5e6)
    rates = solve(problem, "dis").rate_ap
    trajectory = foschini_miljanic(problem, rates)
    shares = 1 - 2 ** (-rates / 20e6)
    assert trajectory.converged
    assert not trajectory.powers[0].any() and (np.diff(trajectory.powers, axis=0) >= -1e-18).all()
    expected = 20e6 * 1e-15 / problem.gain_ap * shares / (1 - shares.sum())
    np.testing.assert_allclose(trajectory.powers[-1], expected, rtol=1e-8)
    assert not foschini_miljanic(problem, rates, max_steps=5).converged


def test_power_control_settles_where_the_environment_does():
    env, rng = DualConnEnv(), np.random.default_rng(9)
    env.reset(seed=0)
    for _ in range(20):
        problem, action = env.problem, rng.uniform(-1, 1, (8, 3))
        part = (action + 1) / 2
        settled = foschini_miljanic(problem, part[:, 0] * problem.demand, ceiling=0.2 * part[:, 1])
        np.testing.assert_allclose(
            env.step(action.ravel())[4]["power_ap"], settled.powers[-1], rtol=1e-6
        )
