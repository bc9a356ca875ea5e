"""The linear programme that bounds the cost in a region."""

import math
from typing import NamedTuple

import numpy as np

from dualconn_solvers.cochannel import simplex
from dualconn_solvers.cochannel.curves import KNOT, MOST_KNOTS, trace_curve
from dualconn_solvers.cochannel.regions import Region, only_ap, region
from dualconn_solvers.cochannel.simplex import Programme, add_cut, add_group, draft_cut, violation
from dualconn_solvers.cochannel.users import USER, height, set_range, tangent
from dualconn_solvers.exact.shares import rate_of
from dualconn_solvers.support.jit import Floats, Integers, Record, Records, kernel, routine

_ROUNDING = 1e-13


class Relaxation(NamedTuple):
    users: Records
    region: Region
    lp: Programme
    knots: Records
    logs: Floats
    """The logarithm of each total in the solution."""
    ratios: Floats
    prices: Floats
    slopes: Floats
    """(totals, users + 1)"""
    cut_slopes: Floats
    cut_rows: Integers


def relaxation(n_users: int, n_aps: int) -> Relaxation:
    columns = 2 * (n_aps + 1) + n_users * (n_aps * MOST_KNOTS + 2)
    cuts = 12 * (n_aps + 1) + n_users
    return Relaxation(
        np.zeros(n_users, USER),
        region(n_users, n_aps),
        simplex.programme(columns, n_aps + 1 + 2 * n_users, cuts),
        np.zeros(columns, KNOT),
        np.zeros(n_aps + 1),
        np.zeros((n_aps + 1, n_aps + 1)),
        np.zeros(n_aps + 1),
        np.zeros((n_aps + 1, n_users + 1)),
        np.zeros((cuts, n_users + 1)),
        np.zeros(cuts, np.int64),
    )


@kernel
def _add_variable(lp: Programme, cost: float, cutoff: float) -> None:
    first = lp.size[0].columns
    lp.costs[first], lp.costs[first + 1] = 0.0, cost
    add_group(lp, 2, cutoff)


@kernel
def _add_columns(work: Relaxation, cutoff: float, tolerance: float) -> bool:
    lp, region, knots = work.lp, work.region, work.knots
    n_users, n_aps = region.gains.shape
    simplex.clear(lp)
    for k in range(n_aps + 1):
        _add_variable(lp, 0.0 if k < n_aps else cutoff, cutoff)
    for i in range(n_users):
        user = work.users[i]
        user.first = user.stop = lp.size[0].columns
        user.excess = -1
        for k in range(n_aps):
            if user.aps >> k & 1:
                power_per_share = region.least[k, n_aps] * region.losses[i, k]
                stop = trace_curve(user, power_per_share, tolerance, knots, user.stop)
                for j in range(user.stop, stop):
                    knots[j].ap, lp.costs[j] = k, knots[j].cost
                user.stop = stop
        if user.stop == user.first:
            return False
        add_group(lp, user.stop - user.first, cutoff)
    return True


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
def _add_power(cut: Floats, work: Relaxation, i: int, m: int, factor: float, slope: float) -> float:
    """Add to a cut a linear function that is at most factor × user i's power over total m."""
    user, region, knots = work.users[i], work.region, work.knots
    k = user.ap
    if slope <= 0 or k == m:
        for j in range(user.first, user.stop):
            k = knots[j].ap
            cut[j] += factor * region.losses[i, k] * region.least[k, m] * knots[j].share
        return 0.0
    factor *= region.losses[i, k]
    least, most = region.least[k, m], region.most[k, m]
    for j in range(user.first, user.stop):
        share = knots[j].share
        if knots[j].ap != k:
            other = knots[j].ap
            value = share * region.least[other, m] * region.losses[i, other] * region.gains[i, k]
            value -= slope * region.log_most[k, m]
        elif share * least >= slope:
            value = share * least + slope * region.log_most[m, k]
        elif share * most <= slope:
            value = share * most - slope * region.log_most[k, m]
        else:
            value = slope * (1 - math.log(slope) + knots[j].log_share)
        cut[j] += factor * value
    return _add_log(cut, region, k, factor * slope) + _add_log(cut, region, m, -factor * slope)


@kernel
def _best_slope(work: Relaxation, i: int, m: int) -> float:
    user, region = work.users[i], work.region
    k = user.ap
    if k == m or user.share <= 0 or not only_ap(user.aps):
        return 0.0
    upper, weight = work.knots[user.upper], user.upper_weight
    if weight > 1 - 1e-9:
        return float(upper.share * work.ratios[k, m])
    low, high = -region.log_most[m, k], region.log_most[k, m]
    mean = min(max(work.logs[k] - work.logs[m], low), high)
    log_lower = work.knots[user.lower].log_share if user.lower != user.upper else -700.0
    both = mean + weight * upper.log_share + (1 - weight) * log_lower
    if mean <= weight * low + (1 - weight) * high:
        if log_lower < -600:
            return 0.0
        return math.exp(min(both, log_lower + (mean - weight * low) / (1 - weight)))
    return math.exp(max(both, upper.log_share + (mean - (1 - weight) * high) / weight))


