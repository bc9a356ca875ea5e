"""The lower bound, and the prices on the traffic that make it high.

For any prices up to the late price, the traffic's value less each slot's greatest profit is a lower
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
from dualconn_solvers.priced.users import User, clear, load_links, offer, rates
from dualconn_solvers.queue.traffic import Episode, over_slots
from dualconn_solvers.support.jit import Floats, Records, entry, inlined, kernel, record, routine

COLUMN = record("cost weight noise")
_COLUMNS = 24
_MOST_VALUES = 20_000_000
"""Slots keep fewer columns where all of them would hold more numbers than this."""


class Effort(NamedTuple):
    gap: float
    max_nodes: int
    remixes: int


ROUGH, EXACT = Effort(3e-4, 10_000, 2), Effort(2e-7, 200_000, 0)


class Dual(NamedTuple):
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


def _initial_dual(episode: Episode) -> Dual:
    """Every slot starts by sending nothing."""
    (horizon, n_users), network = episode.slots.shape, episode.network[0]
    shape = horizon, int(episode.deadlines.max()) + 1, n_users
    count = min(max(_MOST_VALUES // math.prod(shape), 4), _COLUMNS)
    columns = np.zeros((horizon, count), COLUMN)
    columns["weight"][:, 0], columns["noise"] = 1.0, 1.0
    prices = np.full_like(episode.due, (network["price_ap"] + network["price_bs"]) / 2)
    return Dual(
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
def _reprice(episode: Episode, dual: Dual, when: int, i: int) -> None:
    price = dual.centre[when, i] + dual.step[when, i] * dual.unsent[when, i]
    dual.prices[when, i] = min(max(price, episode.network[0].price_ap), episode.price_late)


@routine
def _value_columns(episode: Episode, dual: Dual, t: int) -> int:
    """Fill in the profits of a slot's columns. Gives the best column."""
    profits = dual.profits
    for c in range(len(profits)):
        profits[c] = -dual.columns[t, c].cost
    for i in range(len(episode.deadlines)):
        for left in range(episode.deadlines[i] + 1):
            price, sent = dual.prices[t + left, i], dual.sent[t, left, i]
            for c in range(len(profits)):
                profits[c] += price * sent[c]
    return int(profits.argmax())


@routine
def _shift(episode: Episode, dual: Dual, t: int, source: int, target: int, weight: float) -> None:
    dual.columns[t, source].weight -= weight
    dual.columns[t, target].weight += weight
    for i in range(len(episode.deadlines)):
        for left in range(episode.deadlines[i] + 1):
            sent = dual.sent[t, left, i]
            dual.unsent[t + left, i] -= weight * (sent[target] - sent[source])
            _reprice(episode, dual, t + left, i)


@routine
def _remix(episode: Episode, dual: Dual, t: int) -> None:
    """Shift weight from the worst column in use to the best, until their profits would meet."""
    best = worst = _value_columns(episode, dual, t)
    for c in range(len(dual.profits)):
        if dual.columns[t, c].weight > 0 and dual.profits[c] < dual.profits[worst]:
            worst = c
    if worst == best:
        return
    curvature = 0.0
    for i in range(len(episode.deadlines)):
        for left in range(episode.deadlines[i] + 1):
            sent = dual.sent[t, left, i]
            curvature += dual.step[t + left, i] * (sent[best] - sent[worst]) ** 2
    weight = (dual.profits[best] - dual.profits[worst]) / curvature
    _shift(episode, dual, t, worst, best, min(weight, dual.columns[t, worst].weight))


@inlined
def _by_price(episode: Episode, dual: Dual, work: Workspace, t: int, i: int) -> Records:
    """The slots left of a user's waiting traffic, ranked by falling price."""
    ranks = work.ranks[: episode.deadlines[i] + 1]
    for left in range(len(ranks)):
        ranks[left].key, ranks[left].user = dual.prices[t + left, i], left
    sort(ranks)
    return ranks


@routine
def _add_column(
    episode: Episode, dual: Dual, work: Workspace, t: int, best: int, noise: float
) -> None:
    """Put the search's allocation in the place of the column that is least used."""
    columns, network, c = dual.columns[t], episode.network[0], int(best == 0)
    for other in range(len(columns)):
        use = columns[other].weight, dual.profits[other]
        if other != best and use < (columns[c].weight, dual.profits[c]):
            c = other
    _shift(episode, dual, t, c, best, columns[c].weight)
    columns[c].cost, columns[c].noise = 0.0, noise
    for i in range(len(work.links)):
        rate, total = rates(User(work.links[i], work.tiers[i]), work.links[i].best, noise)
        columns[c].cost += network.price_ap * rate + network.price_bs * (total - rate)
        for rank in _by_price(episode, dual, work, t, i):
            dual.sent[t, rank.user, i, c] = min(total, episode.due[t + rank.user, i])
            total -= dual.sent[t, rank.user, i, c]


@entry
def price_slots(
    episode: Episode, dual: Dual, work: Workspace, effort: Effort, start: int, stop: int
) -> None:
    """Bound these slots' profits at the current prices, and keep any better column found."""
    gap, max_nodes, remixes = effort
    for t in range(start, stop):
        load_links(work.links, episode.slots[t], episode.network)
        for i in range(len(work.links)):
            clear(work.tiers[i])
            for rank in _by_price(episode, dual, work, t, i):
                amount = episode.due[t + rank.user, i]
                offer(work.tiers[i], episode.network[i], amount, rank.key)
        best = _value_columns(episode, dual, t)
        floor = dual.profits[best]
        noise, dual.bounds[t] = search(work, episode.network[0], floor, gap, max_nodes)
        if not math.isnan(noise):
            _add_column(episode, dual, work, t, best, noise)
        for _ in range(remixes):
            _remix(episode, dual, t)


@entry
def move_prices(episode: Episode, dual: Dual, pace: float, sweeps: int) -> None:
    """Centre the prices where they are, and let the mixtures settle around them."""
    network, last = episode.network[0], len(episode.slots) - 1
    for when in range(len(episode.due)):
        for i in range(len(episode.deadlines)):
            amount, price = episode.due[when, i], dual.prices[when, i]
            scale = price - network.price_ap + (network.price_bs - network.price_ap) / 2
            dual.centre[when, i] = price
            dual.step[when, i] = pace * scale / amount if amount > 1e-100 else 0.0
            if max(when - episode.deadlines[i], 0) == min(when, last):
                # Only one slot can send this traffic, so the highest price is the best.
                dual.centre[when, i], dual.step[when, i] = episode.price_late, 0.0
            _reprice(episode, dual, when, i)
    for _ in range(sweeps):
        for t in range(len(episode.slots)):
            _remix(episode, dual, t)


def settle_prices(episode: Episode, work: Workspace, iterations: int) -> Dual:
    """Prices near the best, with bounds on the slots' profits at those prices."""
    dual = _initial_dual(episode)
    move_prices(episode, dual, 0.0, 0)
    for pace in np.geomspace(0.2, 0.02, iterations):
        over_slots(price_slots, episode, dual, work, ROUGH)
        for _ in range(4):
            move_prices(episode, dual, pace, 5)
    over_slots(price_slots, episode, dual, work, ROUGH._replace(remixes=0))
    return dual
