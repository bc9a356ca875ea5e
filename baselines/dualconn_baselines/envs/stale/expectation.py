"""An action's expected score and its gradient, where each gain is known only as a distribution.

A *choice* is a candidate action, with a column for each user. Its first row is the offload
fractions, and its second is the ceilings on AP power, as parts of the limit. A gain's *level* is
the chance that the gain turns out lower, and a *draw* is one sample of all the users' levels.

An action scores in two kinds of slot, which have separate draws.

- It serves every user. Then admission control has blocked nobody. Only the AP gains are drawn for
  this case. The BS links are independent, so their chances of carrying the rest multiply.
- Admission control blocks some users, and the action serves the others. Both gains are drawn for
  this case, and only the draws in which someone is blocked are kept. Each BS level is widened to a
  short range, so that the result has a gradient.
"""

from typing import NamedTuple

import numpy as np

from dualconn_env.radio import POWER_AP, RATE_AP, close_loop
from dualconn_solvers.exact.admission import admit_records
from dualconn_solvers.exact.shares import ALLOCATION, LN2, expm1
from dualconn_solvers.support.jit import Floats, Record, Records, entry, kernel, record, routine

QUANTILES = 256
"""The number of quantiles that describe each gain's distribution."""
FRACTION, CEILING = range(2)
"""The rows of a choice."""
_HALF_RANGE = 0.04
"""In a draw with blocked users, a BS level is taken to lie within this of the drawn one."""
_SLOPE_QUANTILES = 4
"""A gain's density is measured over this many quantiles on each side, as they may be noisy."""
_LEAST_CHANCE = 1e-3
"""A BS link that is sure to fail is given up to this chance, which shows a search the way."""
_RANGE = record("low high")
_USER = record("by_rate by_power")
"""The slopes of the log of a draw's score in one user's AP rate and in its AP power."""


class Draws(NamedTuple):
    """The channels on which a choice is judged. The first three arrays have a row for each draw."""

    slots: Records
    """The AP gains and the demands. A blocked user's demand is 0."""
    ranges: Records
    """The range of levels in which each BS gain lies."""
    references: Floats
    """What stands in for the optimal cost."""
    gains_bs: Floats
    """The quantiles of each user's BS gain, in rising order."""
    network: Records
    out: Floats
    """Scratch space for one allocation."""
    users: Records
    """Scratch space for each user."""


def draws_of(
    slot: Records, network: Records, gains: Floats, levels: Floats, choices: Floats
) -> Draws:
    """Make the draws of one slot.

    Args:
        slot: The slot's records, of which the demands are used.
        network: The users' limits and prices.
        gains: Evenly spaced quantiles of each gain, in rising order, shaped
            `(QUANTILES, 2 links, users)`. The AP link comes first.
        levels: The drawn levels, shaped `(draws, 2 links, users)`.
        choices: Some good choices. The least of their costs in a draw stands in for its optimum.
    """
    count, users = len(levels), len(slot)
    drawn = np.take_along_axis(gains, (levels * QUANTILES).astype(int), 0)
    whole = slot[None].repeat(count, axis=0)
    whole["gain_ap"], whole["gain_bs"] = drawn[:, 0], drawn[:, 1]
    admitted = admit_records(whole, network[None], 1)
    blocking = ~admitted.all(axis=1) & (admitted * slot["demand"]).any(axis=1)
    slots = whole[np.r_[:count, np.flatnonzero(blocking)]]
    slots["demand"][count:] *= admitted[blocking]
    ranges = np.zeros(slots.shape, _RANGE)
    ranges["high"] = 1
    ranges["low"][count:] = np.maximum(levels[blocking, 1] - _HALF_RANGE, 0)
    ranges["high"][count:] = np.minimum(levels[blocking, 1] + _HALF_RANGE, 1)
    scratch = np.empty((len(ALLOCATION), users)), np.zeros(users, _USER)
    draws = Draws(slots, ranges, np.empty(len(slots)), gains[:, 1].T.copy(), network, *scratch)
    _set_references(draws, choices)
    return draws


@kernel
def _ceiling(choice: Floats, limits: Record, i: int) -> float:
    return float(min(choice[CEILING, i] * limits.max_power_ap, limits.max_power))


@routine
def _play(draws: Draws, row: int, choice: Floats) -> float:
    """Settle a choice's AP rates and powers in one draw, into `draws.out`, and give its cost."""
    slot, shared, out = draws.slots[row], draws.network[0], draws.out
    for i in range(len(slot)):
        out[RATE_AP, i] = choice[FRACTION, i] * slot[i].demand
        out[POWER_AP, i] = _ceiling(choice, draws.network[i], i)
    close_loop(slot, shared, out)
    cost = 1e-300
    for i in range(len(slot)):
        rest = slot[i].demand - out[RATE_AP, i]
        cost += shared.price_ap * out[RATE_AP, i] + shared.price_bs * rest
    return cost


