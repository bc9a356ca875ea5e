"""A few rounds of local improvement of a plan, by putting a price on interference.

A *plan* has a column for each user and five rows: the AP rate, the BS rate, the AP power, the BS
power and the late traffic. In the closed loop a user either *follows* its scheduled rate with the
least power that carries it, or sends at its ceiling.

An AP's *toll* is what the slot's cost would rise by if that AP received 1 W more. Each round finds
the tolls of the present plan. Every user then moves its AP rate by at most its own *step*, to where
its cost and the tolls on its power are least together. A step grows while its user keeps moving one
way, and shrinks otherwise. A round can make the plan worse, so the cheapest plan is kept.
"""

from typing import NamedTuple

import numpy as np

from dualconn_env.envs.cochannel.dynamics import KEYS
from dualconn_env.envs.cochannel.planning import Slot, settle, worthwhile_bs_power
from dualconn_env.radio import POWER_AP, RATE_AP, capacity
from dualconn_solvers.cochannel.reception import Reception
from dualconn_solvers.exact.shares import LN2, expm1, share_of
from dualconn_solvers.problem import GBIT
from dualconn_solvers.support.jit import Floats, Record, Records, kernel, record, routine

_ROUNDS = 8
_FIRST_STEP = 0.13
"""A user's first step, as a part of its demand."""
_GROWTH, _SHRINKAGE = 1.25, 0.7
_STANDING = 0.03
"""A user that moves by less than this part of its step counts as standing still."""
_SPARE = 1e-3
"""The part of its demand that a user offloads beyond what it must. That need depends on its AP
power, which changes as the others move."""
_TINY = 1e-7
"""The relative change of a power by which the slope of a cost is measured."""
_USER = record(
    "rate ceiling"  # what the next round schedules
    " step direction"
    " limit worthwhile"  # the most power for the APs, and see `worthwhile_bs_power`
)


class Polish(NamedTuple):
    """The scratch arrays for slots that have the same numbers of users and of APs."""

    users: Records
    system: Floats
    """The linear equations for the tolls, with their right side as the last column."""
    plan: Floats


def polish_for(users: int, aps: int) -> Polish:
    """Make the scratch arrays for slots with so many users and APs."""
    plan = np.zeros((len(KEYS.amounts), users))
    return Polish(np.zeros(users, _USER), np.zeros((aps, aps + 1)), plan)


@kernel
def _by_bs(slot: Slot, i: int, user: Record, power: float) -> tuple[float, float]:
    """Give the most rate that a user's BS link carries beside this AP power, and its power."""
    limits = slot.network[i]
    power_bs = max(min(user.worthwhile, limits.max_power - power), 0.0)
    noise = limits.bandwidth_bs * limits.noise_density
    return capacity(limits.bandwidth_bs, power_bs * slot.links[0, i].gain_bs, noise), power_bs


@routine
def _own_cost(slot: Slot, i: int, user: Record, rate: float, power: float) -> float:
    """Give what user `i` costs in $/s if it has this AP rate and AP power."""
    link, limits = slot.links[0, i], slot.network[i]
    rest = max(link.demand - rate, 0.0)
    rate_bs, power_bs = _by_bs(slot, i, user, power) if rest > 0 else (0.0, 0.0)
    if rate_bs > rest:
        rate_bs = rest
        if slot.prices.energy > 0:
            noise = limits.bandwidth_bs * limits.noise_density
            power_bs = noise * expm1(rest * LN2 / limits.bandwidth_bs) / link.gain_bs
    money = limits.price_ap * rate + limits.price_bs * rate_bs + slot.prices.late * (rest - rate_bs)
    return float(money / GBIT + slot.prices.energy * (power + power_bs))


@routine
def _write_equations(slot: Slot, work: Polish, heard: Reception) -> None:
    """Write a linear equation for each AP's toll, for the plan that has just settled.

    When an AP receives more, each of its users at a ceiling loses rate. Each of its followers sends
    more, which costs that user something, and pays the tolls of all APs in turn.
    """
    system, aps = work.system, len(work.system)
    system.fill(0.0)
    for ap in range(aps):
        system[ap, ap] = 1.0
    for i, user in enumerate(work.users):
        rate, power, ap = work.plan[RATE_AP, i], work.plan[POWER_AP, i], heard.users[i].ap
        if power == 0:
            continue
        total, cost = heard.aps[ap].total, _own_cost(slot, i, user, rate, power)
        if rate < user.rate:
            lost = _TINY * heard.users[i].sinr * slot.network[i].bandwidth_ap / LN2
            worse = _own_cost(slot, i, user, rate - lost, power)
        else:
            worse = _own_cost(slot, i, user, rate, power * (1 + _TINY))
            for other in range(aps):
                system[ap, other] -= power * slot.links[other, i].gain_ap / total
        system[ap, aps] += (worse - cost) / (_TINY * total)


