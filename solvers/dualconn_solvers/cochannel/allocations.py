"""Feasible allocations."""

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
from dualconn_solvers.support.jit import Floats, Record, Records, kernel, routine


class Slot(NamedTuple):
    links: Records
    network: Record


@routine
def play(slot: Slot, users: Records, plan: Floats, out: Floats, reception: Reception) -> float:
    per_nat = slot.network.bandwidth_ap / LN2
    for i in range(len(users)):
        whole = plan[0, i] >= users[i].demand
        out[RATE_AP, i] = (
            slot.links[0, i].demand if whole else min(plan[0, i] * per_nat, slot.links[0, i].demand)
        )
        out[POWER_AP, i] = plan[1, i]
    close_loop(slot.links, slot.network, out, reception)
    cost = 0.0
    for i in range(len(users)):
        user, rest = users[i], slot.links[0, i].demand - out[RATE_AP, i]
        rate_bs, power_bs = use_of_bs(user, rest / per_nat, out[POWER_AP, i])
        rate_bs = rest if rate_bs >= rest / per_nat else min(rate_bs * per_nat, rest)
        if slot.links[0, i].gain_bs <= 0:
            rate_bs = power_bs = 0.0
        out[RATE_BS, i], out[POWER_BS, i] = rate_bs, power_bs
        spend = user.price_ap * out[RATE_AP, i] + user.price_bs * rate_bs
        spend += user.price_late * (rest - rate_bs)
        cost += spend / per_nat + user.price_energy * (out[POWER_AP, i] + power_bs)
    return cost


@kernel
def plan_from(work: Relaxation, plan: Floats) -> None:
    n_users, n_aps = work.region.gains.shape
    for i in range(n_users):
        user = work.users[i]
        upper = work.knots[user.upper]
        plan[0, i], plan[1, i] = upper.rate, user.max_power_ap
        if user.share <= 0:
            plan[0, i] = 0.0
        elif user.upper != user.lower or upper.rate < user.demand:
            power = np.inf
            for k in range(n_aps):
                power = min(power, user.share * work.ratios[k, n_aps] * work.region.losses[i, k])
            if user.upper != user.lower or power > 0.3 * user.max_power_ap:
                plan[1, i] = min(power, user.max_power_ap)


@kernel
def mend(slot: Slot, users: Records, heard: Records, plan: Floats, out: Floats) -> bool:
    """Raise the planned rates of users that are a little late. Tell whether there are any."""
    changed = False
    for i in range(len(users)):
        late = slot.links[0, i].demand - out[RATE_AP, i] - out[RATE_BS, i]
        late *= LN2 / slot.network.bandwidth_ap
        if late <= 0:
            continue
        user, power = users[i], out[POWER_AP, i]
        worth = (
            (user.price_late - user.price_ap) * user.band_ratio / (user.price_late - user.price_bs)
        )
        level = (worth * (user.noise_bs + user.max_power) - heard[i].impairment) / (1 + worth)
        rest = user.demand - out[RATE_AP, i] * (LN2 / slot.network.bandwidth_ap)
        needed = user.noise_bs * expm1(rest * user.band_ratio)
        ceiling = max(level, user.max_power - min(1.1 * needed, user.useful_power_bs), 0.0)
        if ceiling < power:
            plan[1, i], changed = ceiling, True
        elif late < 0.1 * plan[0, i] and power < plan[1, i]:
            plan[0, i] += 1.2 * late + 1e-9 * users[i].demand
            changed = True
    return changed
