"""The priced slot: the allocation of greatest value less cost, by branch and bound.

That difference is the *profit*. A user's *share* is its part of the power that the AP receives, and
the *noise share* is the noise's part. A user's *curve* is its profit against its share, and the
*budget* is what the shares may sum to. Each user's *link* record holds the share that is being
tried in `trial`, and the best so far in `best`. A *leader* is a user with nearly all of the power.

Profits only grow with the noise share. So the curves at the top of a span of noise shares, with
the budget at its bottom, bound the whole span. The same curves with the budget at its top give a
feasible allocation.

A *span* is an interval of noise shares, whose *top* is its largest and whose *bottom* is its
smallest. `work` holds the links, and the traffic that each user offers with its prices. A search
stops when its bound is within a relative `gap` of its best allocation, or when it has used
`max_nodes`. A *node* is a unit of its work: one combination of shares that is tried.
"""

import math

from dualconn_solvers.exact import rounding
from dualconn_solvers.exact.admission import NARROWEST, push
from dualconn_solvers.exact.search import pop, split_point
from dualconn_solvers.exact.shares import LN2, left_of, rate_of
from dualconn_solvers.priced import users
from dualconn_solvers.priced.packing import Workspace, pack, trace_all
from dualconn_solvers.priced.users import AP, TOTAL, User
from dualconn_solvers.problem import GBIT
from dualconn_solvers.support.jit import Floats, Record, Records, kernel, routine

_SPAN_NODES = 4
"""Tracing a user's curve takes about as long as this many nodes of the knapsack."""


@kernel
def _totals(work: Workspace) -> tuple[float, float, float]:
    """Give three sums over the users, for the traffic that is offered in `work`.

    They are the profit if the AP carried all of it, the profit if only the BS were used, and the
    amount of traffic that is worth sending.
    """
    everything = bs_alone = amount = 0.0
    for i in range(len(work.links)):
        everything += users.full_profit(work.tiers[i])
        bs_alone += users.paid(work.tiers[i, TOTAL], work.links[i].most_bs)
        amount += users.wanted(work.tiers[i, AP])
    return everything, bs_alone, amount


@routine
def least_noise(work: Workspace, noise: float) -> float:
    """Give the least noise share at which the `trial` shares earn as much as they do at `noise`."""
    needed = 0.0
    for i in range(len(work.links)):
        user = User(work.links[i], work.tiers[i])
        share = user.link.trial
        if share > 0:
            rate, total = users.rates(user, share, rate_of(share), noise)
            needed = max(needed, users.noise_needed(user, share, rate, total, noise))
    return needed


@kernel
def keep_trial(work: Workspace) -> None:
    """Make the `trial` shares the `best` ones."""
    for link in work.links:
        link.best = link.trial


@routine
def allow_for_leader(work: Workspace, bound: float) -> float:
    """Raise a search's bound on the profit by what rounding of a leader's share may have hidden."""
    hidden = 0.0
    for i in range(len(work.links)):
        user = User(work.links[i], work.tiers[i])
        hidden = max(hidden, users.hidden_profit(user, len(work.links)))
    if hidden == 0:
        return bound
    without_interference = 0.0  # this bound uses no shares, so it is often the tighter one here
    for i in range(len(work.links)):
        without_interference += users.profit_alone(User(work.links[i], work.tiers[i]))
    return min(bound + hidden, without_interference)


