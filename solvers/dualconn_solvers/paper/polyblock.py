"""The boxes that Cen works on: how they are stored, reduced, bounded and cut.

A point gives each user a *share* ρ of the power that the AP receives. A *box* holds the points from
`low` to `high`, and stands for one *vertex* of the paper's set T. Cen minimises V, which is minus
the users' total AP rate. It does so over G, the points that keep the power limits, on H's boundary,
where the shares sum to the `budget`. A *chord* is the straight line between a user's rates at the
two ends of a box. Each user's record holds the share that is being tried in `trial`.

T is the set of boxes that remain to be examined. `block` stores them in its rows from FIRST up to
`end`. `items` is scratch space for sorting the users. A `target` is the value of V that a box must
be able to get below to be worth keeping.
"""

import math
from typing import NamedTuple

import numpy as np

from dualconn_solvers.exact import admission
from dualconn_solvers.exact.knapsack import chord_bound, sort
from dualconn_solvers.exact.shares import left_of, rate_of
from dualconn_solvers.support.interrupts import tick
from dualconn_solvers.support.jit import Floats, Records, kernel, routine

_STORED_SHARES = 2**16
"""The most vertices times users to store. In a full store, the least promising vertex is lost."""
_ROUNDING = 1e-14
FIRST = 2
"""The first row that stores a vertex of T. The rows before it are scratch space."""


class Polyblock(NamedTuple):
    """The vertex set T. Row 0 is the vertex being cut, and row 1 the one being made."""

    users: Records
    items: Records
    vertices: Floats
    """Each box's lower corner z."""
    tops: Floats
    """Each box's upper corner o."""
    bounds: Floats
    """A lower bound on V in each box."""


