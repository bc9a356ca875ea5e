"""The priced slot's search, for users that pay a charge if they take any share.

The words are those of `slot` and `packing`, and so is the proof of the bound. Only the division of
the work differs. Good charges leave many users nearly indifferent to being served, so a span can
have too many choices with little regret to list them all. But with so many choices, one usually
fills the budget well, and the relaxed bound is then nearly exact. So this search tries few choices
in each span, and settles for the relaxed bound where they are not enough.

A `margin` is the distance in profit that may remain between the bound and the best allocation.
"""

import math

from dualconn_solvers.exact.admission import NARROWEST, push
from dualconn_solvers.exact.search import pop, split_point
from dualconn_solvers.exact.shares import left_of
from dualconn_solvers.priced.packing import Workspace, pack, relax, trace_all
from dualconn_solvers.priced.slot import allow_for_leader, keep_trial, least_noise
from dualconn_solvers.support.jit import routine

_NODES_FOR_ALLOCATION, _NODES_IF_WIDE, _NODES_IF_NARROW = 30, 100, 500
"""The most choices that are tried for a feasible allocation, and for the bound of a span."""


@routine
def _bound_span(
    work: Workspace, start: float, stop: float, floor: float, margin: float
) -> tuple[float, float, bool]:
    """Search a traced span for shares that earn more than `floor`, and leave them in `trial`.

    Gives their profit (or `floor`), a bound on the span's profit, and whether it could help to cut
    the span. It cannot if the choices were too many although the span is *narrow*, which means that
    its width adds less than the margin to the relaxed bound.
    """
    budget, slack = 1 - start, margin / 4
    value, bound, nodes = pack(work, budget, floor, slack, _NODES_IF_WIDE)
    if nodes < _NODES_IF_WIDE or relax(work, budget, floor)[0] * (stop - start) >= margin:
        return value, bound, stop - start >= 4 * NARROWEST
    value, bound, nodes = pack(work, budget, value, slack, _NODES_IF_NARROW)
    return value, bound, nodes < _NODES_IF_NARROW and stop - start >= 4 * NARROWEST


@routine
def search_charged(
    work: Workspace, floor: float, margin: float, max_spans: int
) -> tuple[float, float]:
    """Look for shares whose profit is above `floor`, and leave them in each link's `best`.

    Gives their noise share (NaN if it found none) and a bound on any profit. It examines at most
    `max_spans` spans. The bound is true even if that was too few to bring it within the margin.
    """
    best, best_noise = floor, math.nan
    unresolved = -math.inf
    examined = 0
    count = push(work.spans, 0, 0.0, 1.0, math.inf, False)
    while 0 < count < len(work.spans) and examined < max_spans:
        start, stop, bound, fresh = pop(work.spans, count)
        count -= 1
        enough = max(best + margin, unresolved)  # a lower bound for this span would gain nothing
        if bound <= enough:
            unresolved = max(unresolved, bound)
            continue
        examined += 1
        tops = trace_all(work, stop, 1 - start, margin / 8)
        start = max(start, 1 - tops - NARROWEST)  # the shares and the noise share sum to 1
        if start > stop:
            continue
        relaxed, ceiling, worth_cutting = _bound_span(
            work, start, stop, enough - margin / 2, margin
        )
        ceiling = min(ceiling, bound)
        needed = 0.0
        if relaxed > enough - margin / 2:
            needed = least_noise(work, stop)
            left = left_of(1.0, work.links.trial)
            if needed <= left:
                best, best_noise, fresh = relaxed, left, False
                keep_trial(work)
        if fresh and ceiling > best + margin:
            reached, _, _ = pack(work, 1 - stop, best, margin / 4, _NODES_FOR_ALLOCATION)
            if reached > best:
                best, best_noise = reached, stop
                keep_trial(work)
        if ceiling <= max(best + margin, unresolved) or not worth_cutting:
            unresolved = max(unresolved, ceiling)
            continue
        middle = split_point(start, stop, needed, needed > start + (stop - start) / 2, 4.0)
        count = push(work.spans, count, middle, stop, ceiling, False)
        count = push(work.spans, count, start, middle, ceiling, True)
    for place in range(count):
        unresolved = max(unresolved, work.spans[place].bound)
    return best_noise, allow_for_leader(work, max(unresolved, best))
