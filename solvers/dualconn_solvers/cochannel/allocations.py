"""Makes feasible allocations from the solutions of linear programmes.

A *plan* gives each user an AP rate and a ceiling on its AP power. The closed loop turns any plan
into a feasible allocation, so a poor plan can only make the search longer.
"""

from typing import NamedTuple

import numpy as np

from dualconn_solvers.cochannel.reception import (
    POWER_AP,
    POWER_BS,
    RATE_AP,
    RATE_BS,
    Reception,
    close_loop,
)
from dualconn_solvers.cochannel.relaxation import Relaxation
from dualconn_solvers.cochannel.users import use_of_bs
from dualconn_solvers.exact.shares import LN2, expm1
from dualconn_solvers.support.jit import Floats, Record, Records, kernel, record, routine

PLAN = record("rate ceiling")
"""One user's part of a plan. The rate is in the units of a USER record."""
_NEAR_LIMIT = 0.3
"""A user whose power is above this part of its limit may be held back by that limit."""


class Slot(NamedTuple):
    """SLOT records shaped `(aps, users)`, and any user's NETWORK record."""

    links: Records
    network: Record


@routine
def play(slot: Slot, users: Records, plan: Records, out: Floats, reception: Reception) -> float:
    """Write a plan's allocation to `out`, with the best use of each BS link. Give its cost."""
    rate_unit = slot.network.bandwidth_ap / LN2
    for i in range(len(users)):
        demand, whole = slot.links[0, i].demand, plan[i].rate >= users[i].demand
        out[RATE_AP, i] = demand if whole else min(plan[i].rate * rate_unit, demand)
        out[POWER_AP, i] = plan[i].ceiling
    close_loop(slot.links, slot.network, out, reception)
    cost = 0.0
    for i in range(len(users)):
        user, rest = users[i], slot.links[0, i].demand - out[RATE_AP, i]
        rate_bs, power_bs = use_of_bs(user, rest / rate_unit, out[POWER_AP, i])
        rate_bs = rest if rate_bs >= rest / rate_unit else min(rate_bs * rate_unit, rest)
        if slot.links[0, i].gain_bs <= 0:
            rate_bs = power_bs = 0.0
        out[RATE_BS, i], out[POWER_BS, i] = rate_bs, power_bs
        spend = user.price_ap * out[RATE_AP, i] + user.price_bs * rate_bs
        spend += user.price_late * (rest - rate_bs)
        cost += spend / rate_unit + user.price_energy * (out[POWER_AP, i] + power_bs)
    return cost


@kernel
def plan_from(work: Relaxation, plan: Records) -> None:
    """Plan the highest rate that each user mixes in the programme's solution.

    A user that mixes knots, or that its power holds back, gets the solution's power as its ceiling.
    It then takes what the channel leaves, and does not drive the others' powers up.
    """
    n_users, n_aps = work.region.gains.shape
    for i in range(n_users):
        user = work.users[i]
        rate, mixed = work.knots[user.upper].rate, user.upper != user.lower
        plan[i].rate, plan[i].ceiling = rate if user.share > 0 else 0.0, user.max_power_ap
        if user.share > 0 and (mixed or rate < user.demand):
            power = np.inf
            for k in range(n_aps):
                power = min(power, user.share * work.ratios[k, n_aps] * work.region.losses[i, k])
            if mixed or power > _NEAR_LIMIT * user.max_power_ap:
                plan[i].ceiling = min(power, user.max_power_ap)


@kernel
def _useful_ap_power(user: Record, impairment: float, rest: float) -> float:
    """Give the AP power beyond which a late user would do better to leave power to its BS radio.

    That is where a W saves as much on either link, unless the BS needs less to carry the `rest`.
    """
    worth = user.band_ratio * (user.price_late - user.price_ap) / (user.price_late - user.price_bs)
    balance = (worth * (user.noise_bs + user.max_power) - impairment) / (1 + worth)
    needed = 1.1 * user.noise_bs * expm1(rest * user.band_ratio)  # a tenth more, as the rest grows
    return float(max(balance, user.max_power - min(needed, user.useful_power_bs), 0.0))


@kernel
def mend(slot: Slot, users: Records, heard: Records, plan: Records, out: Floats) -> bool:
    """Change the plans of users that are late in its allocation. Tell whether any has changed.

    A user that starves its BS radio gets a lower ceiling. One that is only a little late gets a
    little more AP rate than it lacks, because a polygon's corner may lie just short of that rate.
    """
    changed, per_bit = False, LN2 / slot.network.bandwidth_ap
    for i, user in enumerate(users):
        rest, power = slot.links[0, i].demand - out[RATE_AP, i], out[POWER_AP, i]
        late = (rest - out[RATE_BS, i]) * per_bit
        if late <= 0:
            continue
        ceiling = _useful_ap_power(user, heard[i].impairment, rest * per_bit)
        if ceiling < power:
            plan[i].ceiling, changed = ceiling, True
        elif late < 0.1 * plan[i].rate and power < plan[i].ceiling:
            plan[i].rate += 1.2 * late + 1e-9 * user.demand
            changed = True
    return changed
