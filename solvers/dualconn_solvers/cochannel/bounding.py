"""Bounds the cost in a region, and trims the parts of it that hold no cheap allocation."""

import math

import numpy as np

from dualconn_solvers.cochannel.cuts import (
    best_slope,
    cut_ap_power,
    cut_ratios,
    cut_shared_power,
    cut_total,
)
from dualconn_solvers.cochannel.regions import SLACK
from dualconn_solvers.cochannel.relaxation import (
    Relaxation,
    add_columns,
    price_of_total,
    read_solution,
)
from dualconn_solvers.cochannel.simplex import dual_bound, optimise
from dualconn_solvers.cochannel.users import set_range
from dualconn_solvers.exact.shares import rate_of
from dualconn_solvers.support.jit import Floats, Record, Records, kernel, routine

_ROUNDS = 4
"""The most times that one region's programme is solved, with more cuts each time."""
_USEFUL_CUT = 0.008
"""A cut is added if it may close this part of the distance from the bound to the cutoff."""
_USEFUL_TOLERANCE = 0.003
"""It must gain this part of the polygons' tolerance on top of that."""
_PAST_CUTOFF = 1 + 1e-7
"""The tableau's objective must pass the cutoff by this factor, since it is not exact."""
_SHARE_ROUNDING = 1e-14
"""A trimmed range of shares is widened by this much."""


@kernel
def _add_cuts(work: Relaxation, totals: int, cutoff: float, least: float) -> bool:
    """Add the cuts that may raise the bound by `least`. Tell whether there were any."""
    n_users, n_aps = work.region.gains.shape
    added = cut_ratios(work)
    for m in range(totals):
        for i in range(n_users):
            work.slopes[m, i] = best_slope(work, i, m)
        work.slopes[m, n_users] = work.ratios[n_aps, m]
        added |= cut_total(work, m, cutoff, least / price_of_total(work, m))
    for i in range(n_users):
        added |= cut_ap_power(work, i, least)
        added |= cut_shared_power(work, i, cutoff, least)
    return added


@routine
def bound_region(work: Relaxation, cutoff: float, tolerance: float) -> float:
    """Give a lower bound on the cost of the region's allocations that cost less than the cutoff.

    If the bound is below the cutoff, `work` holds the programme's solution. `tolerance` is how much
    of the bound may be lost by drawing the users' curves as polygons.
    """
    n_users, n_aps = work.region.gains.shape
    if not add_columns(work, cutoff, tolerance / n_users):
        return np.inf
    totals = n_aps + 1 if work.users[0].price_energy > 0 else n_aps
    for m in range(totals):
        cut_total(work, m, cutoff, -np.inf)
    for rounds_left in range(_ROUNDS - 1, -1, -1):
        value = optimise(work.lp, cutoff * _PAST_CUTOFF)
        if value > cutoff * _PAST_CUTOFF and dual_bound(work.lp) >= cutoff:
            return cutoff
        read_solution(work, cutoff)
        least = _USEFUL_CUT * max(cutoff - value, 0.0) + _USEFUL_TOLERANCE * tolerance
        if rounds_left == 0 or not _add_cuts(work, totals, cutoff, least):
            break
    return dual_bound(work.lp)


@routine
def average_slopes(work: Relaxation) -> None:
    """Set each total's slopes to the mean of its cuts' slopes, weighted by their multipliers.

    One cut with these slopes does the work of all of them, so the region's parts start from it.
    """
    lp = work.lp
    for m in range(len(work.slopes)):
        weight = 0.0
        for cut in range(lp.size[0].cuts):
            if work.cut_totals[cut] == m and lp.multipliers[cut] > 0:
                weight += lp.multipliers[cut]
                part = lp.multipliers[cut] / weight
                for i in range(work.slopes.shape[1]):
                    work.slopes[m, i] += part * (work.cut_slopes[cut, i] - work.slopes[m, i])


@kernel
def _share_at(knots: Records, reduced: Floats, inside: int, outside: int, room: float) -> float:
    """Give the share between two knots at which the reduced cost is `room`."""
    part = (room - reduced[inside]) / (reduced[outside] - reduced[inside])
    return float(knots[inside].share + part * (knots[outside].share - knots[inside].share))


@kernel
def _trim_user(user: Record, knots: Records, reduced: Floats, room: float) -> None:
    """Keep only the APs and the range of rates at which a user's reduced cost is within `room`."""
    low, high, aps = np.inf, -np.inf, 0
    for j in range(user.first, user.stop):
        if reduced[j] <= room:
            knot = knots[j]
            aps |= 1 << knot.ap
            low, high = min(low, knot.rate), max(high, knot.rate)
            if j > user.first and knots[j - 1].ap == knot.ap and reduced[j - 1] > room:
                share = _share_at(knots, reduced, j, j - 1, room) - _SHARE_ROUNDING
                low = min(low, rate_of(max(share, 0.0)))
            if j + 1 < user.stop and knots[j + 1].ap == knot.ap and reduced[j + 1] > room:
                share = _share_at(knots, reduced, j, j + 1, room) + _SHARE_ROUNDING
                high = max(high, rate_of(min(share, 1.0)))
    if aps:
        set_range(user, max(low, user.rate_low), min(high, user.rate_high))
        user.aps = aps


@routine
def trim(work: Relaxation, room: float) -> None:
    """Cut off the parts of the region whose reduced cost is above `room`.

    An allocation costs at least the bound plus the reduced cost of its mixture in any one group.
    So with the cutoff less the bound as `room`, nothing that is cheaper than the cutoff is lost.
    """
    region, reduced = work.region, work.lp.reduced
    n_users, n_aps = region.gains.shape
    for i in range(n_users):
        _trim_user(work.users[i], work.knots, reduced, room)
    for k in range(n_aps):
        width = region.log_most[k, n_aps] + region.log_most[n_aps, k]
        if reduced[2 * k + 1] > room:
            limit = region.least[k, n_aps] * math.exp(width * room / reduced[2 * k + 1] + SLACK)
            region.most[k, n_aps] = min(region.most[k, n_aps], limit)
        elif reduced[2 * k] > room:
            limit = region.least[n_aps, k] * math.exp(width * room / reduced[2 * k] + SLACK)
            region.most[n_aps, k] = min(region.most[n_aps, k], limit)
