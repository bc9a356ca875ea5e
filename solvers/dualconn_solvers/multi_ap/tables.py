"""A slot's table: bounds on each AP's cost for each set of the users that are not idle.

A row is an AP, and the last is HANDOVER. A column is a set, as a bit mask. Every entry starts with
a rough lower bound, and only those that matter are solved.

HANDOVER stands for the users that no AP serves. To *solve* an entry is to search for its cheapest
allocation, which narrows its bounds. A *state* gives each row one set. The rough bounds work with
*shares* of the power that the AP receives, as the package `priced` does.

`active` lists the indices of the users that are not idle, and bit k of a set stands for
`active[k]`. A `gap` is the relative distance that may remain between an entry's bounds. `work` is
scratch space.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from dualconn_solvers.multi_ap.slot import (
    HANDOVER,
    Slot,
    Workspace,
    allocate_ap,
    group_of,
    least_cost,
    seat,
)
from dualconn_solvers.priced.packing import trace_all
from dualconn_solvers.priced.users import User, hidden_profit
from dualconn_solvers.support.jit import Floats, Integers, Records, entry, kernel, record

Sets: TypeAlias = NDArray[np.uint16]
ENTRY = record("low high gap")
"""The least cost lies between `low` and `high`, in $/s. It was last solved to this `gap`."""
_SPANS = 64
"""The rough bounds cut the range of the noise's share, 0 to 1, into this many equal intervals."""
_ENTRIES_A_CALL = 32
"""One compiled call solves at most this many entries, so that Python can see Ctrl-C."""


@kernel
def _net_profit(knots: Records, multiplier: float) -> float:
    """Give the most by which a user's profit can exceed the multiplier times its share.

    `knots` are the corners of the user's curve of profit against share. `multiplier` is the
    Lagrange multiplier of the limit on the sum of the shares.
    """
    best = -math.inf
    for knot in knots:
        best = max(best, knot.value - multiplier * knot.share)
    return best


@entry
def _bound_row(
    work: Workspace,
    slot: Slot,
    active: Integers,
    ap: int,
    multipliers: Floats,
    sums: Floats,
    profits: Floats,
    row: Records,
) -> None:
    """Give every entry of `row`, the table's row for `ap`, a rough lower bound on its cost.

    A set's cost is what it would pay if all its demand were late, less the *profit* of sending.
    That profit is bounded separately in each interval of the noise's share. There, for any Lagrange
    multiplier, it is at most the multiplier times the largest sum of the shares, plus the
    `_net_profit` of each user in the set. That is a sum over users, so all sets are bounded at
    once.

    `multipliers` lists the multipliers to try. `sums`, shaped `(sets + 1, multipliers)`, and
    `profits`, shaped `(sets,)`, are scratch space.
    """
    for place, i in enumerate(active):
        seat(work, place, slot, i, ap)
    group = group_of(work, len(active))
    profits[:] = 0.0
    for span in range(1 if ap == HANDOVER else _SPANS):
        budget = 1 - span / _SPANS
        trace_all(group, (span + 1) / _SPANS, budget, math.inf)
        for m, multiplier in enumerate(multipliers):
            sums[0, m] = multiplier * budget
        for place, link in enumerate(group.links):
            bit = 1 << place
            hidden = hidden_profit(User(link, group.tiers[place]), len(active))
            for m, multiplier in enumerate(multipliers):
                sums[-1, m] = _net_profit(group.knots[place, : link.knots], multiplier) + hidden
            for members in range(bit):
                least = math.inf
                for m in range(len(multipliers)):
                    sums[members | bit, m] = sums[members, m] + sums[-1, m]
                    least = min(least, sums[members | bit, m])
                profits[members | bit] = max(profits[members | bit], least)
    for members in range(len(row)):
        demand = 0.0
        for place, i in enumerate(active):
            demand += slot.users[i].demand * (members >> place & 1)
        row[members].low = least_cost(slot, demand, profits[members])


def first_table(work: Workspace, slot: Slot, active: Integers) -> Records:
    """Make a slot's table with rough lower bounds. `active` lists the users that are not idle."""
    table = np.full((slot.gains.shape[1] + 1, 1 << len(active)), math.inf, ENTRY)
    # All multipliers are valid. The best are near what the AP saves over the BS, or over lateness.
    gains = np.array([slot.network[0]["price_bs"], slot.price_late]) - slot.network[0]["price_ap"]
    multipliers = np.append(0.0, np.outer(gains, 1.2 ** np.arange(-1, 7)))
    sums, profits = np.empty((table.shape[1] + 1, len(multipliers))), np.empty(table.shape[1])
    for ap in range(HANDOVER, len(table) - 1):
        _bound_row(work, slot, active, ap, multipliers, sums, profits, table[ap])
    return table


@entry
def _solve_entries(
    work: Workspace,
    slot: Slot,
    active: Integers,
    table: Records,
    places: Integers,
    gap: float,
    serving: Integers,
    out: Floats,
) -> None:
    """Solve the entries at these flat indices of the table, and narrow their bounds.

    `places` holds the indices. `serving`, shaped `(users,)`, and `out`, shaped `(4, users)`, are
    scratch space for the users' APs and for one allocation.
    """
    for place in places:
        row, members = divmod(place, table.shape[1])
        ap = row if row < len(table) - 1 else HANDOVER
        serving[:] = len(table)  # no AP has this number
        for bit, i in enumerate(active):
            if members >> bit & 1:
                serving[i] = ap
        cost, bound = allocate_ap(work, slot, serving, ap, gap, out)
        found = table[ap, members]
        found.low, found.high = max(found.low, bound), min(found.high, cost)
        found.gap = 0.0 if found.low >= found.high else gap


def tighten(
    work: Workspace, slot: Slot, active: Integers, table: Records, sets: Sets, gap: float
) -> bool:
    """Solve the entries of these sets to this gap. Give False if all were already solved so well.

    `sets` is shaped `(states, rows)`, and holds a column of the table for each row.
    """
    wanted = np.zeros(table.shape, bool)
    wanted[np.arange(len(table)), sets] = True
    places = np.flatnonzero(wanted & (table["gap"] > gap))
    serving, out = np.empty(len(slot.users), np.int64), np.empty((4, len(slot.users)))
    for first in range(0, len(places), _ENTRIES_A_CALL):
        some = places[first : first + _ENTRIES_A_CALL]
        _solve_entries(work, slot, active, table, some, gap, serving, out)
    return len(places) > 0
