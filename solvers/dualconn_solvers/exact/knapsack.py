"""The subproblem at a fixed noise share: the most AP rate within a budget of shares.

A user's *share* is its part of the power that the AP receives. Its feasible shares are an interval
from `low` to `high`, from which the total power limit may cut out a middle part, the *hole*.

The rate is strictly convex in the share, so at an optimum at most one user, the *partial* one, is
inside its interval. The others are at an end, which makes this a knapsack: raising a user from
`low` to `high` is an item. docs/solvers.md proves the bounds and the dominance rule.

An item's *chord* is the straight line between its rates at the two ends, and the chord's *slope* is
the rate gained for each unit of share. A *taken* item is at its high end. The search decides on the
items in their sorted order, and `depth` is its place in that order. Each user's record holds the
share that is being tried in `trial`, and the best so far in `found`.

The *budget* is the most that the shares may sum to. A *node* is one branch of the search, so nodes
count its work. An item *dominates* a later one if raising it is always at least as good.
"""

import math

from dualconn_solvers.exact.shares import log1p, rate_of
from dualconn_solvers.support.interrupts import tick
from dualconn_solvers.support.jit import Record, Records, kernel, record, routine

ITEM = record(
    "key"  # what items are sorted by: here the slope of the chord, gain / width
    " low high width gain"  # the two ends, and the share and the rate that lie between them
    " room value",  # the budget left and the total rate, before the search took this item
    integers="user"
    " barred"  # the place of the left-out item that dominates this one
    " next_raised"  # the next place whose `low` is above 0
    " split",  # a stack of the users confined to one side of a hole
    flags="taken",
)
WHOLE, BELOW, ABOVE = 0, 1, 2
"""A user may take its whole interval, or only the part below or above its hole."""


@kernel
def number(items: Records) -> None:
    """Put the items in the users' order, so that no solve depends on the one before it."""
    for i in range(len(items)):
        items[i].user = i


@routine
def sort(items: Records) -> None:
    """Sort the fields `user` and `key` by falling key, and by user where keys are equal.

    It is a Shell sort, which needs no memory and is quick on items that are nearly sorted.
    """
    stride = 1
    while stride < len(items) // 9:
        stride = 3 * stride + 1
    while stride > 0:
        for start in range(stride, len(items)):
            key = items[start].key
            user = items[start].user
            place = start
            while place >= stride:
                before = items[place - stride]
                if before.key > key or (before.key == key and before.user < user):
                    break
                items[place].key, items[place].user = before.key, before.user
                place -= stride
            items[place].key, items[place].user = key, user
        stride //= 3


@kernel
def _span(user: Records) -> tuple[float, float, float, float]:
    """Give a user's lowest and highest allowed shares, and then the AP rates of those two.

    If the search has confined the user to one side of its hole, only that side is allowed.
    """
    if user.side == BELOW:
        return user.low, user.hole_low, user.rate_low, rate_of(user.hole_low)
    if user.side == ABOVE:
        return user.hole_high, user.high, rate_of(user.hole_high), user.rate_high
    return user.low, user.high, user.rate_low, user.rate_high


@routine
def arrange(users: Records, items: Records) -> tuple[float, float]:
    """Fill in an item for each user, and sort them so that the most rate per share comes first.

    Gives the sum of the users' lowest shares, and the sum of the AP rates of those shares.
    """
    for item in items:
        low, high, rate_low, rate_high = _span(users[item.user])
        item.key = max((rate_high - rate_low) / (high - low), 1.0) if high > low else 0.0
    sort(items)
    tick(users, len(users))
    lows = value = 0.0
    for item in items:
        item.low, item.high, rate_low, rate_high = _span(users[item.user])
        item.width, item.gain = item.high - item.low, rate_high - rate_low
        lows += item.low
        value += rate_low
    return lows, value


@kernel
def chord_bound(items: Records, room: float, value: float) -> float:
    """Bound the total AP rate, when `room` is left in the budget and the low ends give `value`.

    The rate is convex, so it lies below each item's chord. Chords give most if the steepest are
    filled first.
    """
    for item in items:
        if item.width > room:
            return float(value + room * item.key)
        room -= item.width
        value += item.gain
    return value


@kernel
def _dominates(item: Record, later: Record) -> bool:
    """Tell whether any share that `later` gains would do at least as well if `item` gained it.

    If so, `later` can stay at its low end whenever `item` does.
    """
    return bool(later.low <= item.low and later.high <= item.high)


@kernel
def _bound_without(items: Records, depth: int) -> float:
    """Give the chord bound if the item at `depth`, and all that it dominates, stay at low ends."""
    out = items[depth]
    room = out.room
    bound = out.value + min(out.room, 0.0) * out.key
    place = depth
    while room > 0:
        # Among items that start at 0, a gentler chord means a lower top: all are dominated.
        place = items[place].next_raised if out.low == 0 else place + 1
        if place == len(items):
            break
        item = items[place]
        if item.barred >= depth and not _dominates(out, item):
            bound += min(room, item.width) * item.key
            room -= item.width
    return float(bound)


