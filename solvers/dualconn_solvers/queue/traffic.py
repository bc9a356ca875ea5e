"""An episode's traffic, and the two plain queues that give the cost of any AP rates.

Given the AP rates, and with them each slot's most BS rate, serve one first-in, first-out queue at
the AP rates alone and another at the total rates. The AP carries what the first sends, what the
second drops is late, and the BS carries the rest. No use of those rates is cheaper.

A user's *share* is its part of the power that the AP receives, and the *noise share* is the noise's
part. A *leader* is a user with nearly all of that power. `links` has a record for each user, whose
field `best` holds the share that a search has chosen.

`rates` is shaped `(slots, queues, users)`. The axis of queues has two entries: the AP rate, which
serves the first queue, and the total rate of both links, which serves the second.
"""

from typing import NamedTuple

import numpy as np

from dualconn_solvers.exact.rounding import find_leader, leader_rate, left_by_leader
from dualconn_solvers.exact.shares import LN2, left_of, load_link, rate_of, share_of
from dualconn_solvers.priced import users
from dualconn_solvers.priced.users import AP, TOTAL
from dualconn_solvers.support.interrupts import tick
from dualconn_solvers.support.jit import Floats, Integers, Records, entry, kernel, routine


class Episode(NamedTuple):
    """An episode with queues, as kernels take it.

    Traffic is in units of W/ln 2 bit/s, where W is the AP's bandwidth.
    """

    slots: Records
    network: Records
    deadlines: Integers
    """How many slots each user's traffic may wait, cut to the length of the episode."""
    due: Floats
    """Each user's traffic, with a row for each slot in which it is due, even beyond the episode."""
    arriving: Floats
    """Each slot's arrivals. The first row includes any backlog, and an extra last row is zero."""
    may_wait: Floats
    """The most that each queue can hold after each slot. Any more is dropped."""
    price_late: float


def episode_of(
    slots: Records, network: Records, deadlines: Integers, price_late: float, backlog: Floats | None
) -> Episode:
    """Make an Episode from the arguments of `plan_episode`."""
    horizon, n_users = slots.shape
    deadlines = np.minimum(deadlines, horizon - 1).astype(np.int64)
    due, each = np.zeros((horizon + deadlines.max(), n_users)), np.arange(n_users)
    due[np.arange(horizon)[:, None] + deadlines, each] = slots["demand"]
    if backlog is not None:
        for left in range(backlog.shape[1]):
            due[np.minimum(left, deadlines), each] += backlog[:, left]
    due *= LN2 / network["bandwidth_ap"]
    arriving, may_wait = np.zeros((horizon + 1, n_users)), np.zeros(slots.shape)
    arriving[0], arriving[1:-1] = due[0], due[np.arange(1, horizon)[:, None] + deadlines, each]
    for left in range(1, deadlines.max() + 1):
        arriving[0] += due[left] * (left <= deadlines)
        may_wait[:-1] += due[left : left + horizon - 1] * (left <= deadlines)
    return Episode(slots.copy(), network.copy(), deadlines, due, arriving, may_wait, price_late)


@kernel
def serve(waiting: float, rate: float, may_stay: float) -> tuple[float, float]:
    """Serve one queue for one slot. Give the traffic that stays, and the traffic that is late.

    The queue holds `waiting`, and up to `rate` of that is sent. At most `may_stay` of the rest can
    wait for a later slot.
    """
    left = max(waiting - rate, 0.0)
    if left <= may_stay + users.ROUNDING * waiting:
        return min(left, may_stay), 0.0
    return may_stay, left - may_stay


@routine
def serve_slot(episode: Episode, t: int, rates: Floats, before: Floats, after: Floats) -> float:
    """Serve both queues of each user in slot `t`, and add the next slot's arrivals.

    `rates` and the backlogs `before` and `after` are shaped `(queues, users)`. Gives how much more
    the slot costs than if the AP carried everything.
    """
    network = episode.network[0]
    cost = 0.0
    penalties = network.price_bs - network.price_ap, episode.price_late - network.price_bs
    for i in range(len(episode.deadlines)):
        for queue in AP, TOTAL:
            left, dropped = serve(before[queue, i], rates[queue, i], episode.may_wait[t, i])
            after[queue, i] = left + episode.arriving[t + 1, i]
            cost += penalties[queue] * dropped
    return cost


