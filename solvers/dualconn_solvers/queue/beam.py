"""A schedule by beam search through the slots, with the prices as the cost of a backlog.

A *state* is the backlog of every queue after some slots. Its *children* are the allocations of the
next slot that the knapsack lists, and the cheapest of all children become the next states. Nothing
here has to be exact: any shares can be played, and the bound does not depend on them.
"""

import math
from typing import NamedTuple

import numpy as np

from dualconn_solvers.exact.knapsack import sort
from dualconn_solvers.priced import packing, users
from dualconn_solvers.priced.packing import RANK, Workspace
from dualconn_solvers.priced.users import AP, TOTAL, User
from dualconn_solvers.queue import traffic
from dualconn_solvers.queue.prices import Dual
from dualconn_solvers.queue.traffic import Episode, Integers
from dualconn_solvers.support.interrupts import tick
from dualconn_solvers.support.jit import Floats, Record, Records, entry, kernel, record, routine

CHILD = record("score", integers="parent")
TALLY = record(
    "cutoff"  # a child with a higher score than this cannot enter the beam
    " idle",  # the score of the state being expanded, were it to send nothing
    integers="parent states added",
)
_BUCKETS = 8
"""Places for children, for each state."""
_GRAIN = 0.8
"""Backlogs count as the same if they differ by less than this part of a user's mean arrival."""
_WORK = 10_000
"""Users times the choices of knots that are tried for one state."""
_ROOMY = 0.1
"""Up to this noise share, curves are traced above the columns' own, to let weak users in."""
_LEAST_GAIN = 0.01
"""Sending early at the AP is free, so it gains at least this part of what the AP saves."""


class Beam(NamedTuple):
    costs: Floats
    """Of each state, above what the AP would charge for everything. Slots alternate in two rows."""
    backlogs: Floats
    rates: Floats
    """What led to each slot's states, shaped `(slots, states, queues, users)`."""
    parents: Integers
    children: Records
    shares: Floats
    """Of each child."""
    ranks: Records
    grains: Floats
    noises: Floats
    """The noise share at which each slot's curves are traced."""
    budgets: Floats
    """What the users' shares are expected to sum to in each slot."""
    tally: Records


@routine
def _offer_backlog(
    episode: Episode, prices: Floats, work: Workspace, t: int, backlog: Floats
) -> float:
    """Offer each queue's traffic, oldest first. Gives the cost of sending none of it."""
    network, last, unsent = episode.network[0], t == len(episode.slots) - 1, 0.0
    saving = network.price_bs - network.price_ap
    for i in range(len(work.links)):
        tick(work.links, episode.deadlines[i] ** 2)
        users.clear(work.tiers[i])
        newer = episode.due[t : t + episode.deadlines[i] + 1, i].sum()
        for when in range(t, t + episode.deadlines[i] + 1):
            amount = episode.due[when, i]
            newer -= amount
            price = episode.price_late if last or when == t else prices[when, i]
            at_ap = min(max(price - network.price_ap, _LEAST_GAIN * saving), saving)
            for queue, gain in (AP, at_ap), (TOTAL, max(price - network.price_bs, 0.0)):
                part = min(backlog[queue, i] - newer, amount)
                if part > 1e-12 * amount:
                    users.add_tier(work.tiers[i, queue], part, gain)
        unsent += users.full_profit(work.tiers[i])
    return unsent


@routine
def _cull(beam: Beam) -> int:
    """Rank the children and lower the cutoff. Gives how many enter the beam."""
    tally, width, count = beam.tally[0], beam.costs.shape[1], 0
    for bucket in range(len(beam.children)):
        child = beam.children[bucket]
        if child.parent >= 0 and child.score <= tally.cutoff:
            beam.ranks[count].key, beam.ranks[count].user = -child.score, bucket
            count += 1
    sort(beam.ranks[:count])
    if count >= width:
        tally.cutoff = -beam.ranks[width - 1].key
    tally.added = 0
    return min(count, width)


@routine
def _add_child(
    beam: Beam, work: Workspace, backlog: Floats, value: float, partial: int, room: float
) -> None:
    """Children with nearly the same backlogs share a bucket, which keeps the best of them."""
    tally, code = beam.tally[0], 0
    for i in range(len(work.links)):
        knot, more = work.knots[i, work.links[i].chosen], room if i == partial else 0.0
        left = backlog[AP, i] - knot.rate - more / (1 - knot.share - more / 2)
        work.links[i].trial = knot.share + more
        code = (code * 1_000_003 + int(left / beam.grains[i] + 0.9)) % 2_147_483_647
    bucket = code % len(beam.children)
    child = beam.children[bucket]
    if tally.idle - value < child.score:
        tally.added += child.score >= tally.cutoff
        child.score, child.parent = tally.idle - value, tally.parent
        for i in range(len(work.links)):
            beam.shares[bucket, i] = work.links[i].trial
        if tally.added > beam.costs.shape[1] // 2:
            _cull(beam)


@kernel
def _room(link: Record, knots: Records, left: float, others_need: float) -> float:
    """How far a user's share moves to leave just the noise share that all need. NaN if it can't."""
    here = knots[link.chosen]
    rising = left > max(here.need, others_need)
    k = link.chosen + (1 if rising else -1)
    if not 0 <= k < link.knots:
        return math.nan
    room, slope = left - others_need, (knots[k].need - here.need) / (knots[k].share - here.share)
    if slope > -1:
        room = min(room, (left - here.need) / (1 + slope))
    return room if (room > 0) == rising else math.nan


