"""The exact method: branch and bound on the noise share, over an exact knapsack.

A user's *share* is its part of the power that the AP receives, and the *noise share* is the noise's
part. At one noise share, each user has a *set* of feasible shares. The knapsack picks from those
sets the shares with the highest total AP rate whose sum fits in a *budget*.

For noise shares in a span [start, stop], every user's set lies within its set at `stop`, and the
budget is at most 1 - start. The knapsack with those two bounds the whole span. The same knapsack
with the budget 1 - stop is a feasible allocation. docs/solvers.md has the proofs.

A span is *open* until its bound shows that it cannot beat the best allocation by more than the
`gap`, which is the relative error allowed in the cost. It is then *closed*. *Nodes* count a
search's work, in spans and in branches of the knapsack, and it stops after `max_nodes` of them. A
*row* is one slot of a batch.
"""

import math

from dualconn_solvers.exact import admission, shares
from dualconn_solvers.exact.admission import NARROWEST, Batch, Options, Workspace, push
from dualconn_solvers.exact.knapsack import best_shares
from dualconn_solvers.exact.results import cost_of, rate_error, report_allocation, resolvable
from dualconn_solvers.exact.rounding import share_error
from dualconn_solvers.support.jit import Record, Records, entry, kernel

_BEST_FIRST_SPANS = 64
"""With more spans open than this the search goes depth first, which bounds its memory."""


@kernel
def pop(spans: Records, count: int) -> tuple[float, float, float, bool]:
    """Remove the span to examine next from the first `count` spans. The caller lowers its count.

    Gives the span's start, its stop, its bound on the total AP rate, and whether it is *fresh*,
    which means that no allocation has been tried at its stop yet.
    """
    chosen = count - 1
    if count <= _BEST_FIRST_SPANS:
        for place in range(count - 1):
            if spans[place].bound > spans[chosen].bound:
                chosen = place
    span, last = spans[chosen], spans[count - 1]
    taken = span.start, span.stop, span.bound, span.fresh
    push(spans, chosen, last.start, last.stop, last.bound, last.fresh)
    return taken


@kernel
def split_point(start: float, stop: float, needed: float, near_top: bool, parts: float) -> float:
    """Give the noise share at which to cut the span from `start` to `stop` in two.

    Any point inside the span is correct, so the choice affects only the speed.

    Args:
        start, stop: The span's smallest and largest noise share.
        needed: The least noise share at which the knapsack's answer for this span is feasible. Some
            user just reaches a limit there, as at an optimum, so it is the first choice.
        near_top: Whether a good allocation is known at or near `stop`. If it is, the cut is close
            to `stop`, because the part below can then usually be closed at once. Otherwise the cut
            is in the middle.
        parts: A cut close to `stop` takes 1/`parts` of the span's width.
    """
    width = stop - start
    if start + 0.001 * width < needed < stop - 0.01 * width:
        return needed
    return stop - width / parts if near_top else start + width / 2


@kernel
def _margin(gap: float, cost: float, hidden: float) -> float:
    """Give how far a span's bound may be above the best rate, if the span is to be closed.

    It is a part of `gap * cost`, the error that the result may have. The part is smaller when
    rounding may have `hidden` some rate from the search.
    """
    return max(0.9 * gap * cost - hidden, 0.1 * gap * cost)