@routine
def search(
    work: Workspace, network: Record, floor: float, gap: float, max_nodes: int
) -> tuple[float, float]:
    """Look for shares whose profit is above `floor`, and leave them in each link's `best`.

    Gives their noise share (NaN if there are none) and a bound on any profit. The gap is relative
    to the slot's cost, in which traffic that is not sent counts at its price. A caller that turns
    the bound into one on cost must still allow for `rounding.profit_error`.
    """
    everything, bs_alone, amount = _totals(work)
    at_ap = network.price_ap * amount
    at_bs = network.price_bs * amount
    best, best_noise = (bs_alone, 1.0) if bs_alone > floor else (floor, math.nan)
    work.links.best.fill(0.0)
    tolerance = gap * at_bs / 16
    unresolved = -math.inf
    nodes = 0
    count = push(work.spans, 0, 0.0, 1.0, everything, False)
    while count > 0 and nodes < max_nodes:
        start, stop, bound, fresh = pop(work.spans, count)
        count -= 1
        margin = gap * min(at_ap + everything - best, 4 * at_bs) + 1e-15 * everything
        if bound <= best + margin:
            unresolved = max(unresolved, bound)
            continue
        tops = trace_all(work, stop, 1 - start, tolerance)
        nodes += _SPAN_NODES * len(work.links)
        start = max(start, 1 - tops - NARROWEST)  # the shares and the noise share sum to 1
        if start > stop:
            continue
        slack = margin / 4
        limit = max_nodes // 16 + 2
        relaxed, ceiling, used = pack(work, 1 - start, best + margin / 2, slack, limit)
        nodes += used
        needed = 0.0
        if relaxed > best + margin / 2:
            needed = least_noise(work, stop)
            left = left_of(1.0, work.links.trial)
            if needed <= left:
                best = relaxed
                best_noise = left
                fresh = False
                keep_trial(work)
        if fresh and ceiling > best + margin:
            reached, _, used = pack(work, 1 - stop, best, slack, limit)
            nodes += used
            if reached > best:
                best = reached
                best_noise = stop
                keep_trial(work)
        ceiling = min(ceiling, bound)
        if ceiling <= best + margin or stop - start < 4 * NARROWEST:
            unresolved = max(unresolved, ceiling)
            continue
        middle = split_point(start, stop, needed, needed > start + (stop - start) / 2, 4.0)
        count = push(work.spans, count, middle, stop, ceiling, False)
        count = push(work.spans, count, start, middle, ceiling, True)
    for place in range(count):
        unresolved = max(unresolved, work.spans[place].bound)
    return best_noise, allow_for_leader(work, max(unresolved, best))


@routine
def settle_shares(work: Workspace, noise: float) -> float:
    """Fill in each link's `rate` for the `best` shares, which a search found feasible at `noise`.

    Gives the noise share at which the least powers carry those rates.
    """
    links = work.links
    for link in links:
        link.rate = rate_of(link.best)
    leader, others = rounding.find_leader(links)
    if leader < 0:
        return max(noise, left_of(1.0, links.best))
    share = links[leader].best
    wanted = users.wanted(work.tiers[leader, AP])
    settled = rounding.left_by_leader(share + rounding.UNRESOLVED_SHARE, wanted) - others
    for link in links:
        link.trial = link.best
        if link.best > 0:
            settled = max(settled, link.best / link.reach)
    settled = max(settled, least_noise(work, noise))
    links[leader].rate = rounding.leader_rate(share, others, settled)
    return settled


@routine
def solve_priced(
    work: Workspace,
    slot: Records,
    network: Records,
    amounts: Floats,
    prices: Floats,
    gap: float,
    max_nodes: int,
    out: Floats,
) -> tuple[float, float]:
    """Fill `out` with the rates and powers that have the greatest profit.

    Each user's traffic is divided into *classes*. `amounts` has each class's traffic in bit/s, and
    `prices` has what sending it is worth in $/Gbit. Both are shaped `(users, classes)`, and no
    user's prices may rise along its row. The slot's `demand` is not read.

    `out` has a column for each user, and its rows are the AP rate, the BS rate, the AP power and
    the BS power. Gives the allocation's profit, and a bound on the profit of any allocation, both
    in $/s.
    """
    unit = network[0].bandwidth_ap / LN2
    users.load_links(work.links, slot, network)
    for i in range(len(slot)):
        users.clear(work.tiers[i])
        for k in range(amounts.shape[1]):
            users.offer(work.tiers[i], network[i], amounts[i, k] / unit, prices[i, k])
    noise, bound = search(work, network[0], -math.inf, gap, max_nodes)
    bound *= 1 + rounding.profit_error(len(slot))
    noise = settle_shares(work, noise)
    value = 0.0
    for i in range(len(slot)):
        user = User(work.links[i], work.tiers[i])
        link = user.link
        rate, total = users.rates(user, link.best, link.rate, noise)
        value += users.profit(user, rate, total)
        out[0, i], out[1, i] = rate * unit, (total - rate) * unit
        out[2, i] = users.power_ap(link, link.best, noise)
        spare = users.spare_power(link, link.best, noise)
        out[3, i] = min(users.power_bs(link, total - rate), spare)
    return value * unit / GBIT, max(bound, value) * unit / GBIT
