"""Chooses where to divide a region."""

import math
from typing import NamedTuple

from dualconn_solvers.cochannel.regions import only_ap, switch
from dualconn_solvers.cochannel.relaxation import Relaxation, row_weight
from dualconn_solvers.cochannel.users import tangent
from dualconn_solvers.exact.shares import rate_of
from dualconn_solvers.support.jit import Floats, kernel, routine


class Division(NamedTuple):
    user: int
    upper: int
    lower: int
    at: float


@kernel
def _product_error(work: Relaxation, i: int, m: int) -> float:
    """How far the programme may be from user i's power over total m."""
    user, region, knots, weights = work.users[i], work.region, work.knots, work.lp.weights
    k = user.ap
    if k == m:
        return 0.0
    least, most = region.least[k, m], region.most[k, m]
    if m < len(region.most) - 1:
        most = min(most, switch(region, i, k, m))
    spread = 0.0
    if only_ap(user.aps):
        for j in range(user.first, user.stop):
            spread += weights[j] * max(knots[j].share - user.share, 0.0)
    else:
        spread = 1 * user.share
    ratio = min(work.ratios[k, m], most)
    tangent_error = 0.05 * user.share * min(math.log(most / least) ** 2, 1.0)
    at_point = min(user.share * (ratio - least), spread * (most - least))
    whole = spread * (most - least)
    return float(
        region.losses[i, k] * max(at_point + 0.3 * (whole - at_point) + tangent_error * ratio, 0.0)
    )


@routine
def divide(work: Relaxation, errors: Floats) -> Division:
    region = work.region
    n_users, n_aps = region.gains.shape
    errors[:] = 0.0
    chosen, largest = 0, -1.0
    for m in range(n_aps):
        width = region.log_most[m, n_aps] + region.log_most[n_aps, m]
        errors[m, n_aps] = 0.05 * row_weight(work, m) * work.ratios[n_aps, m] * min(width**2, 1.0)
    for i in range(n_users):
        user = work.users[i]
        if user.share <= 0:
            continue
        k, products = user.ap, 0.0
        for m in range(n_aps + 1):
            factor = row_weight(work, m) * region.gains[i, m] if m < n_aps else user.price_energy
            if factor > 0:
                error = factor * _product_error(work, i, m)
                errors[min(k, m), max(k, m)] += error
                products += error
        rate = min(rate_of(min(user.share, 1.0)), user.rate_high)
        least_power = user.share * region.least[k, n_aps] * region.losses[i, k]
        power = user.share * work.ratios[k, n_aps] * region.losses[i, k]
        at_least = tangent(user, rate, least_power).cost
        curve_error = max(at_least - user.cost, 0.0)
        if power + user.useful_power_bs > user.max_power or power > user.max_power_ap:
            there = tangent(
                user, rate_of(min(user.share * least_power / power, 1.0)), least_power
            ).cost
            if power <= user.max_power_ap:
                there = min(there, tangent(user, rate, power).cost)
            error = 1 * max(there - max(at_least, user.cost), 0.0)
            errors[k, n_aps] += error
            products += error if user.upper != user.lower else 0.0
        score = 1 * curve_error + (
            0.7 * products if only_ap(user.aps) and user.upper != user.lower else 0.0
        )
        if score > largest and user.rate_high > user.rate_low:
            chosen, largest = i, score
    upper = lower = -1
    for k in range(n_aps):
        for m in range(k + 1, n_aps + 1):
            if errors[k, m] > largest:
                upper, lower, largest = k, m, errors[k, m]
    if upper < 0:
        user = work.users[chosen]
        low, high = user.rate_low, user.rate_high
        low, high = max(low, work.knots[user.lower].rate), min(high, work.knots[user.upper].rate)
        if not low < high:
            low, high = user.rate_low, user.rate_high
        margin = 0.25 * (high - low)
        rate = rate_of(min(user.share, 1.0))
        return Division(chosen, -1, -1, min(max(rate, low + margin), high - margin))
    low, high = -region.log_most[lower, upper], region.log_most[upper, lower]
    margin = 0.35 * (high - low)
    at = math.exp(min(max(work.logs[upper] - work.logs[lower], low + margin), high - margin))
    if lower < n_aps:
        heaviest = 0.0
        for i in range(n_users):
            user = work.users[i]
            if user.aps >> upper & user.aps >> lower & 1 and user.share > heaviest:
                point = switch(region, i, upper, lower)
                if low + 0.05 * (high - low) < math.log(point) < high - 0.05 * (high - low):
                    heaviest, at = user.share, point
    return Division(-1, upper, lower, at)
