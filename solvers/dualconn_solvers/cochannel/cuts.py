"""The linear inequalities that tie the users' shares to the APs' totals.

A user with share ρ at AP k has the power ρ·T_k / g_k. Over any total T_m, that is a multiple of the
product ρ·r, where r = T_k / T_m. For any *slope* s ≥ 0,

    ρ·r ≥ s·ln r + h(ρ),  where h(ρ) is the least of ρ·r - s·ln r over the region's range of r.

The first term is linear in the totals' logarithms. The second is concave in ρ, so between two knots
it is at least their mixture. Thus all slopes give true cuts, and good slopes give tight ones. A
user whose AP is not yet known has no single r, and so its slope is 0.
"""

import math

import numpy as np

from dualconn_solvers.cochannel.curves import LOG_OF_ZERO
from dualconn_solvers.cochannel.regions import Region, only_ap
from dualconn_solvers.cochannel.relaxation import Relaxation, add_variable, power_in_solution
from dualconn_solvers.cochannel.simplex import add_cut, draft_cut, violation
from dualconn_solvers.cochannel.users import height, tangent
from dualconn_solvers.support.jit import Floats, kernel, routine

_ROUNDING = 1e-13
"""A cut's limit is raised by this part of the size of its terms, which covers their rounding."""
_POWER_ROUNDING = 1e-12
"""The same for cuts on one user's power, whose terms also carry the rounding of its share."""
_NEGLIGIBLE = 1e-6
"""A ratio or a power that passes its limit by no more than this part gets no cut."""


@kernel
def _add_log(cut: Floats, region: Region, k: int, factor: float) -> float:
    """Add factor × the logarithm of total k to a cut. Give the size of the term."""
    noise = len(region.most) - 1
    if k == noise:
        return 0.0
    cut[2 * k] -= factor * region.log_most[noise, k]
    cut[2 * k + 1] += factor * region.log_most[k, noise]
    return abs(factor) * float(1 + region.log_most[k, noise])


@kernel
def _add_slope(cut: Floats, work: Relaxation, i: int, m: int, factor: float, slope: float) -> float:
    """Add the term s·ln r for factor × user i's power over total m. Give the size of the term.

    The factor and the slope are kept in the user's record, for `_write_knots`.
    """
    user, region = work.users[i], work.region
    user.factor, user.slope, user.log_slope = factor, 0.0, LOG_OF_ZERO
    if not (slope > 0 and only_ap(user.aps)):
        return 0.0
    user.slope, user.log_slope = slope, math.log(slope)
    factor *= region.losses[i, user.ap] * slope
    return _add_log(cut, region, user.ap, factor) + _add_log(cut, region, m, -factor)


@kernel
def _write_knots(cut: Floats, work: Relaxation, m: int, first: int, stop: int) -> None:
    """Write the terms h(ρ) of some knots. The least is at r = s / ρ, or at the nearest limit."""
    region = work.region
    for j in range(np.uint64(first), np.uint64(stop)):  # unsigned indices need no test of the sign
        knot = work.knots[j]
        user, k = work.users[np.uint64(knot.user)], np.uint64(knot.ap)
        least, most = knot.share * region.least[k, m], knot.share * region.most[k, m]
        log_ratio = user.log_slope - knot.log_share
        log_ratio = min(max(log_ratio, -region.log_most[m, k]), region.log_most[k, m])
        product = min(max(user.slope, least), most)
        cut[j] = user.factor * knot.loss * (product - user.slope * log_ratio)


@kernel
def best_slope(work: Relaxation, i: int, m: int) -> float:
    """Give the slope that makes user i's term for total m largest at the solution.

    With one knot, that is its ρ·r. With two, each takes its own ratio s / ρ within the range, and
    the mixture of their logarithms must be the solution's.
    """
    user, region = work.users[i], work.region
    k = user.ap
    if k == m or user.share <= 0 or not only_ap(user.aps):
        return 0.0
    upper, weight = work.knots[user.upper], work.lp.weights[user.upper]
    if weight > 1 - 1e-9 or user.lower == user.upper:
        return float(upper.share * work.ratios[k, m])
    low, high = -region.log_most[m, k], region.log_most[k, m]
    mean = min(max(work.logs[k] - work.logs[m], low), high)
    lower = work.knots[user.lower]
    both_within = mean + weight * upper.log_share + (1 - weight) * lower.log_share
    if mean > weight * low + (1 - weight) * high:  # the lower knot's ratio may be at its most
        return math.exp(max(both_within, upper.log_share + (mean - (1 - weight) * high) / weight))
    if lower.share <= 0:
        return 0.0
    return math.exp(min(both_within, lower.log_share + (mean - weight * low) / (1 - weight)))


