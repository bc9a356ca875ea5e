"""The action for an optimum earns that optimum, in every mode."""

import numpy as np
import pytest

from dualconn_solvers import solve
from environment.cases import MODES, hard_problems, playing


@pytest.mark.parametrize("mode", MODES)
def test_the_optimum_scores_one_and_nothing_near_it_scores_more(mode):
    rng = np.random.default_rng(1)
    for problem in hard_problems():
        env = playing(problem, action=mode)
        best = env.action_for(solve(problem))
        assert env.action_space.contains(best)
        _, reward, _, _, info = env.step(best)
        assert info["feasible"] and info["certified"]
        assert reward == info["score"] == pytest.approx(1, abs=1e-4)
        for scale in np.geomspace(1e-7, 1e-1, 12):
            _, reward, _, _, info = env.step(best + scale * rng.normal(size=best.shape))
            assert max(reward, info["score"]) <= 1 + 1e-6
            assert info["unserved"].any() or info["cost"] >= info["optimal_cost"] * (1 - 1e-6)
