"""The planner of handovers, on true and on random forecasts."""

import numpy as np

from ap_layouts import draw_episode, replay
from dualconn_solvers import Problem, solve_handovers
from dualconn_solvers.multi_ap.episode import checked_episode
from dualconn_solvers.multi_ap.paths import named_aps
from dualconn_solvers.multi_ap.planner import (
    adopt_paths,
    improve_paths,
    plan_handovers,
    planner_for,
)


def test_the_planner_does_well_with_a_true_forecast():
    task = draw_episode(4)
    episode = checked_episode(*task, 30)
    arrays = episode.gains, episode.slots["gain_bs"], episode.slots["demand"]

    def choose(t, attached):
        return plan_handovers(*(a[t : t + 6] for a in arrays), attached, episode.network, 30)

    assert solve_handovers(*task).cost / replay(episode, choose) > 0.93


def test_the_planner_weighs_its_forecasts_together():
    network = checked_episode([Problem([1e-6], [1e-6], 5e6)], None, 30).network
    for count, expected in ((1, 0), (2, 0), (4, 1)):  # of five forecasts, these favour AP 1
        gains = np.tile([1e-5, 0], (5, 6, 1, 1))
        gains[:count, 1:] = 0, 1e-5
        gains[:, 0] = 0  # so the present slot is the cheapest one for a handover
        rest = np.full((5, 6, 1), 1e-6), np.full((5, 6, 1), 5e6), np.array([0]), network, 30
        assert plan_handovers(gains, *rest).tolist() == [expected]


def test_pricing_large_groups_plans_as_well_as_estimating_each_change():
    episode = checked_episode(*draw_episode(0, 12, n_users=48), 30)

    def cost(crowd):
        planner = planner_for(episode.gains[None], episode.slots[None], *episode[2:], crowd)
        adopt_paths(planner, np.tile(episode.start, (12, 1)))
        improve_paths(planner, np.zeros(episode.gains.shape), trusts=())
        assert planner.groups["priced"].any() == (crowd < 48)
        named = named_aps(planner.paths, episode.start)
        return replay(episode, lambda t, _: named[t])

    staying = replay(episode, lambda t, attached: attached)
    assert staying - cost(crowd=7) > 0.8 * (staying - cost(crowd=49)) > 0
