"""Feasibility and admission control: the fewest users to block so that the rest can be served.

A user's *share* is its part of the power that the AP receives, and the *noise share* is the noise's
part. At one noise share, each user has a *set* of feasible shares, and their sum must fit in the
*budget*, which is 1 minus the noise share. A *span* is an interval of noise shares. `users`,
`items` and `spans` are scratch records: each user's state, a list of the users that can be sorted,
and the spans that a search has yet to examine. A *row* is one slot of a batch.
"""

import math
from typing import NamedTuple

import numpy as np

from dualconn_solvers.exact.knapsack import ITEM, number, sort
from dualconn_solvers.exact.results import offloads_all
from dualconn_solvers.exact.shares import ALLOCATION, RESULT, USER, block_of, feasible_shares, load
from dualconn_solvers.problem import Problem, to_records
from dualconn_solvers.support.interrupts import tick
from dualconn_solvers.support.jit import Flags, Records, entry, kernel, record, routine
from dualconn_solvers.support.threads import run_rows, thread_count

SPAN = record("start stop bound", flags="fresh")
"""A *span* is an interval of noise shares that a search has yet to examine.

`bound` is the most that the span can achieve. It is `fresh` if no allocation has been tried at
`stop` yet.
"""
SPANS = 256
"""The most spans that a search can hold open."""
NARROWEST = 1e-15
"""Shares are sums of numbers near 1, so a narrower span than this holds only rounding."""
_WORK = 40_000_000
"""A search gives up after this many evaluations of one user's feasible shares."""
Options = tuple[float, ...]
"""The values of a method's options, in the order in which methods.py lists their defaults."""


class Batch(NamedTuple):
    """The arrays that every solver reads and fills in. All but `networks` have a row per slot.

    `networks` has the users' limits and prices, and each of its rows serves an equal block of
    consecutive slots. `results` gets each slot's cost and bound. `allocations` is shaped
    `(slots, 4, users)`, and gets the AP rate, the BS rate, the AP power and the BS power.
    """

    slots: Records
    networks: Records
    results: Records
    allocations: Records
    admitted: Flags
    """Whether each user is served. It has no columns unless the method may block users."""


def batch_of(slots: Records, networks: Records, admitted: Flags | None = None) -> Batch:
    """Make a Batch for these slots, whose results and allocations are zero."""
    rows, n_users = slots.shape
    admitted = np.empty((rows, 0), bool) if admitted is None else admitted
    allocations = np.zeros((rows, len(ALLOCATION), n_users))
    return Batch(slots, networks, np.zeros(rows, RESULT), allocations, admitted)


class Workspace(NamedTuple):
    """The scratch arrays of one thread: USER, ITEM and SPAN records."""

    users: Records
    items: Records
    spans: Records


def workspace(n_users: int) -> Workspace:
    """Make the scratch arrays that one thread needs for slots with this many users."""
    return Workspace(np.zeros(n_users, USER), np.empty(n_users, ITEM), np.empty(SPANS, SPAN))


@kernel
def push(spans: Records, count: int, start: float, stop: float, bound: float, fresh: bool) -> int:
    """Store a span after the first `count` spans. Give the new count.

    The span runs from `start` to `stop`, and `bound` is the most that it can achieve. It is `fresh`
    if no allocation has been tried at `stop` yet.
    """
    span = spans[count]
    span.start, span.stop, span.bound, span.fresh = start, stop, bound, fresh
    return count + 1


@routine
def _lowest_shares(users: Records, noise: float) -> tuple[int, float]:
    """Mark the users that have no feasible share at `noise` as blocked.

    Gives their number, and the sum of the other users' lowest feasible shares.
    """
    tick(users, 4 * len(users))  # and the sorts that follow
    empty = 0
    lows = 0.0
    for user in users:
        user.blocked = not feasible_shares(user, noise)
        if user.blocked:
            empty += 1
        else:
            lows += user.low
    return empty, lows


@routine
def _shed(users: Records, items: Records, lows: float, budget: float) -> tuple[int, float]:
    """Drop users until the lowest feasible shares of the rest fit in the budget.

    `lows` is the sum of those shares before any user is dropped. The user that needs the largest
    share goes first. Gives the number dropped, who are then the first in `items`, and the sum of
    the remaining shares.
    """
    if lows <= budget:
        return 0, lows
    for item in items:
        item.key = 0.0 if users[item.user].blocked else users[item.user].low
    sort(items)
    count = 0
    while lows > budget and count < len(items) and items[count].key > 0:
        lows -= items[count].key
        count += 1
    return count, min(lows, budget)


