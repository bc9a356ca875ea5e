"""The link equations for arrays, against plain copies of them and against the solver."""

import dataclasses

import numpy as np
import pytest

from dualconn_solvers import Problem, links, solve
from plain import capacities, random_problem


def test_link_equations_match_the_plain_copy():
    rng = np.random.default_rng(0)
    for _ in range(20):
        problem, powers = random_problem(rng, 5), rng.uniform(0, 0.1, (2, 5))
        to_ap, to_bs = capacities(problem, *powers)
        np.testing.assert_allclose(links.capacity_ap(problem, powers[0]), to_ap, rtol=1e-9)
        np.testing.assert_allclose(links.capacity_bs(problem, powers[1]), to_bs, rtol=1e-9)
        best = solve(problem)
        if best.feasible:
            assert links.cost(problem, best.rate_ap, best.rate_bs) == pytest.approx(best.cost)
            assert links.satisfied(problem, best.power_ap, best.power_bs).all()
            assert not links.satisfied(problem, best.power_ap / 2, best.power_bs / 2).all()
            assert not links.satisfied(problem, best.power_ap, best.power_bs + 0.5).any()


def test_proposition_2_and_footnote_5():
    rng, offloaded = np.random.default_rng(5), 0
    for _ in range(200):
        problem = random_problem(rng, 4)
        problem = dataclasses.replace(problem, demand=problem.demand * rng.uniform(0.2, 1))
        solution = solve(problem)
        assert links.can_offload_all(problem) == (solution.feasible and not solution.rate_bs.any())
        offloaded += links.can_offload_all(problem)
        safe = problem.demand * links.fits_bs_alone(problem)
        assert solve(dataclasses.replace(problem, demand=safe, max_power_ap=0)).feasible
        if (safe != problem.demand).any():
            assert not solve(dataclasses.replace(problem, max_power_ap=0)).feasible
    assert 20 < offloaded < 180


def test_a_strong_user_does_not_hide_the_interference_that_it_suffers():
    problem = Problem([1.0, 1e-17, 3e-17], [0, 0, 0], 0, noise_density=5e-25)
    assert links.sinr_ap(problem, [1, 1, 1])[0] == pytest.approx(1 / 5e-17, rel=1e-14)
