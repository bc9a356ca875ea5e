"""Chooses how to divide a region in two.

A *choice* is a thing that can be divided: a user's range of rates, a user's set of APs, or the
range of a ratio of totals. Each is blamed for some of the *error*, which is the cost that the
linear programme leaves out. The blame is scaled by what the same choice has really gained so far
in this slot's search, and the largest is divided.

No bound depends on anything here but `keep_side`. The weights were tuned to make searches short.
"""

import math
from typing import NamedTuple

import numpy as np

from dualconn_solvers.cochannel.regions import only_ap, switch
from dualconn_solvers.cochannel.relaxation import Relaxation, power_in_solution, price_of_total
from dualconn_solvers.cochannel.users import set_range, tangent
from dualconn_solvers.exact.shares import rate_of
from dualconn_solvers.support.jit import Floats, Record, Records, kernel, record, routine

_RATE, _AP, _RATIO = range(3)
_CHOICE = record(
    "error"  # the blame in the current region
    " blamed gained",  # the sums of its earlier blames, and of the rises in the bound that followed
    integers="kind first second",  # `first` is the user, or the ratio is `first` over `second`
)

# The weights of the errors. A *product* is a user's share times a ratio of totals.
_CURVE = 4.0  # a mixture of knots costs less than its mean share does
_POWER_LIMIT = 0.02  # a curve assumes less AP power than the solution's totals take
_TANGENT = 0.04  # a cut is only a tangent in the totals' logarithms
_AWAY_FROM_SOLUTION = 0.3  # a product is loose at other ratios than the solution's
_SPREAD_WITHOUT_AP = 0.06  # a product has no slope, as the user's AP is not known
# How much of a product's error is blamed on each choice.
_RATE_IN_PRODUCT = 0.7
_AP_IN_PRODUCT = 12.0
_RATIO_WITHOUT_AP = 5.0
_RATIO_TO_NOISE = 0.7
# A choice starts as if it had been blamed this much, and had gained that much.
_FIRST_BLAMED = 20.0
_FIRST_GAINED = 3.0
# A range is not divided within these parts of its ends.
_RATE_MARGIN = 0.33
_SWITCH_MARGIN = 0.12


class Choices(NamedTuple):
    """All the choices of a slot. The other arrays are views of the first."""

    every: Records
    rates: Records
    aps: Records
    ratios: Records
    """Shaped `(totals, totals)`. Only the entries above the diagonal are used."""


class Division(NamedTuple):
    """A choice, and where to divide it."""

    choice: int
    """An index into `Choices.every`."""
    at: float
    """The rate, the AP or the ratio."""
    inverse: float
    """For a ratio, its reciprocal. At a user's switch, it is exactly the opposite switch."""


def choices(n_users: int, n_aps: int) -> Choices:
    """Make the choices for slots of this size."""
    every = np.zeros(2 * n_users + (n_aps + 1) ** 2, _CHOICE)
    rates, aps, ratios = np.split(every, [n_users, 2 * n_users])
    ratios = ratios.reshape(n_aps + 1, n_aps + 1)
    rates["kind"], aps["kind"], ratios["kind"] = _RATE, _AP, _RATIO
    rates["first"] = aps["first"] = np.arange(n_users)
    ratios["first"], ratios["second"] = np.indices(ratios.shape)
    return Choices(every, rates, aps, ratios)


@kernel
def forget_gains(choices: Choices) -> None:
    """Start a slot's search, with nothing known about what each choice gains."""
    for choice in choices.every:
        choice.blamed, choice.gained = _FIRST_BLAMED, _FIRST_GAINED


@kernel
def note_gain(choice: Record, error: float, gain: float, room: float) -> None:
    """Note that dividing a choice raised a bound by `gain`, of the `room` up to the cutoff."""
    if room > 0:
        choice.blamed += error / room
        choice.gained += min(gain / room, 1.0) if gain > 0 else 0.0


@kernel
def _spread(work: Relaxation, user: Record) -> float:
    """Measure how far the shares that a user mixes are from their mean."""
    if not only_ap(user.aps):
        return float(_SPREAD_WITHOUT_AP * user.share)
    spread = 0.0
    for j in range(user.first, user.stop):
        spread += work.lp.weights[j] * max(work.knots[j].share - user.share, 0.0)
    return spread


@kernel
def _product_error(work: Relaxation, i: int, m: int, spread: float) -> float:
    """Estimate how far the programme may be from user i's power over total m."""
    user, region = work.users[i], work.region
    k = user.ap
    least, most = region.least[k, m], region.most[k, m]
    if m < len(region.most) - 1:
        most = max(min(most, switch(region, i, k, m)), least)
    ratio = min(work.ratios[k, m], most)
    anywhere = spread * (most - least)
    at_solution = min(user.share * (ratio - least), anywhere)
    width = region.log_most[k, m] + region.log_most[m, k]
    error = at_solution + _AWAY_FROM_SOLUTION * (anywhere - at_solution)
    error += _TANGENT * user.share * ratio * min(width**2, 1.0)
    return float(region.losses[i, k] * error)


