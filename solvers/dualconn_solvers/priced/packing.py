"""The most profit within a budget of shares, at one noise share: a multiple-choice knapsack.

A user's *share* is its part of the power that the AP receives. Its *curve* gives its profit, or
*value*, against its share, as a list of points that are called *knots*. To *trace* a curve is to
list them. A *choice* gives each user a knot, and a *move* takes one user from its best knot to
another.

Each curve is convex between its knots, so at an optimum at most one user, the *partial* one, is
not at a knot. For any multiplier μ ≥ 0, a knot's *regret* is how far its value less μ times its
share is below the user's best. No choice has more value than the relaxed bound less its regrets,
and one end of the partial user's piece has no more regret than that user. So it is enough to list
the choices of knots with little regret, and to let each user in turn take up the budget's rest.

The *budget* is the most that the shares may sum to, and `noise` is the noise's part of the received
power. A user's *best knot* is the one with the greatest value less μ times its share, and its
*chosen knot* is the one that the current choice gives it. The *relaxed bound* is μ times the budget
plus the sum of those greatest amounts. `work` holds the curves and the current choice, and a record
for each user, its *link*, whose field `trial` takes the share that a search finds.
"""

import math
from typing import NamedTuple

import numpy as np

from dualconn_solvers.exact.admission import SPAN, SPANS
from dualconn_solvers.exact.knapsack import sort
from dualconn_solvers.exact.shares import rate_of
from dualconn_solvers.priced.curves import KNOT, most_knots, trace
from dualconn_solvers.priced.users import LINK, TIER, User
from dualconn_solvers.support.interrupts import tick
from dualconn_solvers.support.jit import Record, Records, kernel, record, routine

RANK = record("key", integers="user")
"""A record for `knapsack.sort`. Its `user` is the index of whatever is ranked, such as a move."""
MOVE = record("regret share value", integers="user knot")
"""A *move* takes `user` from its best knot to `knot`.

The other fields are what that adds to a choice's total regret, share and value.
"""
CHOICE = record("regret share value", integers="place")
"""The total regret, share and value of a *choice*, which gives each user a knot.

`place` is the position of the choice's latest move in the list of moves by rising regret.
"""


class Workspace(NamedTuple):
    """The scratch arrays of one thread. The first three have a row for each user."""

    links: Records
    tiers: Records
    knots: Records
    moves: Records
    ranks: Records
    choices: Records
    spans: Records


def workspace(n_users: int, classes: int) -> Workspace:
    """Make the scratch arrays for slots in which a user's traffic has up to `classes` prices."""
    knots = most_knots(classes)
    return Workspace(
        np.zeros(n_users, LINK),
        np.zeros((n_users, 2, classes + 1), TIER),
        np.zeros((n_users, knots), KNOT),
        np.zeros(n_users * knots, MOVE),
        np.zeros(n_users * knots, RANK),
        np.zeros(n_users + 1, CHOICE),
        np.zeros(SPANS, SPAN),
    )


@routine
def trace_all(work: Workspace, noise: float, budget: float, tolerance: float) -> float:
    """Trace every user's curve at this noise share. Give the sum of the users' largest shares.

    No curve goes beyond a share of `budget`. `tolerance` is how far a curve should at most
    overstate a user's profit. An infinite one gives the fewest knots.
    """
    tops = 0.0
    for i in range(len(work.links)):
        trace(User(work.links[i], work.tiers[i]), work.knots[i], noise, budget, tolerance)
        tops += work.knots[i, work.links[i].knots - 1].share
        tick(work.links, work.links[i].knots ** 2)
    return tops


@kernel
def _choose_bases(work: Workspace, multiplier: float) -> tuple[float, float]:
    """Put each user at the knot where its value less `multiplier` times its share is greatest.

    Gives the sum of those knots' shares, and the sum of their values.
    """
    share = value = 0.0
    for i in range(len(work.links)):
        link, knots = work.links[i], work.knots[i]
        base = 0
        best = knots[0].value
        for k in range(1, link.knots):
            net = knots[k].value - multiplier * knots[k].share
            if net > best:
                base = k
                best = net
        link.base = link.chosen = base
        share += knots[base].share
        value += knots[base].value
    return share, value


@routine
def relax(work: Workspace, budget: float, floor: float) -> tuple[float, float]:
    """Find the multiplier that gives the least bound on the profit. Give it and that bound.

    The search stops early at a bound of `floor` or less. It leaves each user at its best knot.
    """
    low_share = high_share = high_value = multiplier = 0.0
    low_value = work.knots[: len(work.links), 0].value.sum()
    for attempt in range(50):
        share, value = _choose_bases(work, multiplier)
        bound = value + multiplier * (budget - share)
        stalled = not low_share < share < high_share if attempt else share <= budget
        if stalled or bound <= floor or attempt == 49:
            break
        if share > budget:
            high_share = share
            high_value = value
        else:
            low_share = share
            low_value = value
        multiplier = max((high_value - low_value) / (high_share - low_share), 0.0)
    first = work.choices[0]
    first.regret, first.share, first.value, first.place = 0.0, share, value, -1
    return multiplier, bound


