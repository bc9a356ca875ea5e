"""A quick lower bound on the cost, in time about linear in the number of users."""

import math

from dualconn_solvers.admission import push
from dualconn_solvers.exact import pop
from dualconn_solvers.jit import Floats, Records, entry, kernel
from dualconn_solvers.knapsack import WHOLE, arrange, chord_bound, number
from dualconn_solvers.shares import all_feasible_shares, cost_of, load, offloads_all, resolvable

_SPLITS = 6
"""Part of what `reference="bound"` pays: changing it, or where spans are cut, needs a new env id."""


@kernel
def _span_bound(users: Records, items: Records, start: float, stop: float) -> float:
    """The chord bound with the sets at the span's top and the budget at its bottom."""
    lows, highs = all_feasible_shares(users, stop)
    if lows > 1 - start or highs + stop < 1 - 1e-12:
        return -math.inf
    lows, value = arrange(users, items)
    return chord_bound(items, 1 - start - lows, value)


@kernel
def worth_bound(users: Records, items: Records, spans: Records) -> float:
    """Cut the span with the highest bound a few times. The spans always cover (0, 1]."""
    number(items)
    for user in users:
        user.side = WHOLE
    count = push(spans, 0, 0.0, 1.0, math.inf, False)
    for _ in range(_SPLITS):
        start, stop, _, _ = pop(spans, count)
        middle = math.sqrt(start * stop) if start > 0 else stop / 32
        count = push(
            spans, count - 1, start, middle, _span_bound(users, items, start, middle), False
        )
        count = push(spans, count, middle, stop, _span_bound(users, items, middle, stop), False)
    return pop(spans, count)[2]


@entry
def bound_rows(
    slots: Records,
    networks: Records,
    results: Records,
    allocations: Floats,
    users: Records,
    items: Records,
    spans: Records,
    start: int,
    stop: int,
) -> None:
    for row in range(start, stop):
        network = networks[row % len(networks)]
        load(users, slots[row], network)
        bound = math.inf
        if resolvable(users) and not offloads_all(users):
            bound = worth_bound(users, items, spans)
        results[row].cost = math.inf
        results[row].lower_bound = cost_of(users, network[0], bound)
