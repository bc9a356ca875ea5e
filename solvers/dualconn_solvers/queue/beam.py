"""Finds a schedule by beam search through the slots of an episode with queues.

Each user has two *queues*, one served at its AP rate and one at the total rate of its two links
(see traffic.py). A *state* is the backlog of every queue after some slots, so a `backlog` is shaped
`(queues, users)`. A state's *children* are some promising allocations of the next slot. A child's
*score* is its cost so far plus the value of the backlog that it leaves. That value comes from
`prices`, which the lower bound puts on each user's traffic by the slot in which it is due. The
children with the lowest scores become the next states, which are the *beam*. Nothing here has to be
exact: any allocation can be played, and the bound does not depend on it.

A *share* is a user's part of the power that the AP receives, and the *noise share* is the noise's
part. A user's *tiers* are its traffic by price, and its *profit* is the value of what it sends less
the cost. Its *curve* is its profit against its share, and to *trace* the curve is to list its
corners, the *knots*. A *choice* gives each user one knot, its *chosen* knot. `work` holds the
tiers, the knots and the current choice, and `priced.packing` lists the choices. A child puts every
user at its chosen knot, except perhaps one *partial* user, whose share lies between two knots.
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
from dualconn_solvers.queue.traffic import Episode
from dualconn_solvers.support.interrupts import tick
from dualconn_solvers.support.jit import (
    Floats,
    Integers,
    Record,
    Records,
    entry,
    kernel,
    record,
    routine,
)

CHILD = record("score", integers="parent")
"""A child's score is its cost so far, plus the value of the backlog that it leaves."""
PROGRESS = record(
    "cutoff"  # a child with a higher score than this cannot enter the beam
    " idle",  # the score of the state being expanded, were it to send nothing
    integers="parent"  # the state being expanded
    " states"  # the number of states in the beam
    " added",  # the number of children added since the cutoff was last lowered
)
_BUCKETS = 8
"""For each state that the beam can hold, there is room for this many children."""
_GRAIN = 0.8
"""Backlogs count as the same if they differ by less than this part of a user's mean arrival."""
_WORK = 10_000
"""For one state, the number of choices of knots tried, times the users, is at most this."""
_MOST_RAISED_NOISE = 0.1
"""The limit on raising the noise share at which a slot's curves are traced.

They are traced at twice the highest noise share that the lower bound's allocations use in that
slot, because weak users can then reach a useful share.
"""
_LEAST_GAIN = 0.01
"""Any bit that the AP sends gains at least this part of the BS's price less the AP's.

Sending early at the AP does no harm, so it is made attractive even when the traffic's price is low.
"""


class Beam(NamedTuple):
    """The states of the beam search, their children, and the history that led to them."""

    costs: Floats
    """How much more each state has cost so far than if the AP had carried everything.

    The shape is `(2, states)`. The two rows take turns to hold the states before and after a slot.
    """
    backlogs: Floats
    rates: Floats
    """The rates that led to each state, shaped `(slots, states, queues, users)`."""
    parents: Integers
    children: Records
    shares: Floats
    """The users' shares in each child."""
    ranks: Records
    grains: Floats
    """For each user, how far apart two backlogs must be to count as different."""
    noises: Floats
    """The noise share at which each slot's curves are traced."""
    budgets: Floats
    """What the users' shares are expected to sum to in each slot."""
    progress: Records


@routine
def _offer_backlog(
    episode: Episode, prices: Floats, work: Workspace, t: int, backlog: Floats
) -> float:
    """Fill in the users' tiers with a state's backlog, oldest traffic first.

    Gives the profit that would be lost by sending none of it.
    """
    network = episode.network[0]
    last = t == len(episode.slots) - 1
    unsent = 0.0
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
    """Rank the children by score, and give how many of them enter the beam.

    If they fill the beam, the worst score among those that enter becomes the *cutoff*, above which
    later children are refused.
    """
    progress = beam.progress[0]
    width = beam.costs.shape[1]
    count = 0
    for bucket in range(len(beam.children)):
        child = beam.children[bucket]
        if child.parent >= 0 and child.score <= progress.cutoff:
            beam.ranks[count].key, beam.ranks[count].user = -child.score, bucket
            count += 1
    sort(beam.ranks[:count])
    if count >= width:
        progress.cutoff = -beam.ranks[width - 1].key
    progress.added = 0
    return min(count, width)


