"""A quick lower bound on the cost, in time about linear in the number of users.

The cost falls as the users' total AP rate rises, so an upper bound on that rate gives a lower bound
on the cost. The rate is bounded separately in each *span*, which is an interval of the noise's
share of the power that the AP receives. A *row* is one slot of a batch.
"""

import math

from dualconn_solvers.exact import admission, shares
from dualconn_solvers.exact.admission import NARROWEST, Batch, Options, Workspace, push
from dualconn_solvers.exact.knapsack import WHOLE, arrange, chord_bound
from dualconn_solvers.exact.results import cost_of, rate_error, resolvable
from dualconn_solvers.exact.rounding import profit_error
from dualconn_solvers.exact.search import pop
from dualconn_solvers.support.jit import Records, entry, kernel

_CUTS = 5
"""How often a span is cut. The rewards of `reference="bound"` depend on this number and on where
the cuts fall, so changing either needs a new environment id."""


@kernel
def _bound_below(users: Records, items: Records, start: float, stop: float) -> tuple[float, float]:
    """Give an upper bound on the total AP rate, for noise shares from `start` to `stop`.

    Each user gets the feasible shares that it has at `stop`, and together they may use 1 - `start`.
    Each user's rate is replaced by its chord, which lies above it. Gives the least noise share that
    can occur in the span, and the bound, which is minus infinity if the span is infeasible.
    """
    lows, highs = shares.all_feasible_shares(users, stop)
    start = max(start, 1 - highs - NARROWEST)  # the shares and the noise share sum to 1
    if start > stop or lows > 1 - start:
        return stop, -math.inf
    lows, value = arrange(users, items)
    return start, chord_bound(items, 1 - start - lows, value)


@kernel
def _value_bound(users: Records, items: Records, spans: Records) -> float:
    """Bound the total AP rate, by cutting the span with the highest bound a few times."""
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
    """Fill in each row's lower bound and feasibility. It finds no allocation, so costs are inf."""
    slots, networks, results, _, admitted = batch
    users, items, spans = work
    for row in range(start, stop):
        network = networks[shares.block_of(row, slots, networks)]
        result = results[row]
        noise, _ = admission.load_admitted(work, slots[row], network, admitted[row])
        result.feasible = not math.isnan(noise)
        bound = math.inf
        if noise < math.inf and resolvable(users):
            bound = _value_bound(users, items, spans) * (1 + profit_error(len(users)))
            bound += rate_error(users)
        result.cost, result.lower_bound = math.inf, cost_of(users, network[0], bound)