@kernel
def _offer(work: Relaxation, row: int, limit: float, scale: float, least: float) -> float:
    lp = work.lp
    broken = violation(lp, limit)
    if broken <= least or lp.size[0].cuts + 1 >= len(lp.limits):
        return 0.0
    work.cut_rows[lp.size[0].cuts] = row
    add_cut(lp, limit, scale)
    return broken


@routine
def _cut_total(work: Relaxation, m: int, cutoff: float, least: float) -> float:
    """Draft the cut for total m from its slopes."""
    lp, region = work.lp, work.region
    n_users, n_aps = region.gains.shape
    cut, size = lp.cuts[draft_cut(lp)], 0.0
    for i in range(n_users + 1):
        work.cut_slopes[lp.size[0].cuts, i] = work.slopes[m, i]
    for i in range(n_users):
        factor = region.gains[i, m] if m < n_aps else work.users[i].price_energy / cutoff
        size += _add_power(cut, work, i, m, factor, work.slopes[m, i])
    if m == n_aps:
        cut[2 * m + 1], limit = -1.0, 0.0
    else:
        noise = min(max(work.slopes[m, n_users], region.least[n_aps, m]), region.most[n_aps, m])
        size += _add_log(cut, region, m, -noise)
        limit = 1 - noise * (1 - math.log(noise))
    return _offer(work, m, limit + _ROUNDING * (1 + size), 1.0, least)


@routine
def _cut_power_limits(work: Relaxation, i: int, cutoff: float, least: float) -> float:
    lp, region, knots, user = work.lp, work.region, work.knots, work.users[i]
    noise = len(region.most) - 1
    power = user.share * work.ratios[user.ap, noise] * region.losses[i, user.ap]
    if power <= 0 or not only_ap(user.aps):
        return 0.0
    gain = 0.0
    if power > user.max_power_ap * (1 + 1e-6):
        cut = lp.cuts[draft_cut(lp)]
        size = _add_power(cut, work, i, noise, 1 / user.max_power_ap, _best_slope(work, i, noise))
        worth = user.share * (user.price_bs - user.price_ap)
        gain += worth * _offer(work, -1, 1 + 1e-12 * (1 + size), 1.0, least / worth)
    if power + user.useful_power_bs <= user.max_power:
        return gain
    rate = 0.0
    for j in range(user.first, user.stop):
        rate += lp.weights[j] * knots[j].rate
    plane = tangent(user, rate, min(power, user.max_power_ap))
    if plane.power_price <= 0 or height(plane, rate, power) - user.cost <= least:
        return gain
    if user.excess < 0:
        user.excess = lp.size[0].columns + 1
        _add_variable(lp, cutoff, cutoff)
    cut = lp.cuts[draft_cut(lp)]
    size = _add_power(cut, work, i, noise, plane.power_price, _best_slope(work, i, noise))
    for j in range(user.first, user.stop):
        cut[j] += height(plane, knots[j].rate, 0.0) - knots[j].cost
    cut[user.excess] = -cutoff
    size += cutoff + plane.saving * user.demand + plane.power_price * user.max_power
    return gain + _offer(work, -1, 1e-12 * size, 10 / size, least)


@kernel
def _cut_ratios(work: Relaxation) -> bool:
    n_aps, added = len(work.logs) - 1, False
    for k in range(n_aps):
        for m in range(n_aps):
            if work.logs[k] - work.logs[m] > work.region.log_most[k, m] + 1e-6:
                cut = work.lp.cuts[draft_cut(work.lp)]
                size = _add_log(cut, work.region, k, 1.0) + _add_log(cut, work.region, m, -1.0)
                limit = work.region.log_most[k, m] + _ROUNDING * size
                added |= _offer(work, -1, limit, 1.0, 0.0) > 0
    return added


@routine
def _read_solution(work: Relaxation, cutoff: float) -> None:
    lp, region, knots = work.lp, work.region, work.knots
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
        if 0 <= work.cut_rows[cut] < n_aps:
            work.prices[work.cut_rows[cut]] += lp.multipliers[cut]
    for i in range(n_users):
        user = work.users[i]
        share = cost = heaviest = 0.0
        for j in range(user.first, user.stop):
            share += lp.weights[j] * knots[j].share
            cost += lp.weights[j] * knots[j].cost
            if lp.weights[j] * knots[j].share > heaviest:
                heaviest, user.ap = lp.weights[j] * knots[j].share, knots[j].ap
        user.share, user.cost, user.lower, user.upper = share, cost, -1, user.first
        for j in range(user.first, user.stop):
            if lp.weights[j] > 1e-12 and knots[j].ap == user.ap:
                user.upper = j
                user.lower = j if user.lower < 0 else user.lower
        user.lower = user.upper if user.lower < 0 else user.lower
        user.upper_weight = lp.weights[user.upper]
        if user.excess >= 0:
            user.cost += lp.weights[user.excess] * cutoff


