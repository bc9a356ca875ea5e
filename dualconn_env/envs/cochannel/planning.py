"""What a plan would cost by the model. Rules and policies use this to compare their plans.

A *plan* has a column for each user and five rows: the AP rate, the BS rate, the AP power, the BS
power and the late traffic. In the *closed loop*, power control gives each user the least AP power
that carries its scheduled rate, up to its ceiling.
"""

from typing import NamedTuple

import numpy as np

from dualconn_env.envs.cochannel import dynamics
from dualconn_env.envs.cochannel.dynamics import Prices
from dualconn_env.radio import POWER_AP, POWER_BS, RATE_AP
from dualconn_solvers.cochannel.reception import Reception, reception
from dualconn_solvers.exact.shares import LN2
from dualconn_solvers.problem import GBIT
from dualconn_solvers.support.jit import Floats, Integers, Record, Records, entry, kernel, routine


class Slot(NamedTuple):
    """One slot on a shared channel."""

    links: Records
    """SLOT records, shaped `(aps, users)`. BS gains and demands are read from the first row."""
    network: Records
    prices: Prices


@kernel
def worthwhile_bs_power(link: Record, limits: Record, prices: Prices) -> float:
    """The most BS power in W that a user may send, and that is worth its energy.

    Each further bit needs more power than the last. At this power, a further bit's energy costs as
    much as sending the bit saves over leaving it late.
    """
    if prices.energy == 0:
        return float(limits.max_power_bs)
    saving = (prices.late - limits.price_bs) / GBIT
    noise = limits.bandwidth_bs * limits.noise_density
    water_level = saving * limits.bandwidth_bs / (LN2 * prices.energy)
    return float(min(max(water_level - noise / link.gain_bs, 0.0), limits.max_power_bs))


@routine
def settle(slot: Slot, work: Reception, plan: Floats) -> float:
    """Play a plan in the closed loop, and give its cost in $/s.

    `plan` is shaped `(5, users)`. It comes with the scheduled AP rates and the ceilings on AP
    power, and is overwritten with what the links carry. Each user sends the rest of its demand to
    the BS, as far as its power allows and that is cheaper than leaving the traffic late. `work` is
    scratch space.
    """
    for i, limits in enumerate(slot.network):
        plan[POWER_BS, i] = worthwhile_bs_power(slot.links[0, i], limits, slot.prices)
    dynamics.carry(slot.links, slot.network, True, work, plan)
    cost = 0.0
    for i, limits in enumerate(slot.network):
        cost += dynamics.cost_of(plan[:, i], limits, slot.prices)
    return cost


@entry
def _settle(slot: Slot, work: Reception, plan: Floats) -> float:
    return settle(slot, work, plan)


class Settled(NamedTuple):
    """What a plan carries and costs once power control has settled."""

    cost: float
    amounts: Floats
    ap: Integers
    """The AP that decodes each user."""


def settled(slot: Slot, rate_ap: Floats, ceiling_ap: Floats) -> Settled:
    """Play these AP rates and ceilings on AP power in the closed loop, and give the result.

    This is `settle` for callers in Python.
    """
    aps, users = slot.links.shape
    plan, work = np.zeros((len(dynamics.KEYS.amounts), users)), reception(users, aps)
    limit = np.minimum(slot.network["max_power_ap"], slot.network["max_power"])
    plan[RATE_AP] = np.clip(rate_ap, 0, slot.links["demand"][0])
    plan[POWER_AP] = np.clip(ceiling_ap, 0, limit)
    return Settled(_settle(slot, work, plan), plan, work.users["ap"])
