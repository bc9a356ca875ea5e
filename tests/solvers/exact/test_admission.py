"""Admission control, against a search of every subset of the users."""

import dataclasses
import itertools

import numpy as np

from dualconn_solvers import admit, solve
from plain import random_problem


def admitted(problem):
    return dataclasses.replace(problem, demand=problem.demand * admit(problem))


def test_admission_blocks_the_fewest_users():
    rng, most = np.random.default_rng(4), 0
    for _ in range(60):
        problem = random_problem(rng, 6)
        problem = dataclasses.replace(problem, demand=problem.demand * 2.5)
        keep = admit(problem)
        assert solve(admitted(problem)).feasible
        subsets = np.array(list(itertools.product([0, 1], repeat=6)))
        gains = {name: np.tile(getattr(problem, name), (64, 1)) for name in ("gain_ap", "gain_bs")}
        feasible = solve(
            dataclasses.replace(problem, demand=problem.demand * subsets, **gains)
        ).feasible
        assert keep.sum() == subsets[feasible].sum(axis=1).max()
        most = max(most, 6 - keep.sum())
    assert most >= 3