@kernel
def _offer(work: Relaxation, total: int, limit: float, scale: float, least: float) -> bool:
    """Add the drafted cut if the solution breaks it by more than `least`, and if there is room."""
    lp = work.lp
    if not violation(lp, limit) > least or lp.size[0].cuts + 1 >= len(lp.limits):
        return False
    work.cut_totals[lp.size[0].cuts] = total
    add_cut(lp, limit, scale)
    return True


@routine
def cut_total(work: Relaxation, m: int, cutoff: float, least: float) -> bool:
    """Offer the cut for total m that has the slopes in `work.slopes`. Tell whether it was added.

    For an AP, it says that the parts of its total, which are the users' and the noise's, sum to
    at most 1. For the noise, it says that the energy's variable pays for the users' AP powers.
    """
    lp, region, users = work.lp, work.region, work.users
    n_users, n_aps = region.gains.shape
    cut, size = lp.cuts[draft_cut(lp)], 1.0
    for i in range(n_users + 1):
        work.cut_slopes[lp.size[0].cuts, i] = work.slopes[m, i]
    for i in range(n_users):
        factor = region.gains[i, m] if m < n_aps else users[i].price_energy / cutoff
        size += _add_slope(cut, work, i, m, factor, work.slopes[m, i])
    _write_knots(cut, work, m, users[0].first, users[n_users - 1].stop)
    if m == n_aps:
        cut[2 * m + 1], limit = -1.0, 0.0
    else:  # the noise's part 1 / T is convex in ln T, so it is at least its tangent
        noise = min(max(work.slopes[m, n_users], region.least[n_aps, m]), region.most[n_aps, m])
        size += _add_log(cut, region, m, -noise)
        limit = 1 - noise * (1 - math.log(noise))
    return _offer(work, m, limit + _ROUNDING * size, 1.0, least)


@kernel
def _draft_power(work: Relaxation, i: int, factor: float) -> tuple[Floats, float]:
    """Draft a cut that is at most factor × user i's AP power. Give it and the size of its terms."""
    user, noise = work.users[i], len(work.logs) - 1
    cut = work.lp.cuts[draft_cut(work.lp)]
    size = _add_slope(cut, work, i, noise, factor, best_slope(work, i, noise))
    _write_knots(cut, work, noise, user.first, user.stop)
    return cut, size


@routine
def cut_ap_power(work: Relaxation, i: int, least: float) -> bool:
    """Offer the cut that keeps user i within its AP radio's limit, if it is worth `least`."""
    user = work.users[i]
    if not only_ap(user.aps) or power_in_solution(work, i) <= user.max_power_ap * (1 + _NEGLIGIBLE):
        return False
    _, size = _draft_power(work, i, 1 / user.max_power_ap)
    saving = user.share * (user.price_bs - user.price_ap)
    return _offer(work, -1, 1 + _POWER_ROUNDING * (1 + size), 1.0, least / saving)


@routine
def cut_shared_power(work: Relaxation, i: int, cutoff: float, least: float) -> bool:
    """Offer a cut that charges user i for the power that its AP radio takes from its BS radio.

    The knots' costs assume the region's least totals. The user gets a variable for the *excess* of
    its cost over theirs, and the cut keeps their sum above a tangent plane of the cost.
    """
    lp, knots, user = work.lp, work.knots, work.users[i]
    power = power_in_solution(work, i)
    if power <= 0 or power + user.useful_power_bs <= user.max_power or not only_ap(user.aps):
        return False
    rate = lowest_cost = 0.0
    for j in range(user.first, user.stop):
        rate += lp.weights[j] * knots[j].rate
        lowest_cost = min(lowest_cost, knots[j].cost)
    plane = tangent(user, rate, min(power, user.max_power_ap))
    if plane.power_price <= 0 or height(plane, rate, power) - user.cost <= least:
        return False
    most_excess = cutoff - lowest_cost
    if user.excess < 0:
        user.excess = lp.size[0].columns + 1
        add_variable(lp, most_excess, cutoff)
    cut, size = _draft_power(work, i, plane.power_price)
    for j in range(user.first, user.stop):
        cut[j] += height(plane, knots[j].rate, 0.0) - knots[j].cost
    cut[user.excess] = -most_excess
    size += most_excess + plane.saving * user.demand + plane.power_price * user.max_power
    return _offer(work, -1, _POWER_ROUNDING * size, 10 / size, least)


@kernel
def cut_ratios(work: Relaxation) -> bool:
    """Add a cut for each of the region's limits on two APs' totals that the solution breaks."""
    region, n_aps, added = work.region, len(work.logs) - 1, False
    for k in range(n_aps):
        for m in range(n_aps):
            if work.logs[k] - work.logs[m] > region.log_most[k, m] + _NEGLIGIBLE:
                cut = work.lp.cuts[draft_cut(work.lp)]
                size = _add_log(cut, region, k, 1.0) + _add_log(cut, region, m, -1.0)
                added |= _offer(work, -1, region.log_most[k, m] + _ROUNDING * size, 1.0, 0.0)
    return added
