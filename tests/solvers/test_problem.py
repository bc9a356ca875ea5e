import copy
import dataclasses
import pickle

import numpy as np
import pytest

from dualconn_solvers import Problem, links, solve
from plain import capacities, random_problem

GOOD = {"gain_ap": [1e-5, 2e-5], "gain_bs": [1e-8, 3e-8], "demand": 4e6}


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("gain_ap", [np.nan, 1e-5]),
        ("gain_ap", [-50.0, -60.0]),
        ("gain_ap", []),
        ("gain_ap", 1e-5),
        ("gain_ap", [[1e-5], [1e-5, 1e-5]]),
        ("gain_ap", [1e-5j, 1e-5]),
        ("gain_ap", np.ma.array([1e-5, 1e-5], mask=[0, 1])),
        ("gain_ap", np.full(10_001, 1e-5)),
        ("gain_ap", np.broadcast_to(1e-5, (10**9, 2))),
        ("gain_bs", [80.0, 75.0]),
        ("gain_bs", [1e-8]),
        ("demand", -1.0),
        ("demand", np.inf),
        ("demand", [1e6, 1e6, 1e6]),
        ("demand", "4e6"),
        ("max_power", [0.3, 0.3, 0.3]),
        ("max_power_ap", -0.1),
        ("bandwidth_ap", 0),
        ("bandwidth_bs", [5e6, 5e6]),
        ("noise_density", -174),
        ("price_ap", 10),
        ("price_bs", np.nan),
        ("demnad", 4e6),
    ],
)
def test_bad_input_names_the_argument(name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        Problem(**GOOD | {name: value})


def test_decibels_get_the_formula():
    with pytest.raises(ValueError, match=r"10\*\*\(dB / 10\)"):
        Problem(**GOOD | {"gain_ap": [-45, -50]})


@pytest.mark.parametrize(("name", "guess"), [("demand", "Mbit/s"), ("bandwidth_ap", "MHz")])
def test_a_likely_wrong_unit_warns_at_the_caller(name, guess):
    with pytest.warns(UserWarning, match=f"{name}.*{guess}") as caught:
        Problem(**GOOD | {name: 6})
    assert caught[0].filename == __file__


def test_a_problem_is_immutable_even_after_copying():
    gains = np.array(GOOD["gain_ap"])
    problem = Problem(**GOOD | {"gain_ap": gains})
    gains[0] = 1
    for twin in (problem, copy.deepcopy(problem), pickle.loads(pickle.dumps(problem))):
        assert twin == Problem(**GOOD)
        with pytest.raises(ValueError, match="read-only"):
            twin.demand[0] = 0
        with pytest.raises(dataclasses.FrozenInstanceError):
            twin.price_ap = 1
    assert dataclasses.replace(problem, price_ap=3) != problem


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "exatc"}, "Did you mean 'exact'"),
        ({"gapp": 1e-3}, "Did you mean 'gap'"),
        ({"top_step": 0.01}, "top_step"),
        ({"gap": 0}, "gap"),
        ({"max_nodes": 1.5}, "max_nodes"),
        ({"threads": 0}, "threads"),
        ({"method": "dis", "sub_step": -1}, "sub_step"),
    ],
)
def test_solve_refuses_bad_options(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        solve(Problem(**GOOD), **arguments)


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
