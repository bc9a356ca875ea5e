"""The variables of the linear programme that bounds the cost in a region, and its solution.

The programme's first groups each stand for one variable, as a mixture of two columns. Group k is
the logarithm of AP k's total, between the least and the most that the region allows. The group
after the APs' is the cost of all AP radios' energy, between 0 and the cutoff. Then each user has a
group, whose columns are the knots of its curves at all the APs that may be its best.

The *cutoff* is the cost below which an allocation would be worth finding.
"""

import math
from typing import NamedTuple

import numpy as np

from dualconn_solvers.cochannel.curves import KNOT, MOST_KNOTS, trace_curve
from dualconn_solvers.cochannel.regions import Region, region
from dualconn_solvers.cochannel.simplex import Programme, add_group, clear, programme
from dualconn_solvers.cochannel.users import USER
from dualconn_solvers.support.jit import Floats, Integers, Record, Records, kernel, routine

_LEAST_WEIGHT = 1e-12
"""A knot with no more weight than this does not count as part of the solution."""
_LEAST_PRICE = 0.1
"""A total's price counts as at least this part of the cutoff."""


class Relaxation(NamedTuple):
    """A region, its linear programme, and what the programme's solution says."""

    users: Records
    region: Region
    lp: Programme
    knots: Records
    """The knot of each of the users' columns, at the column's index."""
    logs: Floats
    """The logarithm of each total in the solution."""
    ratios: Floats
    """Entry `[k, m]` is total k over total m in the solution."""
    prices: Floats
    """The sum of the multipliers of each AP's cuts. The last entry, the energy's, is the cutoff."""
    slopes: Floats
    """Row m has the slopes of total m's next cut: one for each user, and then the noise's."""
    cut_slopes: Floats
    """The slopes with which each cut was made."""
    cut_totals: Integers
    """The total that each cut is for, or -1."""


def relaxation(n_users: int, n_aps: int) -> Relaxation:
    """Make the arrays for slots of this size."""
    totals = n_aps + 1
    columns = 2 * totals + n_users * (n_aps * MOST_KNOTS + 2)
    cuts = 12 * totals + n_users
    return Relaxation(
        users=np.zeros(n_users, USER),
        region=region(n_users, n_aps),
        lp=programme(columns, totals + 2 * n_users, cuts),
        knots=np.zeros(columns, KNOT),
        logs=np.zeros(totals),
        ratios=np.zeros((totals, totals)),
        prices=np.zeros(totals),
        slopes=np.zeros((totals, n_users + 1)),
        cut_slopes=np.zeros((cuts, n_users + 1)),
        cut_totals=np.zeros(cuts, np.int64),
    )


@kernel
def add_variable(lp: Programme, cost: float, cutoff: float) -> None:
    """Add a group of two columns. The first costs nothing, and the second costs `cost`."""
    first = lp.size[0].columns
    lp.costs[first], lp.costs[first + 1] = 0.0, cost
    add_group(lp, 2, cutoff)


@kernel
def add_columns(work: Relaxation, cutoff: float, tolerance: float) -> bool:
    """Start the region's programme, with no cuts. Return False if some user has no knot.

    Each user's polygons are within `tolerance` of its curves, if they have enough knots for that.
    """
    lp, region, knots = work.lp, work.region, work.knots
    n_users, n_aps = region.gains.shape
    clear(lp)
    for k in range(n_aps + 1):
        add_variable(lp, 0.0 if k < n_aps else cutoff, cutoff)
    for i in range(n_users):
        user = work.users[i]
        user.first = user.stop = lp.size[0].columns
        user.excess = -1
        for k in range(n_aps):
            if user.aps >> k & 1:
                loss = region.losses[i, k]
                stop = trace_curve(user, region.least[k, n_aps] * loss, tolerance, knots, user.stop)
                for j in range(user.stop, stop):
                    knots[j].user, knots[j].ap, knots[j].loss = i, k, loss
                    lp.costs[j] = knots[j].cost
                user.stop = stop
        if user.stop == user.first:
            return False
        add_group(lp, user.stop - user.first, cutoff)
    return True


@kernel
def _read_user(user: Record, knots: Records, lp: Programme) -> None:
    """Fill in the fields that describe a user's mixture of knots."""
    share = cost = heaviest = 0.0
    for j in range(user.first, user.stop):
        share += lp.weights[j] * knots[j].share
        cost += lp.weights[j] * knots[j].cost
        if lp.weights[j] * knots[j].share > heaviest:
            heaviest, user.ap = lp.weights[j] * knots[j].share, knots[j].ap
    if user.excess >= 0:
        cost += lp.weights[user.excess] * lp.costs[user.excess]
    user.share, user.cost, user.lower, user.upper = share, cost, -1, user.first
    for j in range(user.first, user.stop):
        if lp.weights[j] > _LEAST_WEIGHT and knots[j].ap == user.ap:
            user.upper = j
            user.lower = j if user.lower < 0 else user.lower
    user.lower = user.upper if user.lower < 0 else user.lower


@routine
def read_solution(work: Relaxation, cutoff: float) -> None:
    """Turn the programme's weights and multipliers into totals, their prices and users' shares."""
    lp, region = work.lp, work.region
    n_users, n_aps = region.gains.shape
    for k in range(n_aps):
        low, high = -region.log_most[n_aps, k], region.log_most[k, n_aps]
        work.logs[k] = low + min(lp.weights[2 * k + 1], 1.0) * (high - low)
        work.ratios[k, n_aps] = math.exp(work.logs[k])
        work.prices[k] = 0.0
    work.ratios[n_aps, n_aps], work.prices[n_aps] = 1.0, cutoff
    for m in range(n_aps):
        inverse = 1 / work.ratios[m, n_aps]
        for k in range(n_aps + 1):
            ratio = work.ratios[k, n_aps] * inverse
            work.ratios[k, m] = min(max(ratio, region.least[k, m]), region.most[k, m])
    for cut in range(lp.size[0].cuts):
        if 0 <= work.cut_totals[cut] < n_aps:
            work.prices[work.cut_totals[cut]] += lp.multipliers[cut]
    for i in range(n_users):
        _read_user(work.users[i], work.knots, lp)


@kernel
def power_in_solution(work: Relaxation, i: int) -> float:
    """Give the AP power that user i's share takes at the solution's totals."""
    user = work.users[i]
    return float(user.share * work.ratios[user.ap, -1] * work.region.losses[i, user.ap])


@kernel
def price_of_total(work: Relaxation, m: int) -> float:
    """Estimate how much the bound would rise if the shares of total m grew by 1.

    A total's cuts may have no multiplier only because they are still loose. So the estimate is
    never less than a part of the cutoff.
    """
    return float(max(work.prices[m], _LEAST_PRICE * work.prices[-1]))
