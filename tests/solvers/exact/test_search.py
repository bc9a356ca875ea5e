"""The exact method and the quick bound, against known optima, SCIP and a grid of powers."""

import dataclasses

import numpy as np
import pytest

from dualconn_solvers import Problem, admit, solve
from dualconn_solvers.methods import Solver
from dualconn_solvers.problem import to_records
from plain import CASES, assert_valid, cheapest_on_grid, problem_with_holes, random_problem
from scip_model import solve_with_scip


def quick_bound(problem):
    return Solver("bound").run(*to_records(problem))[0]["lower_bound"][0]


def admitted(problem):
    return dataclasses.replace(problem, demand=problem.demand * admit(problem))


@pytest.mark.parametrize("case", CASES, ids=[f"{i}-{c['kind']}" for i, c in enumerate(CASES)])
def test_known_optima(case):
    problem, optimum = Problem(**case["problem"]), case["optimal_cost"]
    solution = solve(problem)
    assert solution.certified
    assert solution.feasible == (optimum is not None) == admit(problem).all()
    if optimum is None:
        assert solution.status == "infeasible"
        return
    assert_valid(problem, solution)
    assert solution.cost == pytest.approx(optimum, rel=4e-6)
    assert solution.cost <= solution.lower_bound * (1 + 1e-6)
    assert 0.8 * optimum <= quick_bound(problem) <= solution.cost * (1 + 1e-12)


@pytest.mark.parametrize("family", [random_problem, problem_with_holes])
@pytest.mark.parametrize("seed", range(40))
def test_against_scip(family, seed):
    rng = np.random.default_rng(seed)
    problem = family(rng, int(rng.integers(1, 8)))
    solution, optimum = solve(problem), solve_with_scip(problem, tolerance=1e-7)
    assert solution.certified
    assert solution.feasible == (optimum is not None)
    if solution.feasible:
        assert_valid(problem, solution)
        assert solution.cost == pytest.approx(optimum, rel=4e-6)


def extreme_problem(rng, n):
    """Twelve orders of magnitude, with dead links, dead radios and idle users."""

    def spread(low, high):
        return 10 ** rng.uniform(low, high, n) * (rng.random(n) > 0.1)

    return Problem(
        spread(-12, 0),
        spread(-16, -2),
        spread(3.1, 7.7),
        bandwidth_ap=10 ** rng.uniform(5.5, 8.5),
        bandwidth_bs=10 ** rng.uniform(5, 7.5),
        max_power_ap=spread(-3, 1),
        max_power_bs=spread(-3, 1),
        max_power=10 ** rng.uniform(-2, 1, n),
    )


@pytest.mark.parametrize("family", [random_problem, problem_with_holes, extreme_problem])
def test_no_grid_of_powers_beats_a_bound(family):
    rng = np.random.default_rng(1)
    for _ in range(300):
        problem = family(rng, 2)
        solution, cheapest = solve(problem), cheapest_on_grid(problem)
        assert max(solution.lower_bound, quick_bound(problem)) <= cheapest * (1 + 1e-12)


@pytest.mark.parametrize("family", [random_problem, problem_with_holes, extreme_problem])
@pytest.mark.parametrize("users", [1, 3, 8, 24])
def test_answers_are_valid_and_ignore_the_users_order(family, users):
    rng = np.random.default_rng(users)
    for _ in range(40):
        problem, order = admitted(family(rng, users)), rng.permutation(users)
        solution = solve(problem)
        assert_valid(problem, solution)
        assert solution.certified
        assert quick_bound(problem) <= solution.cost * (1 + 1e-12)
        per_user = {k: v[order] for k, v in dataclasses.asdict(problem).items() if np.ndim(v)}
        shuffled = solve(dataclasses.replace(problem, **per_user))
        assert shuffled.cost == pytest.approx(solution.cost, rel=1e-6)


def test_a_demand_of_many_bits_per_hertz_still_offloads():
    problem = Problem([1e-6, 1e-8], [1e-5, 2e-4], [1e4, 27e6], bandwidth_ap=4e5, bandwidth_bs=2e6)
    assert solve(problem).cost <= cheapest_on_grid(problem) < 10 * 27e6 / 1e9


def test_an_sinr_beyond_floating_point_is_not_certified():
    problem = Problem([1.0], [1.0], 2e9, noise_density=1e-30, bandwidth_bs=5e7)
    solution = solve(problem)
    assert not solution.certified
    assert solution.lower_bound == pytest.approx(2 * 2e9 / 1e9)


def test_nobody_has_demand():
    solution = solve(Problem([1e-5, 1e-5], [1e-8, 1e-8], 0))
    assert (solution.status, solution.cost, solution.power_ap.sum()) == ("optimal", 0, 0)


def test_gap_and_node_limit_keep_the_bound_true():
    rng, uncertified = np.random.default_rng(2), 0
    for _ in range(60):
        problem = admitted(random_problem(rng, 10))
        best = solve(problem, gap=1e-8)
        assert best.certified
        for options in ({"gap": 1e-2}, {"max_nodes": 1}, {"max_nodes": 6}, {"max_nodes": 30}):
            rough = solve(problem, **options)
            assert_valid(problem, rough)
            assert rough.lower_bound <= best.cost <= rough.cost * (1 + 1e-8)
            assert rough.certified == (
                rough.cost <= rough.lower_bound * (1 + options.get("gap", 1e-6))
            )
            uncertified += not rough.certified
    assert uncertified > 50


def test_a_leader_at_full_power_gets_its_whole_capacity():
    """The SINR is 141 dB, so the user's share is only 65 doubles away from 1."""
    problem = Problem([0.5], [1e-6], 9e6, noise_density=4e-21, bandwidth_ap=180e3)
    solution = solve(problem)
    assert_valid(problem, solution)
    assert solution.rate_ap[0] == pytest.approx(180e3 * np.log2(0.1 / (180e3 * 4e-21)), rel=1e-12)
