from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import trim_mean

from dualconn_baselines import compare, evaluate, summarise
from dualconn_env import Trace, WalkingUsers
from reports import as_report


class Loaded:
    """Only an episode's last slot depends on the load."""

    n_users = 3

    def __init__(self, load):
        self._load = load

    def draw(self, rng, slots):
        problem = WalkingUsers(n_users=3).draw(rng, slots)
        factors = np.where(np.arange(slots) == 4, self._load, 1)[:, None]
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


def test_intervals_cover_the_truth_and_widen_with_disagreeing_seeds():
    rng = np.random.default_rng(0)
    found = [summarise(as_report(rng.normal(0.5, 0.1, (60, 1)).repeat(5, 1))) for _ in range(200)]
    assert 0.9 < np.mean([s.score_low < 0.5 < s.score_high for s in found]) < 0.985
    assert 0.9 < np.mean([s.iqm_low < 0.5 < s.iqm_high for s in found]) < 0.985
    seeds = summarise([as_report(np.full((60, 5), level)) for level in (0.4, 0.5, 0.6)])
    assert seeds.score_high - seeds.score_low > 0.1
    assert summarise(as_report(np.array([[0.0], [0.5], [0.7], [1e3]]))).iqm == pytest.approx(0.6)


@pytest.mark.parametrize("episodes", [1, 3, 4, 7, 50])
def test_the_iqm_is_scipys(episodes):
    scores = np.random.default_rng(0).random((episodes, 1))
    assert summarise(as_report(scores)).iqm == pytest.approx(trim_mean(scores[:, 0], 0.25))