def workspace(n_users: int) -> tuple[Polyblock]:
    """Make the scratch arrays that one thread needs to run Cen with this many users."""
    users, items, _ = admission.workspace(n_users)
    shape = min(max(_STORED_SHARES // n_users, 64), 2048), n_users
    return (Polyblock(users, items, np.empty(shape), np.empty(shape), np.empty(shape[0])),)


@kernel
def copy(block: Polyblock, source: int, target: int) -> None:
    """Copy a box and its bound from one row to another."""
    for i in range(block.vertices.shape[1]):
        block.vertices[target, i] = block.vertices[source, i]
        block.tops[target, i] = block.tops[source, i]
    block.bounds[target] = block.bounds[source]


@kernel
def _add(block: Polyblock, end: int) -> int:
    """Copy the new box from row 1 into T, whose rows stop before `end`. Gives the new end.

    If T is full, the box with the highest bound is dropped, and that may be the new one.
    """
    if end < len(block.bounds):
        copy(block, 1, end)
        return end + 1
    copy(block, 1, 1 + int(block.bounds[1:end].argmax()))
    return end


@kernel
def select(block: Polyblock, end: int) -> int:
    """Move the vertex with the least bound out of T to row 0. Give the new end of T."""
    chosen = FIRST + int(block.bounds[FIRST:end].argmin())
    copy(block, chosen, 0)
    copy(block, end - 1, chosen)
    return end - 1


@routine
def reduce_box(users: Records, low: Floats, high: Floats, budget: float) -> bool:
    """Shrink a box in place, without losing any point of G whose shares sum to `budget`.

    Gives False if the box is found to have no such point. This is line 13 of the paper's Cen-Sub.
    """
    for _ in range(3):
        room = left_of(budget, low)
        surplus = -left_of(budget, high)
        if min(room, surplus) < -_ROUNDING:
            return False
        hit_hole = False
        for i in range(len(users)):
            user = users[i]
            bottom = low[i]
            top = high[i]
            low[i] = min(max(bottom, top - surplus), top)
            high[i] = max(min(top, bottom + room), low[i])
            if user.hole_low < low[i] < user.hole_high:
                low[i] = user.hole_high
                hit_hole = True
            if user.hole_low < high[i] < user.hole_high:
                high[i] = user.hole_low
                hit_hole = True
            if low[i] > high[i]:
                return False
        if not hit_hole:
            break
    return True


@routine
def chord_cut(
    users: Records, items: Records, low: Floats, high: Floats, budget: float, target: float
) -> float:
    """Give a lower bound on V in a box, and shrink the box to where V could be below `target`.

    The bound replaces each user's rate by its chord, and gives the budget to the steepest chords
    first. Let λ be the slope at which the budget runs out. Each unit of share that a steeper user
    gives up, or that a gentler one takes, lowers the chords' total rate by at least its slope's
    distance from λ. That limits how far each share can move, and `low` and `high` are changed in
    place to those limits.
    """
    room = budget
    base = 0.0
    for item in items:
        user = users[item.user]
        width = high[item.user] - low[item.user]
        user.rate_low, user.rate_high = rate_of(low[item.user]), rate_of(high[item.user])
        item.key = max((user.rate_high - user.rate_low) / width, 1.0) if width > 0 else 0.0
        room -= low[item.user]
        base += user.rate_low
    sort(items)
    left = room
    marginal = 0.0
    for item in items:
        user = users[item.user]
        item.width, item.gain = high[item.user] - low[item.user], user.rate_high - user.rate_low
        marginal = item.key if left >= 0 and item.width > 0 else marginal
        left -= item.width
    bound = -chord_bound(items, max(room, 0.0), base)
    for item in items:
        if 0 < target - bound < item.width * abs(item.key - marginal):
            reach = (target - bound) / abs(item.key - marginal)
            if item.key > marginal:
                low[item.user] = high[item.user] - reach
            else:
                high[item.user] = low[item.user] + reach
    return bound


@routine
def majorisation(items: Records, low: Floats, high: Floats, budget: float) -> float:
    """Give a second lower bound on V in a box, which is tight when the users are alike.

    It is exact if all users have the same `low`, or all have the same `high`.

    The k largest shares sum to at most the k largest values of `high`. They also sum to at most the
    budget less the smallest values of `low` for the other users. Pair `low` and `high` in sorted
    order, and raise the largest shares first. That point meets these limits for every k, so it
    majorises each point of the box. The rate is convex, so no point has a higher total rate.
    """
    room = budget
    value = 0.0
    for item in items:
        item.key = low[item.user]
        room -= item.key
    sort(items)
    for item in items:
        item.low, item.key = item.key, high[item.user]
    sort(items)
    for item in items:
        raised = max(min(item.key - item.low, room), 0.0)
        value -= rate_of(item.low + raised)
        room -= raised
    return value


@routine
def offer(block: Polyblock, end: int, budget: float, target: float) -> int:
    """Reduce and bound row 1's box, and add it to T if V could be below `target` there."""
    users, items, low, high = block.users, block.items, block.vertices[1], block.tops[1]
    tick(users, 16 * len(users))
    bound = -math.inf
    for _ in range(2):
        if not reduce_box(users, low, high, budget):
            return end
        bound = max(bound, chord_cut(users, items, low, high, budget, target))
        if bound >= target:
            return end
    if not reduce_box(users, low, high, budget):
        return end
    block.bounds[1] = max(bound, majorisation(items, low, high, budget))
    return _add(block, end) if block.bounds[1] < target else end


@routine
def _trial_value(users: Records, budget: float) -> float:
    """Give V at the `trial` shares, or infinity if they are outside G or off H's boundary."""
    value = 0.0
    for user in users:
        value += math.inf if user.hole_low < user.trial < user.hole_high else -rate_of(user.trial)
    return value if abs(left_of(budget, users.trial)) <= _ROUNDING else math.inf


@kernel
def corner(users: Records, items: Records, low: Floats, high: Floats, budget: float) -> float:
    """Write to `trial` the point of the box with the highest total chord rate, and give V there.

    It is a corner of the part of the box where the shares sum to `budget`: all users but one are at
    `low` or `high`. Optima lie at such corners, which the paper's point on the box's diagonal never
    reaches. The result is infinite if the point is not feasible.
    """
    chord_cut(users, items, low, high, budget, math.inf)
    room = left_of(budget, low)
    for item in items:
        raised = max(min(item.width, room), 0.0)
        users[item.user].trial = min(low[item.user] + raised, high[item.user])
        room -= raised
    return _trial_value(users, budget)


@kernel
def intersect(users: Records, low: Floats, high: Floats, budget: float) -> tuple[float, float]:
    """Find the point x where the box's diagonal meets H's boundary, and leave it in `trial`.

    The diagonal runs from `low` to `high`, which the paper calls z and o. The boundary is a plane,
    so no bisection is needed. Gives V at x, and the distance from `low` to x.
    """
    room = left_of(budget, low)
    span = 0.0
    for i in range(len(users)):
        span += high[i] - low[i]
    along = min(max(room / span, 0.0), 1.0) if span > 0 else 0.0
    squares = 0.0
    for i in range(len(users)):
        users[i].trial = min(low[i] + along * (high[i] - low[i]), high[i])
        squares += (users[i].trial - low[i]) ** 2
    return _trial_value(users, budget), math.sqrt(squares)
