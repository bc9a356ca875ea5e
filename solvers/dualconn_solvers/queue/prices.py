"""The lower bound, and the prices on the traffic that make it high.

For any prices up to the late price, the traffic's value less each slot's greatest profit is a lower
bound. A proximal bundle method raises it. Each slot keeps a few allocations, its *columns*, and
mixes them. A price moves from its centre in proportion to the part of its traffic that the mixtures
leave unsent, and the mixtures shift towards the columns with the most profit at those prices.

A slot's *profit* is the value of what it sends, at those prices, less the cost. A *mixture* is a
weighted mean of a slot's columns. A price's *centre* is its value when the mixtures send exactly
all of its traffic, and its *step* is how far it moves for each unit that is unsent. The *noise
share* is the noise's part of the power that the AP receives, and a *span* is an interval of noise
shares that a search examines.

There is one price for each user and each slot in which its traffic is due. The argument `dual`
holds the prices and the columns. A *search* looks for a slot's allocation of greatest profit, by
branch and bound in the scratch arrays `work`. It stops once its bound is within a relative *gap* of
its best allocation, or once it has used its *nodes*, which count its work.
"""

import math
from typing import NamedTuple

import numpy as np

from dualconn_solvers.exact.knapsack import sort
from dualconn_solvers.exact.rounding import profit_error
from dualconn_solvers.exact.shares import LN2, rate_of
from dualconn_solvers.priced.packing import Workspace
from dualconn_solvers.priced.slot import search
from dualconn_solvers.priced.users import User, clear, load_links, offer, rates
from dualconn_solvers.problem import GBIT
from dualconn_solvers.queue.traffic import Episode
from dualconn_solvers.support.interrupts import tick
from dualconn_solvers.support.jit import Floats, Records, entry, kernel, record, routine

COLUMN = record("cost weight noise")
"""A column's cost, its weight in the slot's mixture, and its noise share."""
_COLUMNS = 16
"""The most columns that a slot keeps."""
_MOVES = 4
"""How often the prices' centres move after each search for new columns."""
_SWEEPS = 5
"""How often every slot's mixture is improved after each such move."""
_MOST_VALUES = 20_000_000
"""Slots keep fewer columns where all of them would hold more numbers than this."""
_GAPS = 3e-2, 1e-3
"""The relative gaps of the searches in the first and the last iteration.

The first prices are rough, so the columns that are found for them need not be exact.
"""


class Effort(NamedTuple):
    """How well a priced slot is solved: to a relative gap, within a number of nodes."""

    gap: float
    max_nodes: int


def effort_for(episode: Episode, gap: float, spans: int = 60) -> Effort:
    """Choose an Effort with enough nodes for about this many spans, whatever the number of users.

    With a weak AP, the best noise share takes dozens of spans to find, and the prices need it. A
    search's gap is relative to all the traffic that waits, so long deadlines get a finer gap.
    """
    waiting = max((episode.deadlines.mean() + 1) / 3, 1.0)
    return Effort(float(gap / waiting), 4 * spans * max(len(episode.deadlines), 40))


class Dual(NamedTuple):
    """The state of the bundle method. The first four arrays have the shape of `Episode.due`."""

    prices: Floats
    centre: Floats
    """The price that traffic has if the mixtures send exactly all of it."""
    step: Floats
    """How far a price moves for each unit of unsent traffic."""
    unsent: Floats
    """The traffic less what the mixtures send of it, which can be negative."""
    columns: Records
    sent: Floats
    """What each column sends, shaped `(slots, slots left, users, columns)`."""
    profits: Floats
    """Scratch space for the profits of one slot's columns."""


def initial_dual(episode: Episode) -> Dual:
    """Make a Dual whose slots send nothing, with prices halfway between the AP's and the BS's."""
    horizon, n_users = episode.slots.shape
    network = episode.network[0]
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
    )


@kernel
def _reprice(episode: Episode, dual: Dual, when: int, i: int) -> None:
    """Update the price of user `i`'s traffic that is due in slot `when`, from its unsent part."""
    price = dual.centre[when, i] + dual.step[when, i] * dual.unsent[when, i]
    dual.prices[when, i] = min(max(price, episode.network[0].price_ap), episode.price_late)


@routine
def _value_columns(episode: Episode, dual: Dual, t: int) -> int:
    """Write the profits of slot `t`'s columns to `dual.profits`. Give the best one's index."""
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
    """Move weight from one of slot `t`'s columns to another, and update the affected prices."""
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


@kernel
def _by_price(ranks: Records, dual: Dual, t: int, i: int) -> Records:
    """Sort the traffic that user `i` could send in slot `t` by falling price, and give `ranks`.

    Each record of `ranks` gets a price in `key`, and in `user` how many slots that traffic has
    left.
    """
    for left in range(len(ranks)):
        ranks[left].key, ranks[left].user = dual.prices[t + left, i], left
    sort(ranks)
    return ranks


@routine
def _add_column(
    episode: Episode, dual: Dual, work: Workspace, t: int, best: int, noise: float
) -> None:
    """Store the allocation that a search has left in `work` as one of slot `t`'s columns.

    `noise` is that allocation's noise share, and `best` is the index of the column that had the
    most profit before. The new column replaces the one with the least weight among the others, and
    that weight goes to `best`.
    """
    columns = dual.columns[t]
    network = episode.network[0]
    c = int(best == 0)
    for other in range(len(columns)):
        use = columns[other].weight, dual.profits[other]
        if other != best and use < (columns[c].weight, dual.profits[c]):
            c = other
    _shift(episode, dual, t, c, best, columns[c].weight)
    columns[c].cost, columns[c].noise = 0.0, noise
    for i in range(len(work.links)):
        share = work.links[i].best
        rate, total = rates(User(work.links[i], work.tiers[i]), share, rate_of(share), noise)
        columns[c].cost += network.price_ap * rate + network.price_bs * (total - rate)
        for rank in _by_price(work.ranks[: episode.deadlines[i] + 1], dual, t, i):
            dual.sent[t, rank.user, i, c] = min(total, episode.due[t + rank.user, i])
            total -= dual.sent[t, rank.user, i, c]


