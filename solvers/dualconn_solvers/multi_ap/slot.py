"""One slot with several APs. Each has a channel of its own, so each is a priced slot by itself.

An AP's *group* is the users that it serves. All of their demand is offered at the late price, so
the allocation of greatest profit is the cheapest.

A *priced slot* is one in which traffic has a value and need not be sent. Its *profit* is the value
of what is sent less its cost. A user's *place* is its index in the group, and its *share* is its
part of the power that the AP receives. A user in HANDOVER has no AP, and uses only the BS.

The *noise share*, `noise`, is the noise's part of that power. `work` holds one group at a time,
with a *link* record for each place. An allocation `out` is shaped `(4, users)`, and its rows are
the AP rate, the BS rate, the AP power and the BS power.
"""

import math
from typing import NamedTuple

import numpy as np

from dualconn_solvers.exact.rounding import profit_error
from dualconn_solvers.exact.shares import LN2, load_link, share_of
from dualconn_solvers.priced import packing, users
from dualconn_solvers.priced.slot import search, settle_shares
from dualconn_solvers.priced.users import AP, TOTAL, User
from dualconn_solvers.problem import GBIT, SLOT
from dualconn_solvers.support.jit import Floats, Integers, Record, Records, entry, kernel, routine

HANDOVER = -1
"""This stands for the serving AP of a user in a handover, whom only the BS carries."""
GAP = 1e-4
"""How far an allocation's cost may be above the least, as a part of it."""
_MAX_NODES = 200_000


class Slot(NamedTuple):
    """One slot with several APs, as kernels take it."""

    gains: Floats
    """The gains to the APs, shaped `(users, aps)`."""
    users: Records
    """SLOT records, whose `gain_ap` is not read."""
    network: Records
    price_late: float


class Workspace(NamedTuple):
    """The scratch arrays of one thread. They hold one AP's group at a time."""

    priced: packing.Workspace
    members: Integers
    """The user at each place of the group."""
    user: Records
    """One SLOT record, which pairs a user's BS gain with its gain to one AP."""


def workspace(n_users: int) -> Workspace:
    """Make the scratch arrays for slots with up to this many users, and any number of APs."""
    return Workspace(packing.workspace(n_users, 2), np.zeros(n_users, np.int64), np.zeros(1, SLOT))


@kernel
def rate_unit(network: Record) -> float:
    """Give the number of bit/s in one unit of the priced slot's rates."""
    return float(network.bandwidth_ap / LN2)


@routine
def seat(work: Workspace, place: int, slot: Slot, i: int, ap: int) -> None:
    """Put user `i` at this place of an AP's group, and offer its whole demand at the late price."""
    link = work.priced.links[place]
    tiers = work.priced.tiers[place]
    network = slot.network[i]
    work.members[place] = i
    link.best = link.rate = link.charge = 0.0
    work.user[0].gain_ap = 0.0 if ap == HANDOVER else slot.gains[i, ap]
    work.user[0].gain_bs = slot.users[i].gain_bs
    load_link(link, work.user[0], network)
    users.clear(tiers)
    users.offer(tiers, network, slot.users[i].demand / rate_unit(network), slot.price_late)


@kernel
def group_of(work: Workspace, size: int) -> packing.Workspace:
    """Give the priced slot that holds only the users at the first `size` places."""
    return packing.Workspace(work.priced.links[:size], *work.priced[1:])


@kernel
def carry_all(group: packing.Workspace) -> float:
    """Give each user the `best` share that carries its whole demand.

    Gives the noise share that they leave if they are feasible, by Proposition 2, or else 0.
    """
    noise = 1.0
    needed = 0.0
    for place, link in enumerate(group.links):
        link.best = share_of(users.wanted(group.tiers[place, AP]))
        noise -= link.best
        needed = max(needed, link.best / link.reach if link.reach > 0 else math.inf)
    return noise if noise > needed else 0.0


