"""Improves a schedule with queues by solving each slot again, while the others keep their rates.

`rates` is shaped `(slots, 2, users)`, and holds each user's AP rate and then the total rate of its
two links. The *dual prices*, which `dual` holds, are the values that the lower bound puts on
waiting traffic. `effort` says how exactly a slot is solved, and `work` is scratch space.
"""

import math
from typing import NamedTuple

import numpy as np

from dualconn_solvers.priced import users
from dualconn_solvers.priced.packing import Workspace
from dualconn_solvers.priced.slot import search
from dualconn_solvers.priced.users import AP, TOTAL, User
from dualconn_solvers.queue import traffic
from dualconn_solvers.queue.prices import Dual, Effort
from dualconn_solvers.queue.traffic import Episode
from dualconn_solvers.support.jit import Floats, entry


class Sweep(NamedTuple):
    """What one pass through the slots works on. `rates` is improved in place."""

    prices: Floats
    rates: Floats
    harmless: Floats
    backlog: Floats
    price_weight: float
    """How much the dual prices count for traffic that later slots could carry at no extra cost.

    At 0, sending such traffic now gains nothing. At 1, it is worth its dual price, up to the BS's
    price.
    """


@entry
def polish_slots(episode: Episode, sweep: Sweep, work: Workspace, effort: Effort) -> float:
    """Solve each slot again in turn, and keep its new rates if they are better.

    Gives how much more the episode then costs than if the AP carried everything.
    """
    prices, rates, harmless, backlog, price_weight = sweep
    network = episode.network[0]
    cost = 0.0
    traffic.harmless_backlogs(episode, rates, harmless)
    for t in range(len(rates)):
        users.load_links(work.links, episode.slots[t], episode.network)
        floor = 0.0
        for i in range(len(work.links)):
            user = User(work.links[i], work.tiers[i])
            urgent = max(backlog[TOTAL, i] - harmless[t, TOTAL, i], 0.0)
            useful = max(backlog[AP, i] - harmless[t, AP, i], urgent)
            price = min(prices[t + episode.deadlines[i], i], network.price_bs)
            price = network.price_ap + price_weight * (price - network.price_ap)
            users.clear(user.tiers)
            users.offer(user.tiers, network, urgent, episode.price_late)
            users.offer(user.tiers, network, useful - urgent, network.price_bs)
            users.offer(user.tiers, network, backlog[AP, i] - useful, price)
            floor += users.profit(user, rates[t, AP, i], rates[t, TOTAL, i])
        noise, _ = search(work, network, floor, effort.gap, effort.max_nodes)
        if not math.isnan(noise):
            traffic.carried(work.links, math.inf, rates[t])
        cost += traffic.serve_slot(episode, t, rates[t], backlog, backlog)
    return cost


def polish(episode: Episode, dual: Dual, work: Workspace, rates: Floats, effort: Effort) -> None:
    """Improve `rates` in place, by the cheapest result of several passes through the slots.

    The passes give the dual prices different weights. A small weight only breaks ties. The full
    weight can escape from a local optimum, but may also raise the cost.
    """
    trial = rates.copy()
    least = math.inf
    for price_weight in (0.01, 0.0, 1.0, 0.01, 0.0):
        sweep = Sweep(
            dual.prices, trial, np.empty_like(rates), episode.arriving[[0, 0]], price_weight
        )
        if (cost := polish_slots(episode, sweep, work, effort)) < least:
            least = cost
            rates[:] = trial