@kernel
def _solve(system: Floats) -> bool:
    """Replace the last column by the tolls, or return False if rounding leaves no solution."""
    size = len(system)
    for k in range(size):
        if not system[k, k] > 0:
            return False
        for column in range(size, k - 1, -1):
            system[k, column] /= system[k, k]
        for row in range(size):
            if row != k:
                for column in range(size, k - 1, -1):
                    system[row, column] -= system[row, k] * system[k, column]
    return True


@kernel
def _adapt_step(user: Record, move: float, demand: float) -> None:
    direction = np.sign(move) if abs(move) > _STANDING * user.step else 0.0
    factor = _GROWTH if direction * user.direction > 0 else _SHRINKAGE
    user.step, user.direction = min(user.step * factor, demand), direction


@routine
def _respond(slot: Slot, i: int, work: Polish, heard: Reception) -> None:
    """Schedule user `i`'s best rate within its step, under the tolls in `work.system`.

    The power is concave in the rate while the AP's total stays the same. So only the two ends of
    the step are tried, and the rate below which traffic would be late.
    """
    user, impairment, demand = work.users[i], heard.users[i].impairment, slot.links[0, i].demand
    rate, power = work.plan[RATE_AP, i], work.plan[POWER_AP, i]
    bandwidth, toll = slot.network[i].bandwidth_ap, 0.0
    for ap in range(len(work.system)):
        toll += work.system[ap, -1] * slot.links[ap, i].gain_ap
    forced = demand * (1 + _SPARE) - _by_bs(slot, i, user, power)[0]
    lowest, highest = max(rate - user.step, 0.0), min(rate + user.step, demand)
    if expm1(highest * LN2 / bandwidth) * impairment > user.limit:
        highest = max(capacity(bandwidth, user.limit, impairment), rate)
    best, least = rate, np.inf
    for tried in (forced, lowest, highest):
        if lowest <= tried <= highest:
            needed = share_of(tried * LN2 / bandwidth) * (power + impairment)
            cost = _own_cost(slot, i, user, tried, needed) + toll * needed
            if cost < least:
                best, least = tried, cost
    if best in (0.0, forced, demand):  # The cost has a corner here, so the user follows this rate.
        user.rate, user.ceiling = best, user.limit
    else:  # A ceiling lets it give way to the followers.
        user.rate = demand
        user.ceiling = min(expm1(best * LN2 / bandwidth) * impairment, user.limit)
    _adapt_step(user, best - rate, demand)


@routine
def polish(slot: Slot, work: Polish, heard: Reception, scheduled: Floats) -> None:
    """Replace the AP rates and the ceilings of the plan `scheduled` by ones that cost no more.

    `work` and `heard` are scratch space.
    """
    for i, user in enumerate(work.users):
        link, limits = slot.links[0, i], slot.network[i]
        user.rate, user.ceiling = scheduled[RATE_AP, i], scheduled[POWER_AP, i]
        user.limit = min(limits.max_power_ap, limits.max_power)
        user.worthwhile = worthwhile_bs_power(link, limits, slot.prices)
        user.step, user.direction = _FIRST_STEP * link.demand, 0.0
    least = np.inf
    for done in range(_ROUNDS + 1):
        for i, user in enumerate(work.users):
            work.plan[RATE_AP, i], work.plan[POWER_AP, i] = user.rate, user.ceiling
        cost = settle(slot, heard, work.plan)
        if cost < least:
            least = cost
            for i, user in enumerate(work.users):
                scheduled[RATE_AP, i], scheduled[POWER_AP, i] = user.rate, user.ceiling
        if done == _ROUNDS:
            return
        _write_equations(slot, work, heard)
        if not _solve(work.system):
            return
        for i in range(len(work.users)):
            _respond(slot, i, work, heard)
