"""One slot's ceiling, against the best action that brute force finds with the plain equations."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from dualconn_solvers import Problem, solve
from dualconn_solvers.ceilings import outages
from dualconn_solvers.problem import to_records
from plain import best_expected_score, random_problem


def outcomes(problem, gains, chances):
    """Every combination of the users' candidates, with its chance and its optimal cost."""
    combined = np.array(list(itertools.product(*gains)))
    chance = np.prod(list(itertools.product(*chances)), axis=1)
    batch = replace(
        problem, gain_ap=np.broadcast_to(problem.gain_ap, combined.shape), gain_bs=combined
    )
    return combined, chance, solve(batch).cost


def bound(problem, gains, weights, optima):
    (slot,), (network,) = to_records(problem)
    return outages.most_expected(slot, network, outages.candidates_of(gains, weights), optima, 0.0)


def test_it_is_never_below_the_best_action():
    rng, found = np.random.default_rng(0), []
    while len(found) < 60:
        problem = random_problem(rng, rng.choice([1, 2, 2, 3]))
        if not problem.demand.any():
            continue
        gains = (problem.gain_bs[:, None] * rng.exponential(size=(problem.n_users, 3))).clip(0, 1)
        counts = rng.integers(1, 4, gains.shape)
        combined, chance, optima = outcomes(problem, gains, counts / counts.sum(1, keepdims=True))
        points = {1: 3000, 2: 120, 3: 24}[problem.n_users]
        best = best_expected_score(problem, combined, chance, optima, points)
        drawn = np.repeat(optima, np.prod(list(itertools.product(*counts)), axis=1))
        if best > 0:
            found.append((bound(problem, gains, 1.0 * counts, drawn), best))
    ours, best = np.transpose(found)
    assert (ours >= best * (1 - 1e-6)).all()
    assert np.count_nonzero(best < 0.9) >= 10
    assert ours[best < 0.9].mean() < 0.9


def barely_feasible(seed):
    """A slot that would be infeasible with a hundred thousandth more demand."""
    rng = np.random.default_rng(seed)
    problem = Problem(10 ** rng.uniform(-7, -5, 4), 10 ** rng.uniform(-9, -7, 4), 1e6)
    low, high = 1e3, 1e9
    while high > low * (1 + 1e-5):
        middle = np.sqrt(low * high)
        fits = solve(replace(problem, demand=middle)).feasible
        low, high = (middle, high) if fits else (low, middle)
    return replace(problem, demand=low)


def with_known_gains(problem):
    return bound(problem, problem.gain_bs[:, None], None, np.array([solve(problem).cost]))


@pytest.mark.parametrize("seed", range(6))
def test_every_grid_rounds_towards_a_higher_ceiling(seed):
    problem = barely_feasible(seed)
    assert with_known_gains(problem) == pytest.approx(1, abs=1e-6)
    overloaded = replace(problem, demand=problem.demand * 1.02)
    assert with_known_gains(overloaded) == 0


@pytest.mark.parametrize(("field", "step"), [("share", 2), ("needed", -2)])
def test_a_grid_that_rounds_the_wrong_way_would_be_noticed(field, step, monkeypatch):
    right = outages.cells_of

    def wrong(*arguments):
        cells = right(*arguments)
        places = (np.arange(outages.CELLS) + step).clip(0, outages.CELLS - 1)
        return cells._replace(**{field: getattr(cells, field)[:, places].copy()})

    monkeypatch.setattr(outages, "cells_of", wrong)
    assert min(with_known_gains(barely_feasible(seed)) for seed in range(6)) < 0.5
