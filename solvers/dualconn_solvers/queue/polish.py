"""Improves a schedule by solving each slot again, exactly, while the others keep their rates."""

import math

import numpy as np

from dualconn_solvers.priced import users
from dualconn_solvers.priced.packing import Workspace
from dualconn_solvers.priced.slot import search
from dualconn_solvers.priced.users import AP, TOTAL, User
from dualconn_solvers.queue import traffic
from dualconn_solvers.queue.traffic import Episode
from dualconn_solvers.support.jit import Floats, entry


@entry
def polish_slots(
    episode: Episode,
    prices: Floats,
    rates: Floats,
    harmless: Floats,
    backlog: Floats,
    work: Workspace,
    nudge: float,
    gap: float,
    max_nodes: int,
    start: int,
    stop: int,
) -> None:
    network, links = episode.network[0], work.links
    if start == 0:
        traffic.harmless_backlogs(episode, rates, harmless)
    for t in range(start, stop):
        users.load_links(links, episode.slots[t], episode.network)
        floor = 0.0
        for i in range(len(links)):
            for queue in range(2):
                backlog[queue, i] = traffic.arriving(episode, t, i) + (
                    backlog[queue, i] if t else 0.0
                )
            users.clear(work.tiers[i])
            urgent = max(backlog[TOTAL, i] - harmless[t, TOTAL, i], 0.0)
            useful = max(backlog[AP, i] - harmless[t, AP, i], urgent)
            users.offer(work.tiers[i], network, urgent, episode.price_late)
            users.offer(work.tiers[i], network, useful - urgent, network.price_bs)
            price = min(prices[t + episode.deadlines[i], i], network.price_bs)
            price = network.price_ap + nudge * (price - network.price_ap)
            users.offer(work.tiers[i], network, backlog[AP, i] - useful, price)
            floor += users.profit(
                User(links[i], work.tiers[i]), rates[t, AP, i], rates[t, TOTAL, i]
            )
        noise, _ = search(work, network, floor, gap, max_nodes)
        if not math.isnan(noise):
            traffic.carried(links, rates[t])
        for i in range(len(links)):
            for queue in range(2):
                backlog[queue, i], _ = traffic.serve(
                    backlog[queue, i], rates[t, queue, i], traffic.may_wait(episode, t, i)
                )


def polish(episode: Episode, prices: Floats, work: Workspace, rates: Floats) -> None:
    harmless, backlog = np.empty_like(rates), np.empty_like(rates[0])
    for nudge in (0.01, 0.0, 0.01, 0.0):
        traffic.over_slots(
            polish_slots, episode, prices, rates, harmless, backlog, work, nudge, 2e-7, 200_000
        )