@routine
def _search_slot(
    episode: Episode, dual: Dual, work: Workspace, t: int, effort: Effort
) -> tuple[float, float, int]:
    """Search slot `t` for an allocation with more profit than its best column has.

    Gives its noise share (NaN if there is none), a bound on the slot's profit, and the best column.
    """
    load_links(work.links, episode.slots[t], episode.network)
    for i in range(len(work.links)):
        tick(work.links, episode.deadlines[i] ** 2)  # each offer passes the tiers before it
        clear(work.tiers[i])
        for rank in _by_price(work.ranks[: episode.deadlines[i] + 1], dual, t, i):
            offer(work.tiers[i], episode.network[i], episode.due[t + rank.user, i], rank.key)
    best = _value_columns(episode, dual, t)
    gap, max_nodes = effort
    noise, bound = search(work, episode.network[0], dual.profits[best], gap, max_nodes)
    return noise, bound, best


@entry
def add_columns(episode: Episode, dual: Dual, work: Workspace, effort: Effort) -> None:
    """Search each slot for an allocation with more profit than its columns, and add it to them.

    Each slot's mixture then shifts towards its best column, and the prices follow.
    """
    for t in range(len(episode.slots)):
        noise, _, best = _search_slot(episode, dual, work, t, effort)
        if not math.isnan(noise):
            _add_column(episode, dual, work, t, best, noise)
        for _ in range(2):
            _remix(episode, dual, t)


@entry
def certify(episode: Episode, dual: Dual, work: Workspace, effort: Effort) -> float:
    """Give the lower bound that the dual's prices prove on the mean cost of a slot, in $/s.

    It holds only if every slot is bounded at the same prices. So no column is added here, since
    making room for one shifts a mixture, which moves prices.
    """
    network = episode.network[0]
    value = profit = 0.0
    for when in range(len(episode.due)):
        for i in range(len(episode.deadlines)):
            value += dual.prices[when, i] * episode.due[when, i]
    for t in range(len(episode.slots)):
        profit += _search_slot(episode, dual, work, t, effort)[1]
    error = profit_error(len(episode.deadlines), episode.due.size)
    bound = max(value * (1 - error) - profit, network.price_ap * episode.due.sum())
    return float(bound * network.bandwidth_ap / LN2 / GBIT / len(episode.slots))


@routine
def _recentre(episode: Episode, dual: Dual, paces: Floats) -> None:
    """Make the current prices the centres, and set their steps anew.

    `paces` has a factor for each price, to which its step is proportional.
    """
    network = episode.network[0]
    last = len(episode.slots) - 1
    for when in range(len(episode.due)):
        for i in range(len(episode.deadlines)):
            amount = episode.due[when, i]
            price = dual.prices[when, i]
            scale = price - network.price_ap + (network.price_bs - network.price_ap) / 2
            dual.centre[when, i] = price
            dual.step[when, i] = paces[when, i] * scale / amount if amount > 1e-100 else 0.0
            if max(when - episode.deadlines[i], 0) == min(when, last):
                # Only one slot can send this traffic, so the highest price is the best.
                dual.centre[when, i], dual.step[when, i] = episode.price_late, 0.0
            _reprice(episode, dual, when, i)


@entry
def move_prices(episode: Episode, dual: Dual, work: Workspace, paces: Floats, moves: int) -> None:
    """Centre the prices where they are and let the mixtures settle around them, `moves` times.

    `paces` has a factor for each price, to which its step is proportional.
    """
    for _ in range(moves):
        _recentre(episode, dual, paces)
        for _ in range(_SWEEPS):
            for t in range(len(episode.slots)):
                tick(work.links, dual.sent[t].size // 16 + 1)
                _remix(episode, dual, t)


def settle_prices(episode: Episode, dual: Dual, work: Workspace, iterations: int) -> None:
    """Change the prices in `dual` so that the lower bound which they prove rises.

    Each of the `iterations` adds columns and then moves the prices. Later ones take smaller steps
    and use more exact searches.
    """
    n_users = len(episode.deadlines)
    high = 1.25 * episode.network[0]["price_bs"]
    boost, change = np.ones_like(dual.prices), np.zeros_like(dual.prices)
    move_prices(episode, dual, work, np.zeros_like(boost), 1)
    # Many users have small shares, whose rates are nearly linear, so small steps reorder them all.
    paces = np.geomspace(0.2, 0.02 * min(8 / n_users, 1) ** 1.3, iterations)
    for pace, gap in zip(paces, np.geomspace(*_GAPS, iterations), strict=True):
        before = dual.prices.copy()
        earlier = change
        add_columns(episode, dual, work, effort_for(episode, gap))
        move_prices(episode, dual, work, pace * boost, _MOVES)
        # The late price can be far away, so a high price speeds up while it keeps its direction.
        change = dual.prices - before
        steady = (change * earlier > 0) & (dual.prices > high)
        boost = np.clip(boost * np.where(steady, 2.0, 0.7), 1, 1000)