@routine
def fewest_blocked(
    users: Records, items: Records, spans: Records, fewest: int
) -> tuple[int, float, bool]:
    """Search for a noise share at which fewer than `fewest` users have to be blocked.

    Gives the least number of blocked users that was found, its noise share, and whether the search
    was complete. If no noise share does better than `fewest`, the first two are `fewest` and NaN.

    A span is bounded by giving the users their sets at its largest noise share, and the budget of
    its smallest. At a single noise share, it is best to block the users whose lowest feasible
    shares are largest.
    """
    number(items)
    witness = math.nan
    count = push(spans, 0, 0.0, 1.0, 0.0, True)
    for _ in range(_WORK // len(users)):
        if count == 0 or fewest == 0:
            return fewest, witness, True
        count -= 1
        start, stop = spans[count].start, spans[count].stop
        empty, lows = _lowest_shares(users, stop)
        at_top = empty + _shed(users, items, lows, 1 - stop)[0]
        if at_top < fewest:
            fewest = at_top
            witness = stop
        dropped, left = _shed(users, items, lows, 1 - start)
        if empty + dropped >= fewest or stop - start < NARROWEST:
            continue
        if empty + dropped == fewest - 1:  # no one else may be dropped, so `left` has to fit
            stop = max(min(stop, 1 - left), start)
        middle = (start + stop) / 2
        count = push(spans, count, middle, stop, 0.0, True)
        count = push(spans, count, start, middle, 0.0, True)
    return fewest, witness, False


@kernel
def find_feasible(users: Records, items: Records, spans: Records) -> tuple[float, bool]:
    """Find a noise share at which every user can be served, or NaN if none is found.

    Also gives whether the search was complete, in which case NaN proves the slot infeasible.
    """
    one = min(len(users), 1)  # a literal 1 would make Numba compile the search a second time
    _, witness, complete = fewest_blocked(users, items, spans, one)
    return witness, complete


@kernel
def _block(users: Records, items: Records, spans: Records, admitted: Flags) -> None:
    """Mark as few users as possible as not admitted, so that the rest can be served."""
    blocked, witness, _ = fewest_blocked(users, items, spans, len(users) + 1)
    if blocked:
        _, lows = _lowest_shares(users, witness)
        for i in range(len(users)):
            admitted[i] = not users[i].blocked
        for place in range(_shed(users, items, lows, 1 - witness)[0]):
            admitted[items[place].user] = False


@kernel
def load_admitted(
    work: Workspace, slot: Records, network: Records, admitted: Flags
) -> tuple[float, bool]:
    """Load a slot into `work`, and find a noise share at which its users can be served.

    Gives that noise share, and whether the search was complete. The noise share is NaN if none was
    found, and infinite if the AP can carry every demand whole.

    `admitted` is either empty or all true. If it is not empty and the slot is infeasible, the users
    who must be blocked are marked false there, and their demand in `slot` is set to 0.
    """
    users, items, spans = work
    may_block = len(admitted) > 0
    while True:
        load(users, slot, network)
        if offloads_all(users):
            return math.inf, True
        witness, complete = find_feasible(users, items, spans)
        if not (may_block and math.isnan(witness)):
            return witness, complete
        _block(users, items, spans, admitted)
        for i in range(len(users)):
            slot[i].demand *= admitted[i]
        may_block = False


@entry
def admit_rows(
    slots: Records, networks: Records, admitted: Flags, work: Workspace, start: int, stop: int
) -> None:
    """Mark the users that each infeasible row must block as false in `admitted`."""
    users, items, spans = work
    for row in range(start, stop):
        load(users, slots[row], networks[block_of(row, slots, networks)])
        if math.isnan(find_feasible(users, items, spans)[0]):
            _block(users, items, spans, admitted[row])


def admit_records(slots: Records, networks: Records, threads: int) -> Flags:
    """Tell which users to serve: all of a feasible slot, and otherwise as many as possible.

    This is `admit` for SLOT records shaped `(batch, users)` and their networks.
    """
    admitted = np.ones(slots.shape, bool)
    n_users = slots.shape[1]
    run_rows(admit_rows, (slots, networks, admitted), lambda: (workspace(n_users),), threads)
    return admitted


def admit(problem: Problem, *, threads: int | None = None) -> Flags:
    """Tell which users to serve: all of a feasible slot, and otherwise as many as possible.

    The result has the shape of the gains. Setting the other users' demand to 0 makes the problem
    feasible. Equal problems get equal answers, on any number of `threads`.
    """
    admitted = admit_records(*to_records(problem), thread_count(threads))
    return admitted.reshape(problem.gain_ap.shape)
