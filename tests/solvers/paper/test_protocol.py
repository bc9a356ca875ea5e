"""Dis as messages, against a scan of the shares and against its fast path."""

import numpy as np
import pytest

from dualconn_env.scenarios.fixed import PAPER_NETWORKS
from dualconn_solvers import Problem, run_protocol, solve
from dualconn_solvers.paper.protocol import User
from plain import random_problem


def test_proposition_8_against_a_scan():
    rng, shapes = np.random.default_rng(7), set()
    share = np.linspace(0, 1, 20_001)
    for _ in range(400):
        wide, demand = rng.choice([5e6, 7e6, 20e6]), rng.uniform(2e6, 15e6)
        noise = 10 ** rng.uniform(-2.5, -0.3)
        # Gains at which either radio alone would need about the total limit.
        gain_ap = wide * 1e-15 * (1 - 2 ** (-demand / wide)) / noise / rng.uniform(0.05, 0.3)
        gain_bs = 5e6 * 1e-15 * (2 ** (demand / 5e6) - 1) / rng.uniform(0.05, 0.3)
        p = Problem([gain_ap], [gain_bs], demand, bandwidth_ap=wide, max_power=0.15)
        low, high = User(p, 1e-4).report_interval(noise)
        to_ap = p.bandwidth_ap * 1e-15 / p.gain_ap * share / noise
        growth = 2 ** (p.demand / 5e6) * (1 - share) ** (p.bandwidth_ap / 5e6)
        to_bs = 5e6 * 1e-15 / p.gain_bs * (growth - 1)
        apart = (
            (to_ap <= p.max_power_ap)
            & (to_bs >= 0)
            & (to_bs <= p.max_power_bs)
            & (share <= 1 - noise)
        )
        fits = apart & (to_ap + to_bs <= 0.15)
        if fits.any():
            np.testing.assert_allclose([low, high], share[fits][[0, -1]], atol=6e-5)
            shapes.add(tuple(share[fits][[0, -1]] != share[apart][[0, -1]]))
        else:
            assert high - low < 6e-5
    assert len(shapes) == 4  # the total limit cut neither end, either end, and both


@pytest.mark.parametrize("wide", [5e6, 20e6])
def test_the_protocol_equals_the_fast_path(wide):
    rng, options = np.random.default_rng(8), {"top_step": 0.02, "sub_step": 2e-3}
    rounds = 0
    for _ in range(25):
        problem = random_problem(rng, int(rng.integers(1, 7)), wide)
        transcript, fast = run_protocol(problem, **options), solve(problem, "dis", **options)
        np.testing.assert_equal(vars(transcript.solution), vars(fast))
        users = problem.n_users
        assert transcript.messages >= (50 + transcript.rounds) * (users + 1)
        rounds += transcript.rounds
    assert rounds > 1000


def test_the_protocol_equals_the_fast_path_at_the_defaults():
    problem = PAPER_NETWORKS["paper-4"].problem(14e6)
    np.testing.assert_equal(vars(run_protocol(problem).solution), vars(solve(problem, "dis")))