@routine
def list_moves(work: Workspace, multiplier: float, allowance: float) -> int:
    """List in `work` the moves whose regret is below `allowance`, and give their number.

    The regrets are those for this `multiplier`, and the move with the least regret is ranked first.
    """
    count = 0
    for i in range(len(work.links)):
        link, knots = work.links[i], work.knots[i]
        for k in range(link.knots):
            share = knots[k].share - knots[link.base].share
            value = knots[k].value - knots[link.base].value
            regret = multiplier * share - value
            if k != link.base and regret < allowance:
                move = work.moves[count]
                move.regret, move.share, move.value = regret, share, value
                move.user, move.knot = i, k
                work.ranks[count].key, work.ranks[count].user = -regret, count
                count += 1
    sort(work.ranks[:count])
    return count


@kernel
def next_choice(work: Workspace, depth: int, count: int, allowance: float) -> int:
    """Go, depth first, to the next set of moves whose regrets sum to less than the allowance.

    `depth` is the size of the current set, and `count` the number of ranked moves. Gives the size
    of the new set, or -1 when none is left.
    """
    tick(work.links, len(work.links))
    place = work.choices[depth].place + 1
    while True:
        choice = work.choices[depth]
        if place < count and choice.regret - work.ranks[place].key < allowance:
            move = work.moves[work.ranks[place].user]
            link = work.links[move.user]
            if link.chosen == link.base:
                link.chosen = move.knot
                after = work.choices[depth + 1]
                after.regret, after.place = choice.regret + move.regret, place
                after.share, after.value = choice.share + move.share, choice.value + move.value
                return depth + 1
            place += 1
        elif depth == 0:
            return -1
        else:
            link = work.links[work.moves[work.ranks[choice.place].user].user]
            link.chosen = link.base
            place = choice.place + 1
            depth = depth - 1


@kernel
def shifted(link: Record, knots: Records, room: float, floor: float) -> float:
    """Give what a user gains if its share moves by `room` from its chosen knot.

    Gives minus infinity if the share would pass the next knot, or if the gain cannot exceed
    `floor`.
    """
    k = link.chosen + (1 if room > 0 else -1)
    if not 0 <= k < link.knots:
        return -math.inf
    here, there = knots[link.chosen], knots[k]
    width = there.share - here.share
    rise = there.value - here.value
    if abs(room) > abs(width) or not rise * room / width > floor:  # the chord lies above
        return -math.inf
    # The charge is paid in full all along the first piece, so it is no part of that piece's slope.
    paid = link.charge if link.chosen == 0 else 0.0
    rise += paid - (link.charge if k == 0 else 0.0)
    return float(rise * (rate_of(here.share + room) - here.rate) / (there.rate - here.rate) - paid)


@kernel
def _fill(work: Workspace, choice: Record, budget: float, best: float) -> float:
    """Let each user in turn absorb what a choice leaves of the budget, or takes beyond it.

    Gives the highest profit, or `best` if none is higher. A higher one's shares are left in
    `trial`.
    """
    room = budget - choice.share
    partial = -1
    value = best
    if room >= 0:
        value = max(value, choice.value)
    for i in range(len(work.links)):
        reached = choice.value + shifted(work.links[i], work.knots[i], room, value - choice.value)
        if reached > value:
            value = reached
            partial = i
    if value > best:
        for i in range(len(work.links)):
            link = work.links[i]
            link.trial = work.knots[i, link.chosen].share + (room if i == partial else 0.0)
    return value


@routine
def pack(
    work: Workspace, budget: float, best: float, slack: float, limit: int
) -> tuple[float, float, int]:
    """Search the traced curves for shares with more profit than `best`.

    Gives the best value (its shares are in `trial` if it rose), a bound on any value, and the
    nodes used.

    The shares sum to at most `budget`. The search skips choices that cannot beat the best so far by
    more than `slack`. A *node* is one choice that is tried, and the search stops after `limit`
    nodes.
    """
    multiplier, bound = relax(work, budget, best)
    if bound <= best:
        return best, bound, 1
    best = _fill(work, work.choices[0], budget, best)
    count = list_moves(work, multiplier, bound - best - slack)
    depth = 0
    for nodes in range(1, limit):
        depth = next_choice(work, depth, count, bound - best - slack)
        if depth < 0:
            return best, min(bound, best + slack), nodes
        best = _fill(work, work.choices[depth], budget, best)
    return best, bound, limit
