"""What a Problem accepts, and that it cannot be changed."""

import copy
import dataclasses
import pickle

import numpy as np
import pytest

from dualconn_solvers import Problem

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
