"""A bound on the least penalised cost of many users' schedule, by the Lagrangian dual.

The dual gives each user a *charge* for each slot and AP, which its path earns if that AP serves it.
Here a path also pays a penalty for its *attachment* in each slot, which is the AP that the user has
when the slot begins. Every user still finds its best path by itself.
"""

import numpy as np

from dualconn_solvers.ceilings.luck import SLOPES, USUAL_SLOPE
from dualconn_solvers.multi_ap.dual import FIRST_STEPS, Dual
from dualconn_solvers.multi_ap.many_users import first_plan
from dualconn_solvers.multi_ap.paths import Episode
from dualconn_solvers.multi_ap.slot import HANDOVER, workspace
from dualconn_solvers.support import interrupts
from dualconn_solvers.support.jit import Floats, Integers

_ROUNDS = 2
"""The number of the dual's rounds of steps."""


def best_paths(charges: Floats, penalties: Floats, start: Integers) -> tuple[float, Integers]:
    """Give the most that the users' paths can earn together after penalties, and those paths.

    `charges` and `penalties` are shaped `(slots, users, aps)`. A path has the AP that serves its
    user in each slot, or HANDOVER.
    """
    horizon, n_users, n_aps = charges.shape
    ahead = np.zeros((horizon + 1, n_users, n_aps))
    stays = np.empty(charges.shape, bool)
    for t in reversed(range(horizon)):
        staying, leaving = charges[t] + ahead[t + 1], ahead[t + 1].max(axis=1, keepdims=True)
        stays[t] = staying >= leaving
        ahead[t] = np.maximum(staying, leaving) - penalties[t]
    users, attached = np.arange(n_users), start
    paths = np.empty((horizon, n_users), np.int64)
    for t in range(horizon):
        paths[t] = np.where(stays[t, users, attached], attached, HANDOVER)
        attached = np.where(paths[t] == HANDOVER, ahead[t + 1].argmax(axis=1), attached)
    return float(ahead[0, users, start].sum()), paths


class _PenalisedDual(Dual):
    """The dual of the cost plus these penalties, which are in $/s."""

    def __init__(self, episode: Episode, penalties: Floats) -> None:
        super().__init__(episode, workspace(len(episode.start)), first_plan(episode))
        self._start, self._penalties = episode.start, penalties / self.unit

    def best_paths(self, charges: Floats, out: Integers) -> float:
        earned, out[:] = best_paths(charges, self._penalties, self._start)
        return earned


def least_penalised(episode: Episode, penalties: Floats) -> Floats:
    """For each of the SLOPES, bound the least of slope × cost + penalties over all schedules.

    `penalties` is shaped `(slots, users, aps)`. Like the result, it is in $/s. The charges are
    sought for the usual slope, and give a true bound for every slope.
    """
    dual = _PenalisedDual(episode, penalties / SLOPES[USUAL_SLOPE])
    least = np.full(len(SLOPES), -np.inf)
    for first_step in FIRST_STEPS[:_ROUNDS]:
        for _ in dual.improve(first_step):
            interrupts.check()
        cost, charges = dual.settle()
        earned = [best_paths(slope * charges, penalties, episode.start)[0] for slope in SLOPES]
        least = np.maximum(least, SLOPES * cost - earned)
    return least
