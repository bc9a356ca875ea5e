"""A schedule by beam search through the slots, with the prices as the cost of a backlog.

A *state* is the backlog of every queue after some slots. Its *children* are the allocations of the
next slot that the knapsack lists, and the cheapest of all children become the next states. Nothing
here has to be exact: any shares can be played, and the bound does not depend on them.

A *share* is a user's part of the power that the AP receives, and the *noise share* is the noise's
part. A user's *tiers* are its traffic by price. Its *curve* is its profit against its share, listed
as points called *knots*. An allocation puts every user at a knot, except perhaps one *partial*
user. A child's *score* is its cost so far plus the value of the backlog that it leaves.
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
"""Curves are traced at twice the columns' noise share, up to this one, to let weak users in."""
_LEAST_GAIN = 0.01
"""Sending early at the AP is free, so it gains at least this part of what the AP saves."""


class Beam(NamedTuple):
    """The states of the beam search, their children, and the history that led to them."""

    costs: Floats
    """Each state's cost above that of sending all by AP. Slots alternate between two rows."""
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
    """Add the chosen knots as a child with the profit `value`. User `partial` moves by `room`.

    Children that leave nearly the same backlogs share a bucket, which keeps only the best of them.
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
    """Give how far a user's share must move to leave exactly the noise share that all users need.

    `left` is the noise share that the chosen knots leave now. Gives NaN if the user cannot move
    that way.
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
    """Add a state's children, from curves that are traced at `noise`, for this budget of shares."""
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
    """Play the best children, which makes them the next states."""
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
    """Run the beam search. Give its cheapest path's rates, shaped `(slots, queues, users)`."""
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
