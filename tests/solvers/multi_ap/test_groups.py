"""An AP's best group under charges, against a list of all groups."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from ap_layouts import draw_episode
from dualconn_solvers import solve_episode
from dualconn_solvers.multi_ap.episode import checked_episode
from dualconn_solvers.multi_ap.groups import GROUP, OFFER, choose_groups, save_alone
from dualconn_solvers.multi_ap.paths import slot_of
from dualconn_solvers.multi_ap.slot import workspace
from plain import random_problem

USERS = 6
MEMBERS = np.array(list(itertools.product([False, True], repeat=USERS)))


def crowded_slot(seed):
    if seed % 2:
        return random_problem(np.random.default_rng(seed), USERS, batch=(1,))
    return draw_episode(seed, 1, n_users=USERS, aps=[0], radius=150, going_idle=0)[0][0]


@pytest.mark.parametrize("seed", range(8))
def test_no_group_gains_more_than_the_bound_and_the_best_comes_close(seed):
    problem = crowded_slot(seed)
    unit = problem.bandwidth_ap / np.log(2) / 1e9
    served = [replace(problem, gain_ap=problem.gain_ap * members) for members in MEMBERS]
    costs = np.array([solve_episode(p, 0, 30).cost for p in served]) / unit
    savings, margin = costs[0] - costs, 1e-3 * costs.min()
    work, slot = workspace(USERS), slot_of(checked_episode([problem], None, 30), 0)
    offers = np.zeros((USERS, 1), OFFER)
    assert save_alone(work, slot, offers) == pytest.approx(costs[0])
    rng = np.random.default_rng(seed)
    for _ in range(20):  # some charges are 0, and some rule their users out
        offers["charge"] = offers["alone"] * rng.uniform(-0.3, 1.1, (USERS, 1)).clip(0)
        gains = savings - MEMBERS @ offers["charge"][:, 0]
        for max_spans in 1, 5, 1000:
            groups, offers["taken"] = np.array([(0, 0, True)], GROUP), False
            choose_groups(work, slot, offers, groups, margin, max_spans)
            assert groups["gain"][0] >= gains.max() - 1e-12 * costs[0]
        assert groups["gain"][0] <= gains.max() + 3 * margin
        taken = (offers["taken"][:, 0] == MEMBERS).all(axis=1)
        assert gains[taken] >= gains.max() - 3 * margin