@kernel
def row_weight(work: Relaxation, m: int) -> float:
    user = work.users[0]
    return float(max(work.prices[m], 0.3 * (user.price_bs - user.price_ap)))


@routine
def relax(work: Relaxation, cutoff: float, tolerance: float) -> float:
    """Give a bound on the cost of the region's allocations that cost less than the cutoff."""
    lp = work.lp
    n_users, n_aps = work.region.gains.shape
    if not _add_columns(work, cutoff, tolerance * 1 / n_users):
        return np.inf
    rows = n_aps + 1 if work.users[0].price_energy > 0 else n_aps
    for m in range(rows):
        _cut_total(work, m, cutoff, -np.inf)
    for round_ in range(4):
        value = simplex.optimise(lp, cutoff * (1 + 1e-7))
        if value > cutoff * (1 + 1e-7):
            break
        _read_solution(work, cutoff)
        if round_ == 4 - 1:
            break
        least = 0.03 * (cutoff - value) + 0.02 * tolerance
        added = _cut_ratios(work)
        for m in range(rows):
            for i in range(n_users):
                work.slopes[m, i] = _best_slope(work, i, m)
            work.slopes[m, n_users] = work.ratios[n_aps, m]
            added |= _cut_total(work, m, cutoff, least / row_weight(work, m)) > 0
        for i in range(n_users):
            added |= _cut_power_limits(work, i, cutoff, least) > 0
        if not added:
            break
    return simplex.dual_bound(lp) * (1 - 1e-12)


@routine
def average_slopes(work: Relaxation) -> None:
    lp = work.lp
    for m in range(len(work.slopes)):
        total = 0.0
        for cut in range(lp.size[0].cuts):
            if work.cut_rows[cut] == m and lp.multipliers[cut] > 0:
                total += lp.multipliers[cut]
                part = lp.multipliers[cut] / total
                for i in range(work.slopes.shape[1]):
                    work.slopes[m, i] += part * (work.cut_slopes[cut, i] - work.slopes[m, i])


@kernel
def _trim_rates(user: Record, knots: Records, reduced: Floats, room: float) -> None:
    low, high, aps = np.inf, -np.inf, 0
    for j in range(user.first, user.stop):
        if reduced[j] <= room:
            knot = knots[j]
            aps |= 1 << knot.ap
            low, high = min(low, knot.rate), max(high, knot.rate)
            if j > user.first and knots[j - 1].ap == knot.ap and reduced[j - 1] > room:
                part = (room - reduced[j]) / (reduced[j - 1] - reduced[j])
                share = knot.share + part * (knots[j - 1].share - knot.share)
                low = min(low, rate_of(max(share - 1e-14, 0.0)))
            if j + 1 < user.stop and knots[j + 1].ap == knot.ap and reduced[j + 1] > room:
                part = (room - reduced[j]) / (reduced[j + 1] - reduced[j])
                share = knot.share + part * (knots[j + 1].share - knot.share)
                high = max(high, rate_of(min(share + 1e-14, 1.0)))
    if aps:
        set_range(user, max(low, user.rate_low), min(high, user.rate_high))
        user.aps = aps


@routine
def trim(work: Relaxation, room: float) -> None:
    """Cut off the parts of the region whose reduced cost is above `room`."""
    region, reduced = work.region, work.lp.reduced
    n_users, n_aps = region.gains.shape
    for i in range(n_users):
        user = work.users[i]
        before = user.aps
        _trim_rates(user, work.knots, reduced, room)
        if user.aps != before and only_ap(user.aps):
            for m in range(n_aps):
                if m != user.ap:
                    limit = region.gains[i, user.ap] * region.losses[i, m] * (1 + 1e-12)
                    region.most[user.ap, m] = min(region.most[user.ap, m], limit)
    for k in range(n_aps):
        width = region.log_most[k, n_aps] + region.log_most[n_aps, k]
        if reduced[2 * k + 1] > room:
            limit = region.least[k, n_aps] * math.exp(width * room / reduced[2 * k + 1] + 1e-12)
            region.most[k, n_aps] = min(region.most[k, n_aps], limit)
        elif reduced[2 * k] > room:
            limit = region.least[n_aps, k] * math.exp(width * room / reduced[2 * k] + 1e-12)
            region.most[n_aps, k] = min(region.most[n_aps, k], limit)
