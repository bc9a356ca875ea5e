"""The options of `solve`, and its results for a batch."""

import numpy as np
import pytest

from dualconn_solvers import Problem, solve
from plain import random_problem

GOOD = {"gain_ap": [1e-5, 2e-5], "gain_bs": [1e-8, 3e-8], "demand": 4e6}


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


@pytest.mark.parametrize("method", ["exact", "cen", "dis"])
def test_a_batch_is_its_rows_bit_for_bit_on_any_threads(method):
    batch = random_problem(np.random.default_rng(3), 6, 20e6, batch=(400,))
    one = solve(batch, method, threads=1)
    assert one.feasible.any()
    for threads in (2, 7):
        np.testing.assert_equal(vars(solve(batch, method, threads=threads)), vars(one))
    for row in range(0, 400, 40):
        np.testing.assert_equal(vars(solve(batch[row], method)), vars(one[row]))