@routine
def carried(links: Records, highest_rate: float, out: Floats) -> float:
    """Fill `out`, shaped `(queues, users)`, with the rates that the users' `best` shares carry.

    The first row gets the AP rates, and the second the total rates with the most BS power that the
    limits allow. A share that the AP power limit does not allow is lowered. `highest_rate` is the
    most AP rate that a leader needs, so that rounding of its share does not raise its power beyond
    that. Gives the noise share.
    """
    tick(links, len(links))
    leader, others = find_leader(links)
    if leader < 0:
        noise = left_of(1.0, links.best)
    else:
        noise = left_by_leader(links[leader].best, highest_rate) - others
    most = noise + 1e-14  # where shares come near 1, rounding must not hide the noise
    for link in links:
        if link.best > max(link.reach * noise, 0.0):
            noise = min(link.best / link.reach, most)
    noise = max(noise, 1e-300)
    for i in range(len(links)):
        share = links[i].best = max(min(links[i].best, links[i].reach * noise), 0.0)
        out[AP, i] = leader_rate(share, others, noise) if i == leader else rate_of(share)
        out[TOTAL, i] = out[AP, i] + users.capacity_bs(links[i], share, noise)
    return noise


@routine
def harmless_backlogs(episode: Episode, rates: Floats, out: Floats) -> None:
    """Fill `out` with the largest backlog that each queue may hold after each slot without harm.

    A backlog does no harm if, at these `rates`, the later slots drop no more traffic than they
    would after an empty queue. `out` has the shape of `rates`.
    """
    last = len(rates) - 1
    for queue in range(2):
        for i in range(rates.shape[2]):
            out[last, queue, i] = 0.0
            for t in range(last, 0, -1):
                spare = out[t, queue, i] + rates[t, queue, i] - episode.arriving[t, i]
                out[t - 1, queue, i] = min(max(spare, 0.0), episode.may_wait[t - 1, i])


@kernel
def _fit_powers(
    episode: Episode, links: Records, rates: Floats, backlog: Floats, out: Floats
) -> None:
    """Lower the AP rates in `rates` to the traffic that waits, and find the powers for them.

    `backlog` is shaped `(queues, users)`. It must hold what waits in the first slot, and it is
    overwritten. `out` is shaped `(5, slots, users)`. `out[2]` gets the least AP powers that carry
    the rates, and `out[3]` the most BS powers that the limits allow beside those.
    """
    for t in range(len(rates)):
        users.load_links(links, episode.slots[t], episode.network)
        highest_rate = 0.0
        for i in range(len(links)):
            rate = min(rates[t, AP, i], backlog[AP, i])
            links[i].best = share_of(rate)
            highest_rate = max(highest_rate, rate)
        noise = carried(links, highest_rate, rates[t])
        serve_slot(episode, t, rates[t], backlog, backlog)
        for i in range(len(links)):
            out[2, t, i] = users.power_ap(links[i], links[i].best, noise)
            out[3, t, i] = users.spare_power(links[i], links[i].best, noise)


@entry
def play(episode: Episode, links: Records, rates: Floats, harmless: Floats, out: Floats) -> None:
    """Play the planned `rates` through the episode, and write the resulting schedule to `out`.

    `out` is shaped `(5, slots, users)`. It gets the AP rate, the BS rate, the AP power, the BS
    power and the late traffic, in bit/s and W. The AP rates in `rates` are lowered in place to the
    traffic that waits.

    `harmless` is scratch space with the shape of `rates`. Its first row must hold the first slot's
    backlogs.
    """
    _fit_powers(episode, links, rates, harmless[0], out)
    harmless_backlogs(episode, rates, harmless)
    unit = episode.network[0].bandwidth_ap / LN2
    for i in range(len(links)):
        tick(links, len(rates))
        waiting = 0.0
        for t in range(len(rates)):
            waiting += episode.arriving[t, i]
            rate = min(rates[t, AP, i], waiting)
            # The BS sends only what would otherwise be late, which leaves the most for the AP.
            total = max(min(rates[t, TOTAL, i], waiting - harmless[t, TOTAL, i]), rate)
            for amount in total, waiting:  # leave no sliver of rounding for the BS to send
                if rate * (1 + users.ROUNDING) >= amount:
                    rate = total = amount
            waiting, late = serve(waiting, total, episode.may_wait[t, i])
            load_link(links[i], episode.slots[t, i], episode.network[i])
            out[0, t, i], out[1, t, i] = rate * unit, (total - rate) * unit
            out[3, t, i] = min(users.power_bs(links[i], total - rate), out[3, t, i])
            out[4, t, i] = late * unit