@kernel
def _curve_errors(work: Relaxation, i: int) -> tuple[float, float]:
    """Give the cost of user i that is missed by mixing knots, and by assuming the least total."""
    user, region = work.users[i], work.region
    rate = min(rate_of(min(user.share, 1.0)), user.rate_high)
    least_power = user.share * region.least[user.ap, -1] * region.losses[i, user.ap]
    on_curve = max(tangent(user, rate, least_power).cost, user.cost)
    power, cost = power_in_solution(work, i), on_curve
    if power + user.useful_power_bs > user.max_power or power > user.max_power_ap:
        # The user may keep to the least power and lose rate, or keep its rate if it has the power.
        cost = tangent(user, rate_of(min(user.share * least_power / power, 1.0)), least_power).cost
        if power <= user.max_power_ap:
            cost = min(cost, tangent(user, rate, power).cost)
    return on_curve - user.cost, max(cost - on_curve, 0.0)


@kernel
def _blame_for_user(work: Relaxation, choices: Choices, i: int) -> None:
    """Share the error in user i's cost and interference among the choices that would reduce it."""
    user, region = work.users[i], work.region
    n_aps, k, known = len(work.logs) - 1, user.ap, only_ap(user.aps)
    spread, products = _spread(work, user), 0.0
    for m in range(n_aps + 1):
        price = price_of_total(work, m) * region.gains[i, m] if m < n_aps else user.price_energy
        if m != k and price > 0:
            error = price * _product_error(work, i, m, spread)
            ratio = choices.ratios[min(k, m), max(k, m)]
            ratio.error += error if known else _RATIO_WITHOUT_AP * error
            products += error
    curve_error, power_error = _curve_errors(work, i)
    choices.ratios[k, n_aps].error += _POWER_LIMIT * power_error
    mixed = user.upper != user.lower
    if mixed:
        products += _POWER_LIMIT * power_error
    if not known:
        choices.aps[i].error = _AP_IN_PRODUCT * products
    if user.rate_high > user.rate_low:
        in_products = _RATE_IN_PRODUCT * products if known and mixed else 0.0
        choices.rates[i].error = _CURVE * curve_error + in_products


@kernel
def _blame(work: Relaxation, choices: Choices) -> None:
    """Find each choice's error in the current region."""
    region = work.region
    n_users, n_aps = region.gains.shape
    for choice in choices.every:
        choice.error = 0.0
    for i in range(n_users):
        if work.users[i].share > 0:
            _blame_for_user(work, choices, i)
    for m in range(n_aps):
        width = region.log_most[m, n_aps] + region.log_most[n_aps, m]
        noise_error = _TANGENT * work.ratios[n_aps, m] * min(width**2, 1.0)
        choice = choices.ratios[m, n_aps]
        choice.error = _RATIO_TO_NOISE * (choice.error + price_of_total(work, m) * noise_error)


@kernel
def _dividing_rate(user: Record, knots: Records) -> float:
    """Give a rate that separates the knots that a user mixes, near their mean."""
    low = max(user.rate_low, knots[user.lower].rate)
    high = min(user.rate_high, knots[user.upper].rate)
    if not low < high:
        low, high = user.rate_low, user.rate_high
    margin = _RATE_MARGIN * (high - low)
    return float(min(max(rate_of(min(user.share, 1.0)), low + margin), high - margin))


@kernel
def _dividing_ratio(work: Relaxation, k: int, m: int) -> tuple[float, float]:
    """Give a ratio of totals k and m and its reciprocal: a large user's switch, or the middle."""
    region = work.region
    n_users, n_aps = region.gains.shape
    low, high = -region.log_most[m, k], region.log_most[k, m]
    at, margin, largest = math.exp((low + high) / 2), _SWITCH_MARGIN * (high - low), 0.0
    inverse = 1 / at
    for i in range(n_users if m < n_aps else 0):
        user = work.users[i]
        if user.aps >> k & user.aps >> m & 1 and user.share > largest:
            point = switch(region, i, k, m)
            if low + margin < math.log(point) < high - margin:
                largest, at, inverse = user.share, point, switch(region, i, m, k)
    return at, inverse


@routine
def divide(work: Relaxation, choices: Choices) -> Division:
    """Choose how to divide the region, whose programme has been solved."""
    _blame(work, choices)
    chosen, largest = 0, 0.0
    for index, choice in enumerate(choices.every):
        if choice.error * choice.gained > largest * choice.blamed:
            chosen, largest = index, choice.error * choice.gained / choice.blamed
    choice = choices.every[chosen]
    if choice.kind == _RATE:
        return Division(chosen, _dividing_rate(work.users[choice.first], work.knots), 0.0)
    if choice.kind == _AP:
        return Division(chosen, float(work.users[choice.first].ap), 0.0)
    at, inverse = _dividing_ratio(work, choice.first, choice.second)
    return Division(chosen, at, inverse)


@kernel
def keep_side(
    choice: Record, division: Division, upper: bool, most: Floats, users: Records
) -> bool:
    """Cut a stored region down to one side of a division. Return False if that side is empty."""
    if choice.kind == _RATIO:
        k, m = (choice.second, choice.first) if upper else (choice.first, choice.second)
        most[k, m] = min(most[k, m], division.inverse if upper else division.at)
        return True
    user = users[choice.first]
    if choice.kind == _AP:
        ap = 1 << int(division.at)
        user.aps &= ap if upper else ~ap
    elif upper:
        set_range(user, max(division.at, user.rate_low), user.rate_high)
    else:
        set_range(user, user.rate_low, min(division.at, user.rate_high))
    return bool(user.aps != 0 and user.rate_low <= user.rate_high)
