from dataclasses import replace

import numpy as np
import pytest

from dualconn_baselines import compare, evaluate, summarise
from dualconn_env import Trace, WalkingUsers


class Loaded:
    """Only an episode's last slot depends on the load."""

    n_users = 3

    def __init__(self, load):
        self.load = load

    def draw(self, rng, slots):
        problem = WalkingUsers(n_users=3).draw(rng, slots)
        factors = np.where(np.arange(slots) == 4, self.load, 1)[:, None]
        return replace(problem, demand=problem.demand * factors)


def trace(load):
    drawn = Loaded(load).draw(np.random.default_rng(0), 10)
    return Trace(gain_ap=drawn.gain_ap, gain_bs=drawn.gain_bs, demand=drawn.demand)


@pytest.mark.parametrize("make", [Loaded, trace])
def test_two_differently_set_objects_of_one_class_are_neither_paired_nor_pooled(make):
    one, same, other = (evaluate("full", 2, scenario=make(x), horizon=5) for x in (0.5, 0.5, 0.6))
    assert compare(one, same).mean == 0 and summarise([one, same]).training_seeds == 2
    for refused in (lambda: compare(one, other), lambda: summarise([one, other])):
        with pytest.raises(ValueError, match="played different gains, demands or networks"):
            refused()