@kernel
def search(
    work: Workspace, network: Record, best_noise: float, gap: float, max_nodes: int
) -> tuple[float, float, int]:
    """Search for the shares with the highest total AP rate, and leave them in each user's `best`.

    It starts from the users' lowest shares, which must be feasible at `best_noise`. Gives the
    result's noise share, a bound on the total AP rate of any allocation, and the nodes used.
    """
    users, items, spans = work
    shares.all_feasible_shares(users, best_noise)
    best = everything = 0.0
    for user in users:
        user.best = user.low
        best += user.rate_low
        everything += user.rate_full
    # Cost is linear in the AP rate, so a relative gap in cost is this margin in rate.
    # At the rate `zero_cost`, that line reaches a cost of 0.
    zero_cost = everything * network.price_bs / (network.price_bs - network.price_ap)
    hidden = rate_error(users)
    margin = _margin(gap, zero_cost - best, hidden)
    # Where rounding could leave a leader short, an allocation leaves a sliver of the budget unused.
    whole = 1 - share_error(len(users)) if hidden > 1e-10 else 1.0
    no_holes = users[0].ratio >= 1
    unresolved = -math.inf
    nodes = 0
    count = push(spans, 0, 0.0, 1.0, everything, False)
    while count > 0 and nodes < max_nodes:
        start, stop, bound, fresh = pop(spans, count)
        count -= 1
        if bound <= best + margin:
            continue
        nodes += 1
        if stop == best_noise and not fresh and stop - start > 0.7 * margin + 4 * NARROWEST:
            # A span that ends at the best point cannot be closed until it is this narrow.
            middle = split_point(start, stop, 0.0, stop == best_noise, 3.2)
            count = push(spans, count, middle, stop, bound, False)
            count = push(spans, count, start, middle, bound, True)
            continue
        lows, highs = shares.all_feasible_shares(users, stop)
        start = max(start, 1 - highs - NARROWEST)  # the shares and the noise share sum to 1
        if start > stop or lows > 1 - start:
            continue
        slack = margin / 8
        limit = (max_nodes - nodes) // 4
        floor = best + margin - 2 * slack
        relaxed, ceiling, used = best_shares(users, items, 1 - start, floor, slack, limit)
        nodes += used
        if ceiling <= best + margin:
            continue
        needed = 0.0
        if relaxed > floor:
            for user in users:
                needed = max(needed, shares.noise_needed(user, user.found))
        if fresh and (not no_holes or ceiling - (stop - start) > best):
            reached, _, used = best_shares(users, items, whole - stop, best, slack, limit)
            nodes += used
            if reached > best:
                best = reached
                best_noise = stop
                margin = _margin(gap, zero_cost - best, hidden)
                for user in users:
                    user.best = user.found
        if ceiling <= best + margin:
            continue
        if stop - start < 4 * NARROWEST:
            unresolved = max(unresolved, ceiling)
            continue
        # Without holes, each unit of budget given up costs at least one unit of rate.
        top = min(stop, 1 - lows, start + ceiling - best - margin if no_holes else 1.0)
        middle = split_point(start, top, needed, top == best_noise, 3.2)
        above = ceiling - (middle - start) if no_holes else ceiling
        count = push(spans, count, middle, top, above, top < stop)
        count = push(spans, count, start, middle, ceiling, True)
    for place in range(count):
        unresolved = max(unresolved, spans[place].bound)
    return best_noise, max(unresolved, best + margin) + hidden, nodes


@entry
def exact_rows(batch: Batch, options: Options, work: Workspace, start: int, stop: int) -> None:
    """Solve the batch's rows from `start` up to `stop` by the exact method."""
    slots, networks, results, allocations, admitted = batch
    users = work.users
    gap = options[0]
    max_nodes = int(options[1])
    for row in range(start, stop):
        network = networks[shares.block_of(row, slots, networks)]
        result = results[row]
        noise, certain = admission.load_admitted(work, slots[row], network, admitted[row])
        bound = math.inf
        if math.isnan(noise):
            result.cost = result.lower_bound = math.inf
            result.certified = certain and resolvable(users)
            if not result.certified:
                result.lower_bound = cost_of(users, network[0], math.inf)
            continue
        if noise == math.inf:
            noise = 0.0
            for user in users:
                user.best = user.full
        else:
            noise, bound, result.nodes = search(work, network[0], noise, gap, max_nodes)
            if not resolvable(users):
                bound = math.inf
        report_allocation(users, slots[row], network[0], noise, allocations[row], result)
        result.lower_bound = min(cost_of(users, network[0], bound), result.cost)
        result.certified = result.cost - result.lower_bound <= gap * result.lower_bound
