"""Cen and Dis, against the paper's printed costs and the certified optimum."""

import numpy as np
import pytest

from dualconn_env.scenarios.fixed import PAPER_NETWORKS
from dualconn_solvers import Problem, run_protocol, solve
from plain import PAPER_CASES, assert_valid, problem_with_holes, random_problem

FEASIBLE = [(Problem(**c["problem"]), c) for c in PAPER_CASES if c["optimal_cost"]]


def methods_for(problem):
    return ["cen", "dis"] if problem.bandwidth_ap >= problem.bandwidth_bs else ["cen"]


@pytest.mark.parametrize(("problem", "case"), FEASIBLE)
def test_printed_costs(problem, case):
    for method in methods_for(problem):
        solution = solve(problem, method)
        assert_valid(problem, solution)
        assert solution.cost >= case["optimal_cost"] * (1 - 1e-6)
        assert not solution.certified
        if printed := case["printed"].get(method):
            assert solution.cost <= printed * 1.01 + 0.0005
            assert method == "cen" or solution.cost >= printed * 0.99 - 0.0005


@pytest.mark.parametrize("method", ["cen", "dis"])
def test_a_finer_grid_approaches_the_optimum(method):
    cases = [(p, c["optimal_cost"]) for p, c in FEASIBLE if method in methods_for(p)]
    fine = {"sub_step": 1e-7} if method == "dis" else {"tolerance": 1e-5, "max_nodes": 200}
    gaps = np.array(
        [
            [solve(p, method, top_step=step, **fine).cost / best - 1 for p, best in cases]
            for step in (0.005, 0.0005, 0.00005)
        ]
    )
    assert (gaps[1:].mean(axis=1) < gaps[:-1].mean(axis=1) / 2).all()
    # Dis's auction is greedy, which no grid mends: it stays 0.22% off in one case.
    assert gaps[-1].max() < (6e-4 if method == "cen" else 2.5e-3)


@pytest.mark.parametrize(("name", "mbps"), [("paper-4", 15), ("paper-8", 9), ("paper-12", 8)])
def test_infeasibility_begins_where_the_paper_says(name, mbps):
    network = PAPER_NETWORKS[name]
    for method in ("exact", "cen", "dis"):
        assert solve(network.problem((mbps - 1) * 1e6), method).feasible
        status = solve(network.problem(mbps * 1e6), method).status
        assert status == ("infeasible" if method == "exact" else "not_found")


def test_the_networks_have_the_printed_gains():
    for problem, _ in FEASIBLE:
        name = f"paper-{problem.n_users}" + "-narrow" * (problem.bandwidth_ap < 5e6)
        assert PAPER_NETWORKS[name].problem(problem.demand) == problem


@pytest.mark.parametrize("wide", [2e6, 5e6, 6e6, 20e6, "holes"])
def test_never_infeasible_nor_below_the_bound(wide):
    rng, solved = np.random.default_rng(6), 0
    for _ in range(60):
        users = int(rng.integers(1, 9))
        problem = (
            problem_with_holes(rng, users) if wide == "holes" else random_problem(rng, users, wide)
        )
        exact, costs = solve(problem), {}
        for method in methods_for(problem):
            solution = solve(problem, method)
            costs[method] = solution.cost
            if solution.feasible:
                assert_valid(problem, solution)
                assert solution.cost >= exact.lower_bound >= solution.lower_bound * (1 - 1e-6)
                solved += 1
        assert costs["cen"] <= costs.get("dis", np.inf) * (1 + 1e-3)
    assert solved > 25


def test_cen_stays_on_its_grid():
    for problem, _ in FEASIBLE:
        shares = 1 - 2 ** (-solve(problem, "cen").rate_ap / problem.bandwidth_ap)
        steps = (1 - shares.sum()) / 0.005
        assert steps == pytest.approx(round(steps), abs=1e-8)


def test_an_empty_grid_is_not_a_proof():
    problem = Problem([1e-5], [1e-12], 3e6)
    assert solve(problem).feasible
    assert {solve(problem, method).status for method in ("cen", "dis")} == {"not_found"}


def test_dis_refuses_a_narrow_ap():
    for run in (lambda p: solve(p, "dis"), run_protocol):
        with pytest.raises(ValueError, match="Cen"):
            run(PAPER_NETWORKS["paper-8-narrow"].problem(1e6))
