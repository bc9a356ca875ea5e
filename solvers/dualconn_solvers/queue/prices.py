"""The lower bound, and the prices on the traffic that make it high.

For any prices up to the late price, the traffic's worth less each slot's greatest profit is a lower
bound. A proximal bundle method raises it. Each slot keeps a few allocations, its *columns*, and
mixes them. A price moves from its centre in proportion to the part of its traffic that the mixtures
leave unsent, and the mixtures shift towards the columns with the most profit at those prices.
"""

import math
from typing import NamedTuple

import numpy as np

from dualconn_solvers.exact.knapsack import sort
from dualconn_solvers.priced.packing import Workspace
from dualconn_solvers.priced.slot import search
from dualconn_solvers.priced.users import Sender, clear, load_links, offer, rates
from dualconn_solvers.queue.traffic import Episode, over_slots
from dualconn_solvers.support.jit import Floats, Records, entry, kernel, record, routine

COLUMN = record("cost weight noise")
_COLUMNS = 24
_MOST_VALUES = 20_000_000
"""Slots keep fewer columns where all of them would hold more numbers than this."""


class Market(NamedTuple):
    """The first four are shaped as `Episode.due`."""

    prices: Floats
    centre: Floats
    step: Floats
    """How far a price moves for each unit of unsent traffic."""
    unsent: Floats
    columns: Records
    sent: Floats
    """What each column sends, shaped `(slots, slots left, users, columns)`."""
    profits: Floats
    """Of one slot's columns."""
    bounds: Floats
    """On each slot's profit."""