@kernel
def _add_children(beam: Beam, work: Workspace, backlog: Floats, choice: Record) -> None:
    """Add a choice of knots as it is, and with each user in turn as the partial one."""
    tally, left, most, second = beam.tally[0], 1 - choice.share, 0.0, 0.0
    for i in range(len(work.links)):
        need = work.knots[i, work.links[i].chosen].need
        most, second = max(most, need), max(second, min(most, need))
    if left >= most and tally.idle - choice.value < tally.cutoff:
        _add_child(beam, work, backlog, choice.value, -1, 0.0)
    for i in range(len(work.links)):
        link, knots = work.links[i], work.knots[i]
        room = _room(link, knots, left, second if knots[link.chosen].need == most else most)
        floor = tally.idle - tally.cutoff - choice.value
        gain = packing.shifted(link, knots, room, floor)
        if gain > floor:
            _add_child(beam, work, backlog, choice.value + gain, i, room)


@routine
def _expand(beam: Beam, work: Workspace, backlog: Floats, noise: float, budget: float) -> None:
    """Add a state's children, whose noise shares are expected to be no higher than this."""
    tally = beam.tally[0]
    packing.trace_all(work, noise, 1.0, math.inf)
    multiplier, bound = packing.relax(work, budget, tally.idle - tally.cutoff)
    lowest = tally.idle - bound
    if lowest >= tally.cutoff:
        return
    for i in range(len(work.links)):
        user = User(work.links[i], work.tiers[i])
        for knot in work.knots[i, : user.link.knots]:
            knot.need = users.noise_needed(user, knot.share, knot.rate, knot.total, noise)
    count, depth = packing.list_moves(work, multiplier, tally.cutoff - lowest), 0
    for _ in range(_WORK // len(work.links) + 1):
        _add_children(beam, work, backlog, work.choices[depth])
        depth = packing.next_choice(work, depth, count, tally.cutoff - lowest)
        if depth < 0:
            return


@routine
def _advance(episode: Episode, beam: Beam, links: Records, t: int) -> None:
    """Play the best children, which makes them the next states."""
    now, then = t % 2, 1 - t % 2
    beam.tally[0].states = _cull(beam)
    for state in range(beam.tally[0].states):
        bucket, rates = beam.ranks[state].user, beam.rates[t, state]
        parent = beam.parents[t, state] = beam.children[bucket].parent
        for i in range(len(links)):
            links[i].best = beam.shares[bucket, i]
        traffic.carried(links, math.inf, rates)
        before, after = beam.backlogs[now, parent], beam.backlogs[then, state]
        cost = traffic.serve_slot(episode, t, rates, before, after)
        beam.costs[then, state] = beam.costs[now, parent] + cost


@entry
def search_slots(episode: Episode, prices: Floats, beam: Beam, work: Workspace) -> None:
    tally = beam.tally[0]
    for t in range(len(episode.slots)):
        users.load_links(work.links, episode.slots[t], episode.network)
        tally.cutoff = math.inf
        for child in beam.children:
            child.score, child.parent = math.inf, -1
        for state in range(tally.states):
            backlog = beam.backlogs[t % 2, state]
            unsent = _offer_backlog(episode, prices, work, t, backlog)
            tally.parent, tally.idle = state, beam.costs[t % 2, state] + unsent
            if state == 0:  # sending nothing always fits, so the beam is never empty
                work.links.chosen.fill(0)
                _add_child(beam, work, backlog, 0.0, -1, 0.0)
            _expand(beam, work, backlog, beam.noises[t], beam.budgets[t])
        _advance(episode, beam, work.links, t)


def beam_rates(episode: Episode, dual: Dual, work: Workspace, width: int) -> Floats:
    """The rates of the cheapest path found, shaped `(slots, queues, users)`."""
    horizon, n_users = episode.slots.shape
    weights, noises = dual.columns["weight"], dual.columns["noise"]
    mean, highest = (weights * noises).sum(axis=1), (noises * (weights > 0)).max(axis=1)
    beam = Beam(
        np.zeros((2, width)),
        np.full((2, width, 2, n_users), episode.arriving[0]),
        np.zeros((horizon, width, 2, n_users)),
        np.zeros((horizon, width), np.int64),
        np.zeros(_BUCKETS * width, CHILD),
        np.zeros((_BUCKETS * width, n_users)),
        np.zeros(_BUCKETS * width, RANK),
        np.maximum(_GRAIN * episode.due.mean(axis=0), 1e-30),
        np.maximum(np.minimum(2 * highest, _ROOMY), mean),
        1 - mean,
        np.zeros(1, TALLY),
    )
    beam.tally["states"] = 1
    search_slots(episode, dual.prices, beam, work)
    state = beam.costs[horizon % 2, : beam.tally[0]["states"]].argmin()
    rates = np.empty_like(beam.rates[:, 0])
    for t in reversed(range(horizon)):
        rates[t], state = beam.rates[t, state], beam.parents[t, state]
    return rates