@routine
def _add_child(
    beam: Beam, work: Workspace, backlog: Floats, value: float, partial: int, room: float
) -> None:
    """Make a child of the current choice of knots, and store it unless a like child is better.

    Children that leave nearly the same backlogs share one place in `beam`, a *bucket*, which keeps
    only the one with the lowest score.

    Args:
        beam: It stores the child, and knows which state is the parent.
        work: It holds each user's knots, and which of them is chosen.
        backlog: The parent's backlog.
        value: The profit of the child's allocation.
        partial: The index of the one user whose share is not that of its chosen knot, or -1.
        room: What is added to the share of that user's chosen knot. It may be negative.
    """
    progress = beam.progress[0]
    code = 0
    for i in range(len(work.links)):
        knot = work.knots[i, work.links[i].chosen]
        more = room if i == partial else 0.0
        left = backlog[AP, i] - knot.rate - more / (1 - knot.share - more / 2)
        work.links[i].trial = knot.share + more
        code = (code * 1_000_003 + int(left / beam.grains[i] + 0.9)) % 2_147_483_647
    bucket = code % len(beam.children)
    child = beam.children[bucket]
    if progress.idle - value < child.score:
        progress.added += child.score >= progress.cutoff
        child.score, child.parent = progress.idle - value, progress.parent
        for i in range(len(work.links)):
            beam.shares[bucket, i] = work.links[i].trial
        if progress.added > beam.costs.shape[1] // 2:
            _cull(beam)


@kernel
def _room(link: Record, knots: Records, left: float, others_need: float) -> float:
    """Give the change in one user's share that leaves exactly the noise share that is needed.

    A user *needs* a certain noise share to send its rates within its power limits. If more is left
    than all users need, this user's share rises from its chosen knot, and otherwise it falls. The
    result is NaN if the share cannot move in that direction.

    Args:
        link: The user's record, which says which knot is chosen.
        knots: The user's knots, each with the noise share that it needs.
        left: The noise share that the chosen knots leave, which is 1 minus the sum of their shares.
        others_need: The largest noise share that any other user needs.
    """
    here = knots[link.chosen]
    rising = left > max(here.need, others_need)
    k = link.chosen + (1 if rising else -1)
    if not 0 <= k < link.knots:
        return math.nan
    room = left - others_need
    slope = (knots[k].need - here.need) / (knots[k].share - here.share)
    if slope > -1:
        room = min(room, (left - here.need) / (1 + slope))
    return room if (room > 0) == rising else math.nan


@kernel
def _add_children(beam: Beam, work: Workspace, backlog: Floats, choice: Record) -> None:
    """Add the children that one choice of knots gives.

    One child has every user at its knot. In each of the others, one user moves off its knot, so
    that the shares leave just the noise share that is needed.
    """
    progress = beam.progress[0]
    left = 1 - choice.share
    most = 0.0
    second = 0.0
    for i in range(len(work.links)):
        need = work.knots[i, work.links[i].chosen].need
        most, second = max(most, need), max(second, min(most, need))
    if left >= most and progress.idle - choice.value < progress.cutoff:
        _add_child(beam, work, backlog, choice.value, -1, 0.0)
    for i in range(len(work.links)):
        link, knots = work.links[i], work.knots[i]
        room = _room(link, knots, left, second if knots[link.chosen].need == most else most)
        floor = progress.idle - progress.cutoff - choice.value
        gain = packing.shifted(link, knots, room, floor)
        if gain > floor:
            _add_child(beam, work, backlog, choice.value + gain, i, room)