@routine
def best_shares(group: packing.Workspace, network: Record, gap: float) -> tuple[float, float]:
    """Find the shares with the most profit for a group, to within the relative error `gap`.

    Each user's share is left in the field `best` of its link. Gives the noise share at which they
    are feasible, and an upper bound on the group's profit.
    """
    noise = carry_all(group)
    if noise == 0:
        return search(group, network, -math.inf, gap, _MAX_NODES)
    profit = 0.0
    for place in range(len(group.links)):
        profit += users.full_profit(group.tiers[place])
    return noise, profit


@kernel
def least_cost(slot: Slot, demand: float, profit: float) -> float:
    """Turn a bound on the profit of sending `demand` bit/s into a bound on its cost in $/s."""
    all_late = slot.price_late * demand * (1 - profit_error(len(slot.users)))
    cost = all_late - profit * rate_unit(slot.network[0])
    return float(max(cost, slot.network[0].price_ap * demand) / GBIT)


@routine
def _send(work: Workspace, place: int, slot: Slot, noise: float, out: Floats) -> float:
    """Fill in the allocation of the user at this place, from its `best` share. Give its cost."""
    user = User(work.priced.links[place], work.priced.tiers[place])
    i = work.members[place]
    share = user.link.best
    network, demand = slot.network[i], slot.users[i].demand
    rate, total = users.rates(user, share, user.link.rate, noise)
    wanted = users.wanted(user.tiers[TOTAL])
    unit = rate_unit(network)
    rate_ap = demand if rate * (1 + users.ROUNDING) >= wanted else rate * unit
    rest = demand - rate_ap
    rate_bs = rest if total >= wanted else min((total - rate) * unit, rest)
    spare = users.spare_power(user.link, share, noise)
    out[0, i], out[1, i] = rate_ap, rate_bs
    out[2, i] = users.power_ap(user.link, share, noise)
    out[3, i] = min(users.power_bs(user.link, rate_bs / unit), spare)
    sent = network.price_ap * rate_ap + network.price_bs * rate_bs
    return float((sent + slot.price_late * (rest - rate_bs)) / GBIT)


@routine
def allocate_ap(
    work: Workspace, slot: Slot, serving: Integers, ap: int, gap: float, out: Floats
) -> tuple[float, float]:
    """Fill in the cheapest rates and powers for the users whose entry in `serving` is `ap`.

    `ap` may be HANDOVER, and `gap` is the relative error allowed. Like `allocate`, this gives a
    cost and a lower bound, but only for those users.
    """
    size = 0
    demand = 0.0
    cost = 0.0
    for i in range(len(serving)):
        if serving[i] != ap:
            continue
        seat(work, size, slot, i, ap)
        if ap == HANDOVER or slot.users[i].demand == 0:
            cost += _send(work, size, slot, 1.0, out)
        else:
            size = size + 1
            demand = demand + slot.users[i].demand
    if size == 0:
        return cost, cost
    group = group_of(work, size)
    noise, profit = best_shares(group, slot.network[0], gap)
    noise = settle_shares(group, noise)
    for place in range(size):
        cost += _send(work, place, slot, noise, out)
    return cost, min(least_cost(slot, demand, profit), cost)


@routine
def allocate(work: Workspace, slot: Slot, serving: Integers, out: Floats) -> tuple[float, float]:
    """Fill `out`, shaped `(4, users)`, with the cheapest rates and powers at each AP.

    `serving` has each user's AP, or HANDOVER. What is late is `demand - rate_ap - rate_bs`, which
    in that order is never negative, and is exactly 0 for a demand that is met. Gives the slot's
    cost in $/s, and a bound on that of any allocation for these APs.
    """
    cost = bound = 0.0
    for ap in range(HANDOVER, slot.gains.shape[1]):
        spent, least = allocate_ap(work, slot, serving, ap, GAP, out)
        cost = cost + spent
        bound = bound + least
    return cost, bound


@entry
def allocate_slot(
    work: Workspace, slot: Slot, serving: Integers, out: Floats
) -> tuple[float, float]:
    """Fill `out` with the cheapest rates and powers, by calling `allocate` from Python."""
    return allocate(work, slot, serving, out)
