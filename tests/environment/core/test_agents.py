"""What an AP broadcasts to its users."""

import numpy as np

from dualconn_env import parallel_env
from dualconn_solvers import Problem


def test_an_agent_sees_others_only_through_the_broadcast():
    def first_two(other_gain):
        env = parallel_env(n_users=2, action="fraction")
        problem = Problem([1e-5, other_gain], [1e-7, 1e-7], 4e6)
        first = env.reset(options={"problem": problem})[0]["user_0"]
        return first, env.step({"user_0": [1.0], "user_1": [-1.0]})[0]["user_0"]

    first, second = first_two(1e-5)
    np.testing.assert_array_equal((first, second), first_two(1e-3))
    np.testing.assert_allclose(
        [first[8:], second[8:]], [[0, 0, 0], [np.log10(2**0.2) / 2, 0.2, 0.5]], rtol=1e-6
    )
