"""Removes small amounts of late traffic from the allocation that a search ends with.

A search stops within its gap, so its allocation may leave a user late by a *sliver* that the true
optimum serves. That hardly changes the cost, but it would count as an outage. A sliver is served by
a little more AP rate, for which another user, the *donor*, may have to give some up. A change is
kept only if the allocation costs no more than the search's did, so the gap still holds.
"""

from typing import NamedTuple

import numpy as np

from dualconn_solvers.cochannel.allocations import Slot, play
from dualconn_solvers.cochannel.reception import POWER_AP, RATE_AP, RATE_BS, Reception
from dualconn_solvers.cochannel.waiting import copy
from dualconn_solvers.exact.shares import LN2
from dualconn_solvers.support.interrupts import tick
from dualconn_solvers.support.jit import Floats, Integers, Records, kernel, routine

_ROUNDING, _LARGEST_SLIVER = 1e-8, 0.1
"""Late traffic is a sliver if it is between these two parts of the user's demand."""
_FIRST_GIFT, _GROWTH, _MOST_TRIES = 0.2, 1.4, 40
"""A donor first gives up this part of the sliver, and then this factor more in each try."""


class Scratch(NamedTuple):
    """The slot's USER records, and the arrays in which `play` tries a plan."""

    users: Records
    plan: Records
    trial: Floats
    reception: Reception


@kernel
def _late(slot: Slot, allocation: Floats, i: int) -> float:
    """Give the bit/s of user `i`'s demand that an allocation does not serve."""
    return float(slot.links[0, i].demand - allocation[RATE_AP, i] - allocation[RATE_BS, i])


@kernel
def _serves(slot: Slot, trial: Floats, before: Floats, late_user: int) -> bool:
    """Tell whether `trial` serves `late_user` in full, and every user that `before` served."""
    for i in range(trial.shape[1]):
        rounding = _ROUNDING * slot.links[0, i].demand
        must_be_served = i == late_user or _late(slot, before, i) <= rounding
        if must_be_served and _late(slot, trial, i) > rounding:
            return False
    return True


@routine
def _try_donors(slot: Slot, work: Scratch, late_user: int, budget: float, out: Floats) -> float:
    """Try each user as the donor in `work.plan`, until the sliver of `late_user` is served.

    `out` is the allocation that has the sliver. On success, the new one is left in `work.trial`,
    and its cost is returned. The result is -1 if no donor does it for a cost within `budget`.
    """
    sliver = _late(slot, out, late_user) * (LN2 / slot.network.bandwidth_ap)
    for donor, own in enumerate(work.plan):
        rate, gift, last_cost = own.rate, 0.0, np.inf
        for _ in range(_MOST_TRIES if donor != late_user else 1):
            own.rate = rate - gift
            cost = play(slot, work.users, work.plan, work.trial, work.reception)
            tick(work.users, 10 * slot.links.size)
            if cost <= budget and _serves(slot, work.trial, out, late_user):
                return cost
            gift = max(_GROWTH * gift, _FIRST_GIFT * sliver)
            if gift > rate or cost > max(budget, last_cost):
                break
            last_cost = cost
        own.rate = rate
    return -1.0


@routine
def serve_slivers(slot: Slot, work: Scratch, budget: float, out: Floats, aps: Integers) -> float:
    """Improve the allocation `out`, which costs `budget`, and its `aps`. Give its new cost."""
    cost, per_bit = budget, LN2 / slot.network.bandwidth_ap
    for i in range(len(work.users)):
        # The user first keeps its AP power, which leaves its BS radio as it is, and then raises it.
        for may_raise_power in (False, True):
            late, demand = _late(slot, out, i), slot.links[0, i].demand
            if not _ROUNDING * demand < late < _LARGEST_SLIVER * demand:
                break
            for j, own in enumerate(work.plan):
                own.rate, own.ceiling = out[RATE_AP, j] * per_bit, work.users[j].max_power_ap
            work.plan[i].rate += 1.1 * late * per_bit
            if not may_raise_power:
                work.plan[i].ceiling = out[POWER_AP, i]
            found = _try_donors(slot, work, i, budget, out)
            if found >= 0:
                cost = found
                copy(out, work.trial)
                for j in range(len(aps)):
                    aps[j] = work.reception.users[j].ap
    return cost
