"""The least penalised cost of a few users' schedule, by dynamic programming on its attachments.

A user's *attachment* is the AP that it has when a slot begins. A slot's *state* gives each active
user the AP that serves it, or HANDOVER. An array over either has an axis for each of those users,
with HANDOVER last, and a first axis for the SLOPES. A *table* has bounds on each AP's cost for each
set of the active users.
"""

from collections.abc import Iterable
from itertools import chain

import numpy as np

from dualconn_solvers.ceilings.luck import SLOPES, USUAL_SLOPE
from dualconn_solvers.multi_ap.few_users import states_of
from dualconn_solvers.multi_ap.paths import Episode, slot_of
from dualconn_solvers.multi_ap.slot import Slot, Workspace, workspace
from dualconn_solvers.multi_ap.tables import Sets, first_table, tighten
from dualconn_solvers.support import interrupts
from dualconn_solvers.support.jit import Flags, Floats

_GAP = 3e-4
_NEAR = 1.0
"""A state's cost is solved to the gap if the state is the best one, to within this many times the
slot's cost. The other states keep rough lower bounds."""


def _after_each_state(later: Floats, active: Flags) -> Floats:
    """Turn costs over all the users' next attachments into costs over this slot's states.

    A user that is idle or in HANDOVER in this slot may have any AP in the next.
    """
    costs = later.min(axis=tuple(1 + np.flatnonzero(~active)))
    for axis in range(1, costs.ndim):
        costs = np.concatenate([costs, costs.min(axis, keepdims=True)], axis)
    return np.asarray(costs)


def _from_each_attachment(costs: Floats, active: Flags) -> Floats:
    """Turn costs over a slot's states into costs over its attachments, by staying or leaving.

    An idle user gets an axis of length 1, because its attachment makes no difference.
    """
    for axis in range(1, costs.ndim):
        stays, leaves = np.split(costs, [-1], axis)
        costs = np.minimum(stays, leaves)
    return np.expand_dims(costs, tuple(1 + np.flatnonzero(~active)))


def _state_costs(work: Workspace, slot: Slot, sets: Sets, ahead: Floats) -> Floats:
    """Bound the cost of each state, most closely where that and its cost `ahead` are low."""
    active = np.flatnonzero(slot.users["demand"] > 0)
    table = first_table(work, slot, active)
    rows = np.arange(len(table))
    rough = table["low"][rows, sets].sum(axis=1)
    totals = rough + ahead
    tighten(work, slot, active, table, sets[totals <= totals.min() + _NEAR * rough.min()], _GAP)
    return np.asarray(table["low"][rows, sets].sum(axis=1))


def least_penalised(episode: Episode, penalties_backwards: Iterable[Floats]) -> Floats:
    """For each of the SLOPES, bound the least of slope × cost + penalties over all schedules.

    `penalties_backwards` has the penalty on all the users' attachments in each slot, from the last
    slot to the second. Like the result, it is in $/s.
    """
    horizon, n_users, n_aps = episode.gains.shape
    work, actives = workspace(n_users), episode.slots["demand"] > 0
    states = {n: states_of(n, n_aps).sets for n in set(actives.sum(axis=1).tolist())}
    shape = (n_aps,) * n_users
    least = np.zeros((len(SLOPES), *shape))
    penalties = chain(penalties_backwards, [np.zeros(shape)])
    for t, penalty in zip(reversed(range(horizon)), penalties, strict=True):
        interrupts.check()
        ahead = _after_each_state(least, actives[t])
        usual = ahead[USUAL_SLOPE].ravel() / SLOPES[USUAL_SLOPE]
        costs = _state_costs(work, slot_of(episode, t), states[actives[t].sum()], usual)
        totals = ahead + np.outer(SLOPES, costs).reshape(ahead.shape)
        least = _from_each_attachment(totals, actives[t]) + penalty
    return np.asarray(least[:, *episode.start])
