"""What each action mode sends."""

import numpy as np
import pytest

from dualconn_solvers import Problem
from environment.cases import playing
from plain import capacities


def test_open_loop_sends_exactly_what_it_is_told():
    problem = Problem([1e-5, 4e-5, 1e-5], [1e-8, 3e-8, 1e-8], 9e6)
    info = playing(problem, action="open_loop").step(np.array([0, 1, 1, 1, -1, 0, -1, 0, -1.0]))[4]
    np.testing.assert_allclose(info["power_ap"], [0.2 * 0.35 / 0.45, 0, 0.2 / 121])
    np.testing.assert_allclose(info["power_bs"], [0.25 * 0.35 / 0.45, 0.125, 0])
    to_ap, to_bs = capacities(problem, info["power_ap"], info["power_bs"])
    np.testing.assert_allclose(info["rate_ap"], np.minimum(to_ap, [4.5e6, 9e6, 0]))
    np.testing.assert_allclose(info["rate_bs"], np.minimum(to_bs, [4.5e6, 0, 9e6]))


def test_what_the_ap_cannot_carry_goes_to_the_bs():
    problem = Problem([1e-5], [1e-7], 4e6)
    info = playing(problem).step(np.array([1, -1, 1.0]))[4]
    assert (info["rate_ap"][0], info["rate_bs"][0], info["score"]) == (0, 4e6, pytest.approx(0.2))
    assert playing(problem).step(np.array([1, -1, -1.0]))[1] == pytest.approx(0.2 - 2 - 1)
