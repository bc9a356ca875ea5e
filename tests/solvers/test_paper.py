"""Cen, Dis, power control, and the paper's results."""

import csv

import numpy as np
import pytest
from matplotlib.figure import Figure

from dualconn_env import DualConnEnv
from dualconn_env.scenarios.fixed import PAPER_NETWORKS
from dualconn_solvers import Problem, foschini_miljanic, run_protocol, solve
from dualconn_solvers.paper.protocol import User
from dualconn_train.reproduce.figures import FIGURES, scheme_cost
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


@pytest.mark.parametrize(("fraction", "saving"), [(0.0, 0.75), (0.5, 0.65)])
def test_savings(fraction, saving):
    compared = 0
    for name in ("paper-4", "paper-8"):
        for mbps in range(1, 15):
            problem = PAPER_NETWORKS[name].problem(mbps * 1e6)
            if not np.isnan(simple := scheme_cost(problem, fraction)):
                assert simple == pytest.approx(problem.demand.sum() * (10 - 8 * fraction) / 1e9)
                assert 1 - solve(problem).cost / simple > saving
                compared += 1
    assert compared >= 4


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


@pytest.mark.painted
def test_reproduce(cli, monkeypatch, tmp_path):
    with monkeypatch.context() as blank:  # these figures are only there to be replaced
        for name in FIGURES:
            blank.setitem(FIGURES, name, Figure)
        cli("reproduce", "--out", "paper")
    for file in (tmp_path / "paper/.dualconn.json", *tmp_path.glob("paper/*.pdf")):
        file.unlink()  # the first release did not write these
    cli("reproduce", "--out", "paper")
    assert len(list(tmp_path.glob("paper/*.pdf"))) == 6
    assert all((tmp_path / f"paper/figure_{n}.png").stat().st_size > 10_000 for n in range(4, 10))
    for number, cells in ((1, 21), (2, 14), (3, 48), (4, 48)):
        rows = list(
            csv.DictReader((tmp_path / f"paper/table_{number}.csv").read_text().splitlines())
        )
        assert len(rows) == cells
        for row in (row for row in rows if row["ours"]):
            assert (
                float(row["optimum"]) * (1 - 1e-6)
                <= float(row["ours"])
                <= float(row["printed"]) * 1.01 + 5e-4
            )
    assert "| 8 | 0.39076 | 0.381 | 0.393 |" in (tmp_path / "paper/table_1.md").read_text()
