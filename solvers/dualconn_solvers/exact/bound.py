"""A quick lower bound on the cost, in time about linear in the number of users."""

import math

from dualconn_solvers.exact import admission, shares
from dualconn_solvers.exact.admission import NARROWEST, Batch, Options, Workspace, push
from dualconn_solvers.exact.knapsack import WHOLE, arrange, chord_bound
from dualconn_solvers.exact.results import cost_of, rate_error, resolvable
from dualconn_solvers.exact.search import pop
from dualconn_solvers.support.jit import Records, entry, kernel

_CUTS = 5
"""Part of what `reference="bound"` pays. Changing it, or where cuts fall, needs a new env id."""


@kernel
def _bound_below(users: Records, items: Records, start: float, stop: float) -> tuple[float, float]:
    """A span's true start, and its chord bound: the sets at its top, the budget at its bottom."""
    lows, highs = shares.all_feasible_shares(users, stop)
    start = max(start, 1 - highs - NARROWEST)  # the shares and the noise share sum to 1
    if start > stop or lows > 1 - start:
        return stop, -math.inf
    lows, value = arrange(users, items)
    return start, chord_bound(items, 1 - start - lows, value)


@kernel
def _value_bound(users: Records, items: Records, spans: Records) -> float:
    """Cut the span with the highest bound a few times. The spans cover every feasible point."""
    users.side.fill(WHOLE)
    start, bound = _bound_below(users, items, 0.0, 1.0)
    count = push(spans, 0, start, 1.0, bound, False)
    for _ in range(_CUTS):
        start, stop, bound, _ = pop(spans, count)
        middle = math.sqrt(max(start, stop / 1024) * stop)
        # Each unit of budget given up costs the chords at least one unit of rate.
        count = push(spans, count - 1, middle, stop, bound - (middle - start), False)
        start, bound = _bound_below(users, items, start, middle)
        count = push(spans, count, start, middle, bound, False)
    return pop(spans, count)[2]


@entry
def bound_rows(batch: Batch, options: Options, work: Workspace, start: int, stop: int) -> None:
    """Gives no allocation, so a `feasible` row's cost is infinite."""
    (slots, networks, results, _, admitted), (users, items, spans) = batch, work
    for row in range(start, stop):
        network, result = networks[shares.block_of(row, slots, networks)], results[row]
        noise, _ = admission.load_admitted(work, slots[row], network, admitted[row])
        result.feasible, bound = not math.isnan(noise), math.inf
        if noise < math.inf and resolvable(users):
            bound = _value_bound(users, items, spans) + rate_error(users)
        result.cost, result.lower_bound = math.inf, cost_of(users, network[0], bound)