@routine
def _expand(beam: Beam, work: Workspace, backlog: Floats, noise: float, budget: float) -> None:
    """Add to `beam` the promising children of the state that has this `backlog`.

    The users' curves are traced at the noise share `noise`. `budget` is what their shares are
    expected to sum to, and it decides which choices of knots are tried first.
    """
    progress = beam.progress[0]
    packing.trace_all(work, noise, 1.0, math.inf)
    multiplier, bound = packing.relax(work, budget, progress.idle - progress.cutoff)
    lowest = progress.idle - bound
    if lowest >= progress.cutoff:
        return
    for i in range(len(work.links)):
        user = User(work.links[i], work.tiers[i])
        for knot in work.knots[i, : user.link.knots]:
            knot.need = users.noise_needed(user, knot.share, knot.rate, knot.total, noise)
    count = packing.list_moves(work, multiplier, progress.cutoff - lowest)
    depth = 0
    for _ in range(_WORK // len(work.links) + 1):
        _add_children(beam, work, backlog, work.choices[depth])
        depth = packing.next_choice(work, depth, count, progress.cutoff - lowest)
        if depth < 0:
            return


@routine
def _advance(episode: Episode, beam: Beam, links: Records, t: int) -> None:
    """Play slot `t` with each of the best children, and make the results the beam's new states.

    `links` has a record for each user, which must hold its channels in that slot.
    """
    now = t % 2
    then = 1 - t % 2
    beam.progress[0].states = _cull(beam)
    for state in range(beam.progress[0].states):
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
    """Run the beam search from the first slot to the last."""
    progress = beam.progress[0]
    for t in range(len(episode.slots)):
        users.load_links(work.links, episode.slots[t], episode.network)
        progress.cutoff = math.inf
        for child in beam.children:
            child.score, child.parent = math.inf, -1
        for state in range(progress.states):
            backlog = beam.backlogs[t % 2, state]
            unsent = _offer_backlog(episode, prices, work, t, backlog)
            progress.parent, progress.idle = state, beam.costs[t % 2, state] + unsent
            if state == 0:  # sending nothing always fits, so the beam is never empty
                work.links.chosen.fill(0)
                _add_child(beam, work, backlog, 0.0, -1, 0.0)
            _expand(beam, work, backlog, beam.noises[t], beam.budgets[t])
        _advance(episode, beam, work.links, t)


def beam_rates(episode: Episode, dual: Dual, work: Workspace, width: int) -> Floats:
    """Run the beam search, and give the rates of the cheapest schedule that it finds.

    `dual` holds the lower bound's prices and allocations, and `width` is the most states that the
    beam keeps. The result is shaped `(slots, 2, users)`, with each user's AP rate and then its
    total rate.
    """
    horizon, n_users = episode.slots.shape
    weights, noises = dual.columns["weight"], dual.columns["noise"]
    mean = (weights * noises).sum(axis=1)
    highest = (noises * (weights > 0)).max(axis=1)
    beam = Beam(
        np.zeros((2, width)),
        np.full((2, width, 2, n_users), episode.arriving[0]),
        np.zeros((horizon, width, 2, n_users)),
        np.zeros((horizon, width), np.int64),
        np.zeros(_BUCKETS * width, CHILD),
        np.zeros((_BUCKETS * width, n_users)),
        np.zeros(_BUCKETS * width, RANK),
        np.maximum(_GRAIN * episode.due.mean(axis=0), 1e-30),
        np.maximum(np.minimum(2 * highest, _MOST_RAISED_NOISE), mean),
        1 - mean,
        np.zeros(1, PROGRESS),
    )
    beam.progress["states"] = 1
    search_slots(episode, dual.prices, beam, work)
    state = beam.costs[horizon % 2, : beam.progress[0]["states"]].argmin()
    rates = np.empty_like(beam.rates[:, 0])
    for t in reversed(range(horizon)):
        rates[t], state = beam.rates[t, state], beam.parents[t, state]
    return rates