@kernel
def _leave_out(items: Records, depth: int) -> None:
    """Leave the item at `depth` at its low end, and bar the later items that it dominates.

    Bars that were set by deeper branches, which are now finished, are lifted.
    """
    items[depth].taken = False
    for place in range(depth + 1, len(items)):
        if items[place].barred >= depth:
            items[place].barred = depth if _dominates(items[depth], items[place]) else len(items)


@kernel
def _partial(items: Records, depth: int, excess: float) -> tuple[int, float]:
    """Find the taken item that loses the least rate by giving back `excess` of its share.

    Gives its place, or -1, and a lower bound on the rate that is lost for each unit of share.
    """
    partial = -1
    slope = math.inf
    for place in range(depth):
        item = items[place]
        if item.taken and item.width >= excess:
            slope = item.key
            if partial < 0 or item.high <= items[partial].high:
                partial = place
    return partial, slope


@kernel
def _keep(users: Records, items: Records, depth: int, partial: int, excess: float) -> None:
    """Write the current branch's shares to `trial`. The `partial` item gives back `excess`."""
    for place in range(len(items)):
        item = items[place]
        share = item.high if place < depth and item.taken else item.low
        users[item.user].trial = max(share - excess, item.low) if place == partial else share


@kernel
def pack(
    users: Records, items: Records, room: float, value: float, best: float, slack: float, limit: int
) -> tuple[float, int]:
    """Search the sorted items, depth first, for shares with more AP rate than `best`.

    With every user at its low end, `room` is left in the budget and the total AP rate is `value`.

    Gives the best rate, with its shares in `trial` if it rose, and the nodes used. Nothing beats
    it by more than `slack`, unless the nodes exceed `limit`.
    """
    raised = len(items)
    for place in range(len(items) - 1, -1, -1):
        item = items[place]
        item.barred, item.next_raised = len(items) if item.width > 0 else -1, raised
        if item.low > 0:
            raised = place
    depth = nodes = 0
    while True:
        # Take items until the budget is overdrawn so far that no partial user can mend it.
        promising = True
        while promising and depth < len(items):
            item = items[depth]
            item.taken = item.barred > depth
            depth += 1
            if not item.taken:
                continue
            item.room, item.value = room, value
            room -= item.width
            value += item.gain
            if room < 0:
                partial, slope = _partial(items, depth, -room)
                bound = value + room * slope
                if bound > best:
                    reached = value - log1p(-room / (1 - items[partial].high))
                    if reached > best:
                        best = reached
                        _keep(users, items, depth, partial, -room)
                promising = bound > best + slack
        if room >= 0 and value > best:
            best = value
            _keep(users, items, depth, -1, 0.0)

        # Go back to the last taken item that is worth leaving out.
        while True:
            depth -= 1
            if depth < 0:
                return best, nodes
            if items[depth].taken and _bound_without(items, depth) > best + slack:
                break
        _leave_out(items, depth)
        tick(users, len(users))
        nodes += 1
        if nodes > limit:
            return best, nodes
        room, value = items[depth].room, items[depth].value
        depth += 1


@kernel
def _in_hole(users: Records) -> int:
    """Give the first user whose `trial` share lies inside its hole, or -1."""
    for i in range(len(users)):
        if users[i].hole_low < users[i].trial < users[i].hole_high:
            return i
    return -1


@routine
def best_shares(
    users: Records, items: Records, budget: float, best: float, slack: float, limit: int
) -> tuple[float, float, int]:
    """Find the feasible shares with the highest total AP rate whose sum is within `budget`.

    Each record of `users` must already hold that user's feasible shares. Only total rates above
    `best` are looked for, and a branch is skipped if it cannot beat the best so far by more than
    `slack`. The search stops once it has used more than `limit` nodes. Holes are ignored until a
    user's share lands in one. Each side of that hole is then searched in turn.

    Gives the highest rate, a bound on the rate of any shares, and the nodes used. If that rate is
    above `best`, its shares are left in `found`.
    """
    users.side.fill(WHOLE)
    depth = nodes = 0
    chord = -math.inf
    while True:
        lows, value = arrange(users, items)
        bound = chord_bound(items, budget - lows, value) if lows <= budget else -math.inf
        chord = max(chord, bound)
        stuck = -1
        if bound > best + slack:
            reached, used = pack(users, items, budget - lows, value, best, slack, limit - nodes)
            nodes += used
            if reached > best:
                stuck = _in_hole(users)
                if stuck < 0:
                    best = reached
                    for user in users:
                        user.found = user.trial
        if nodes > limit:
            return best, chord, nodes
        if stuck >= 0:
            users[stuck].side = BELOW
            items[depth].split = stuck
            depth += 1
        else:
            while depth > 0 and users[items[depth - 1].split].side == ABOVE:
                depth -= 1
                users[items[depth].split].side = WHOLE
            if depth == 0:
                return best, min(chord, best + slack), nodes
            users[items[depth - 1].split].side = ABOVE
        nodes += 1