@entry
def _set_references(draws: Draws, choices: Floats) -> None:
    for row in range(len(draws.slots)):
        draws.references[row] = np.inf
        for choice in choices:
            draws.references[row] = min(draws.references[row], _play(draws, row, choice))


@kernel
def _level_of(rising: Floats, gain: float) -> tuple[float, float]:
    """Give a gain's level and the density there, by interpolating between the quantiles."""
    count = len(rising)
    low, high = 0, count if gain > rising[0] else 0
    while low < high:  # Numba's searchsorted needs reference counts
        middle = (low + high) // 2
        low, high = (middle + 1, high) if rising[middle] < gain else (low, middle)
    if low == count:
        return 1.0, 0.0
    below = rising[low - 1] if low else 0.0
    level = (low + (gain - below) / (rising[low] - below)) / (count + 1)
    if low == 0:
        return level, 1 / (rising[0] * (count + 1))
    first, last = max(low - _SLOPE_QUANTILES, 0), min(low + _SLOPE_QUANTILES - 1, count - 1)
    return level, (last - first) / ((rising[last] - rising[first]) * (count + 1))


@routine
def _score(draws: Draws, row: int, choice: Floats) -> float:
    """Give a choice's expected score in one draw, and fill in each user's two slopes."""
    cost, chance = _play(draws, row, choice), 1.0
    slot, shared, out = draws.slots[row], draws.network[0], draws.out
    per_bit, noise = LN2 / shared.bandwidth_bs, shared.bandwidth_bs * shared.noise_density
    for i, user in enumerate(draws.users):
        limits, rest = draws.network[i], slot[i].demand - out[RATE_AP, i]
        user.by_rate, user.by_power = (shared.price_bs - shared.price_ap) / cost, 0.0
        if rest <= 1e-6 * slot[i].demand:
            continue
        left = limits.max_power - out[POWER_AP, i]
        power = max(min(limits.max_power_bs, left), 1e-12 * limits.max_power)
        needed = expm1(min(rest * per_bit, 200.0)) * noise / power
        level, density = _level_of(draws.gains_bs[i], needed)
        low, high = draws.ranges[row, i].low, draws.ranges[row, i].high
        if level <= low:
            continue
        if level < high:
            chance *= (high - level) / (high - low)
            hazard = density / (high - level)  # the fall of the chance's log with the needed gain
        else:
            chance *= _LEAST_CHANCE * draws.gains_bs[i, int(high * (QUANTILES - 1))] / needed
            hazard = 1 / needed
        user.by_rate += hazard * per_bit * (needed + noise / power)
        if left < limits.max_power_bs:
            user.by_power = -hazard * needed / power
    return float(chance * draws.references[row] / cost)


@routine
def _add_slopes(draws: Draws, row: int, choice: Floats, score: float, slopes: Floats) -> None:
    """Add the gradient of the draw that `_score` has just played to `slopes`.

    The AP's total received power is T = F / (1 - S). F is the noise plus the power from the users
    at their ceilings, and S is the sum of the other users' shares of T. A user at its ceiling loses
    rate as T rises, and any other needs more power. So each entry acts on its own user, and on all
    users through T.
    """
    slot, shared, out = draws.slots[row], draws.network[0], draws.out
    per_nat, noise = shared.bandwidth_ap / LN2, shared.bandwidth_ap * shared.noise_density
    total = fixed = noise
    for i in range(len(slot)):
        total += out[POWER_AP, i] * slot[i].gain_ap
    by_total = 0.0  # the slope of the score's log in the log of T
    for i, user in enumerate(draws.users):
        received = out[POWER_AP, i] * slot[i].gain_ap
        if out[RATE_AP, i] < choice[FRACTION, i] * slot[i].demand:
            fixed += received
            by_total -= user.by_rate * per_nat * received / max(total - received, noise)
        else:
            by_total += user.by_power * out[POWER_AP, i]
    for i, user in enumerate(draws.users):
        received = out[POWER_AP, i] * slot[i].gain_ap
        others = max(total - received, noise)
        if out[RATE_AP, i] < choice[FRACTION, i] * slot[i].demand:
            own = user.by_rate * per_nat * received / others + user.by_power * out[POWER_AP, i]
            slopes[CEILING, i] += score * (own + by_total * received / fixed)
        elif slot[i].gain_ap > 0:
            by_received = user.by_power / slot[i].gain_ap + by_total / fixed
            by_rate = user.by_rate + by_received * others / per_nat
            slopes[FRACTION, i] += score * by_rate * slot[i].demand


@routine
def expected(draws: Draws, choice: Floats, slopes: Floats) -> float:
    """Give the sum of a choice's expected scores over the draws, and write its gradient.

    `slopes` is shaped like a choice. It gets the sum's slope in each fraction, and in the natural
    logarithm of each ceiling.
    """
    slopes.fill(0.0)
    value = 0.0
    for row in range(len(draws.slots)):
        score = _score(draws, row, choice)
        _add_slopes(draws, row, choice, score, slopes)
        value += score
    return value
