"""Good paths for any number of users, and a bound from the Lagrangian dual in `dual.py`.

A *path* gives a user's AP in each slot. The dual is improved in *rounds*, and its solutions guide
a local search for paths.
"""

import numpy as np

from dualconn_solvers.multi_ap.dual import FIRST_STEPS, Dual
from dualconn_solvers.multi_ap.paths import Episode, allocate_paths
from dualconn_solvers.multi_ap.planner import Planner, improve_paths, planner_for
from dualconn_solvers.multi_ap.slot import Workspace
from dualconn_solvers.support.jit import Integers

_ENOUGH = 0.99
"""No further round begins once the bound is this part of the best paths' cost."""
_PROGRESS = 0.1
"""Nor does one begin after a round that closed less than this part of the gap between them."""
_TRUSTS = (0.9, 0.7, 0.5, 0.3, 0.1)
"""How strongly the local search for paths follows the dual, in each of its first passes.

Each is the weight of a hint, which favours the APs that a user's paths took in recent steps.
"""
_CROWD = 32
"""The local search estimates groups of this many users in a quicker and rougher way."""


def first_plan(episode: Episode) -> Planner:
    """Give a planner whose `paths` the local search has found with no help from the dual."""
    gains, slots, network, start, price_late = episode
    planner = planner_for(gains[None], slots[None], network, start, price_late, _CROWD)
    improve_paths(planner, np.zeros(gains.shape), trusts=())
    return planner


def best_paths(episode: Episode, work: Workspace) -> tuple[Integers, float]:
    """Give good paths, and a lower bound on the sum of the slots' costs in $/s."""
    planner = first_plan(episode)
    dual = Dual(episode, work, planner)
    paths, cost = planner.paths.copy(), allocate_paths(episode, work, planner.paths).costs.sum()
    bound = 0.0
    for first_step in FIRST_STEPS:
        gap = cost - bound
        for hints in dual.improve(first_step):
            improve_paths(planner, hints, _TRUSTS)
            planned_cost = allocate_paths(episode, work, planner.paths).costs.sum()
            if planned_cost < cost:
                paths, cost = planner.paths.copy(), planned_cost
        bound = max(bound, dual.bound())
        if bound >= _ENOUGH * cost or cost - bound > (1 - _PROGRESS) * gap:
            break
    return paths, bound