def market_for(episode: Episode) -> Market:
    """Every slot starts by sending nothing."""
    (horizon, n_users), network = episode.slots.shape, episode.network[0]
    shape = horizon, int(episode.deadlines.max()) + 1, n_users
    count = min(max(_MOST_VALUES // math.prod(shape), 4), _COLUMNS)
    columns = np.zeros((horizon, count), COLUMN)
    columns["weight"][:, 0], columns["noise"] = 1.0, 1.0
    prices = np.full_like(episode.due, (network["price_ap"] + network["price_bs"]) / 2)
    return Market(
        prices,
        prices.copy(),
        np.zeros_like(prices),
        episode.due.copy(),
        columns,
        np.zeros((*shape, count)),
        np.zeros(count),
        np.zeros(horizon),
    )


@kernel
def _reprice(episode: Episode, market: Market, when: int, i: int) -> None:
    price = market.centre[when, i] + market.step[when, i] * market.unsent[when, i]
    market.prices[when, i] = min(max(price, episode.network[0].price_ap), episode.price_late)


@routine
def _recentre(episode: Episode, market: Market, pace: float) -> None:
    network, last = episode.network[0], len(episode.slots) - 1
    for when in range(len(episode.due)):
        for i in range(len(episode.deadlines)):
            amount, price = episode.due[when, i], market.prices[when, i]
            scale = price - network.price_ap + (network.price_bs - network.price_ap) / 2
            market.centre[when, i] = price
            market.step[when, i] = pace * scale / amount if amount > 1e-100 else 0.0
            if max(when - episode.deadlines[i], 0) == min(when, last):
                # Only one slot can send this traffic, so the highest price is the best.
                market.centre[when, i], market.step[when, i] = episode.price_late, 0.0
            _reprice(episode, market, when, i)


@routine
def _value_columns(episode: Episode, market: Market, t: int) -> int:
    """Fill in the profits of a slot's columns. Gives the best column."""
    profits, best = market.profits, 0
    for c in range(len(profits)):
        profits[c] = -market.columns[t, c].cost
    for i in range(len(episode.deadlines)):
        for left in range(episode.deadlines[i] + 1):
            price, sent = market.prices[t + left, i], market.sent[t, left, i]
            for c in range(len(profits)):
                profits[c] += price * sent[c]
    for c in range(len(profits)):
        if profits[c] > profits[best]:
            best = c
    return best


@routine
def _shift(
    episode: Episode, market: Market, t: int, source: int, target: int, weight: float
) -> None:
    market.columns[t, source].weight -= weight
    market.columns[t, target].weight += weight
    for i in range(len(episode.deadlines)):
        for left in range(episode.deadlines[i] + 1):
            sent = market.sent[t, left, i]
            market.unsent[t + left, i] -= weight * (sent[target] - sent[source])
            _reprice(episode, market, t + left, i)


@routine
def _remix(episode: Episode, market: Market, t: int) -> None:
    """Shift weight from the worst column in use to the best, until their profits would meet."""
    best = worst = _value_columns(episode, market, t)
    for c in range(len(market.profits)):
        if market.columns[t, c].weight > 0 and market.profits[c] < market.profits[worst]:
            worst = c
    if worst == best:
        return
    curvature = 0.0
    for i in range(len(episode.deadlines)):
        for left in range(episode.deadlines[i] + 1):
            sent = market.sent[t, left, i]
            curvature += market.step[t + left, i] * (sent[best] - sent[worst]) ** 2
    weight = (market.profits[best] - market.profits[worst]) / curvature
    _shift(episode, market, t, worst, best, min(weight, market.columns[t, worst].weight))


@kernel
def _rank_prices(market: Market, ranks: Records, t: int, i: int) -> None:
    """Rank the slots left of a user's waiting traffic by falling price."""
    for left in range(len(ranks)):
        ranks[left].key, ranks[left].user = market.prices[t + left, i], left
    sort(ranks)


@routine
def _add_column(
    episode: Episode, market: Market, work: Workspace, t: int, best: int, noise: float
) -> None:
    """Put the search's allocation in the place of the column that is least used."""
    columns, network, c = market.columns[t], episode.network[0], int(best == 0)
    for other in range(len(columns)):
        use = columns[other].weight, market.profits[other]
        if other != best and use < (columns[c].weight, market.profits[c]):
            c = other
    _shift(episode, market, t, c, best, columns[c].weight)
    columns[c].cost, columns[c].noise = 0.0, noise
    for i in range(len(work.links)):
        rate, total = rates(Sender(work.links[i], work.tiers[i]), work.links[i].best, noise)
        columns[c].cost += network.price_ap * rate + network.price_bs * (total - rate)
        ranks = work.ranks[: episode.deadlines[i] + 1]
        _rank_prices(market, ranks, t, i)
        for rank in ranks:
            market.sent[t, rank.user, i, c] = min(total, episode.due[t + rank.user, i])
            total -= market.sent[t, rank.user, i, c]


@entry
def price_slots(
    episode: Episode,
    market: Market,
    work: Workspace,
    gap: float,
    max_nodes: int,
    remixes: int,
    start: int,
    stop: int,
) -> None:
    """Bound these slots' profits at the current prices, and keep any better column found."""
    for t in range(start, stop):
        load_links(work.links, episode.slots[t], episode.network)
        for i in range(len(work.links)):
            clear(work.tiers[i])
            ranks = work.ranks[: episode.deadlines[i] + 1]
            _rank_prices(market, ranks, t, i)
            for rank in ranks:
                amount = episode.due[t + rank.user, i]
                offer(work.tiers[i], episode.network[i], amount, rank.key)
        best = _value_columns(episode, market, t)
        floor = market.profits[best]
        noise, market.bounds[t] = search(work, episode.network[0], floor, gap, max_nodes)
        if not math.isnan(noise):
            _add_column(episode, market, work, t, best, noise)
        for _ in range(remixes):
            _remix(episode, market, t)


@entry
def move_prices(episode: Episode, market: Market, pace: float, sweeps: int) -> None:
    """Centre the prices where they are, and let the mixtures settle around them."""
    _recentre(episode, market, pace)
    for _ in range(sweeps):
        for t in range(len(episode.slots)):
            _remix(episode, market, t)


def settle_prices(episode: Episode, work: Workspace, iterations: int) -> Market:
    """Prices near the best, with bounds on the slots' profits at those prices."""
    market = market_for(episode)
    move_prices(episode, market, 0.0, 0)
    for pace in np.geomspace(0.2, 0.02, iterations):
        over_slots(price_slots, episode, market, work, 3e-4, 10_000, 2)
        for _ in range(4):
            move_prices(episode, market, pace, 5)
    over_slots(price_slots, episode, market, work, 3e-4, 10_000, 0)
    return market


def certify(episode: Episode, market: Market, work: Workspace) -> None:
    """Tighten the bounds on the slots' profits, at the same prices."""
    over_slots(price_slots, episode, market, work, 2e-7, 200_000, 0)
