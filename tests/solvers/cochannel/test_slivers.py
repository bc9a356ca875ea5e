import gymnasium as gym

from dualconn_baselines import COCHANNEL_SUITES
from dualconn_solvers import solve_cochannel


def test_the_gap_adds_few_outages_to_those_of_the_true_optimum():
    suite = COCHANNEL_SUITES["cochannel"]
    envs = gym.make_vec(suite["env"], 500, horizon=1)
    envs.reset(seed=0)
    demand = envs.problem[0].demand
    usual, tight = (solve_cochannel(envs.problem, gap=gap).late / demand for gap in (1e-3, 1e-5))
    true_outages = (tight > 1e-3).sum()
    assert true_outages > 5 and (usual > 1e-6).sum() <= 1.5 * true_outages
