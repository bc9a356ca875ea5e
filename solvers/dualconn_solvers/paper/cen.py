"""The paper's centralised algorithm Cen (section V): a polyblock method on a grid of ρ0.

A user's *share* ρ is its part of the power that the AP receives, and ρ0, or `noise`, is the noise's
part. The *budget* is 1 - ρ0. A *hole* is a gap in the middle of a user's feasible shares. Each
user's record holds the share that is being tried in `trial`, and the best at this ρ0 in `found`.

Cen-Sub minimises an increasing function V over G ∩ H, where G holds the power limits and H is
Σρ ≥ 1 - ρ0. On H's boundary, where the optimum lies (Proposition 4), V is minus the sum of the
shares' AP rates and G is each user's own set of feasible shares. Four things are added to the
printed method, and docs/paper.md says why:

- a point becomes the best solution only if it lies in G;
- each vertex's box is reduced to the part that can hold a point of G on the boundary;
- vertices are ranked and pruned by a bound on V over that part, which is far tighter than V at
  the vertex;
- the corner of the box at which that bound is met is tried beside the point x.

A *box* is the points between a lower corner, its *vertex*, and an upper corner. `block` stores the
boxes that remain to be examined, and each user's record. The *point x* is where a box's diagonal
meets H's boundary. `top_step` is the step of the grid, and a *row* is one slot of a batch.
"""

import math

from dualconn_solvers.exact.admission import Batch, Options
from dualconn_solvers.exact.knapsack import number
from dualconn_solvers.exact.shares import all_feasible_shares, block_of, load
from dualconn_solvers.paper import polyblock
from dualconn_solvers.paper.grid import grid, report
from dualconn_solvers.paper.polyblock import Polyblock
from dualconn_solvers.support.jit import Records, entry, kernel, routine


@kernel
def _accept(users: Records, value: float, best_value: float) -> float:
    """Keep the `trial` shares in `found` if their value is the lowest so far. Give the lowest."""
    if value < best_value:
        for user in users:
            user.found = user.trial
    return min(value, best_value)


@routine
def cen_sub(
    block: Polyblock, budget: float, best_value: float, tolerance: float, max_iterations: int
) -> tuple[float, int]:
    """Run the paper's algorithm Cen-Sub: find the feasible shares with the least V at one ρ0.

    The users' records in `block` must already hold their feasible shares at that ρ0. Only values
    below `best_value` are looked for. The search stops when a feasible point x is within
    `tolerance` of its box's vertex, when no box can do better, or after `max_iterations`. With an
    infinite tolerance it stops at the first such point.

    Gives the least value and the number of iterations. If the value is below `best_value`, its
    shares are left in `found`. The comments number the paper's lines.
    """
    users, items, low, high = block.users, block.items, block.vertices[1], block.tops[1]
    for i in range(len(users)):  # 1, reduced from the origin to the users' own ranges
        low[i], high[i] = users[i].low, users[i].high
    margin = tolerance / 10 if tolerance < math.inf else 0.0
    end = polyblock.offer(block, polyblock.FIRST, budget, best_value - margin)
    vertex, top = block.vertices[0], block.tops[0]
    for iteration in range(max_iterations):  # 2
        if end == polyblock.FIRST:  # 14
            return best_value, iteration
        end = polyblock.select(block, end)  # 3
        if block.bounds[0] >= best_value - margin:
            return best_value, iteration
        best_value = _accept(users, polyblock.corner(users, items, vertex, top, budget), best_value)
        value, distance = polyblock.intersect(users, vertex, top, budget)  # 4 and 5
        best_value = _accept(users, value, best_value)  # 6 and 7
        if distance < tolerance and value < math.inf:  # 9
            return best_value, iteration + 1
        for i in range(len(users)):  # 12: the vertex z + (x_i - z_i)·e_i
            if users[i].trial > vertex[i]:
                polyblock.copy(block, 0, 1)
                low[i] = users[i].trial
                top[i] = users[i].trial  # later boxes leave out what this one covers
                end = polyblock.offer(block, end, budget, best_value - margin)  # 13
    return best_value, max_iterations


@kernel
def cen_sub_fc(block: Polyblock, noise: float, max_iterations: int) -> bool:
    """Tell whether the users have feasible shares that sum to exactly 1 - `noise`.

    This is the paper's feasibility check Cen-Sub-FC, which asks whether G reaches H, or whether the
    value L of its problem (P2) is 1 or more. The users' lowest and highest shares settle most
    cases. Holes can keep the shares from having that sum, so Cen-Sub then runs until it meets a
    point of G, for at most `max_iterations`.
    """
    lows, highs = all_feasible_shares(block.users, noise)
    if not lows <= 1 - noise <= highs:
        return False
    for user in block.users:
        if user.hole_low < math.inf:
            found, _ = cen_sub(block, 1 - noise, math.inf, math.inf, max_iterations)
            return found < math.inf
    return True


@entry
def cen_rows(batch: Batch, options: Options, block: Polyblock, start: int, stop: int) -> None:
    """Algorithm Cen for each row. The comments number its lines."""
    top_step = options[0]
    tolerance = options[1]
    max_nodes = int(options[2])
    users = block.users
    for row in range(start, stop):
        network = batch.networks[block_of(row, batch.slots, batch.networks)]
        load(users, batch.slots[row], network)
        number(block.items)
        best_value, best_noise = math.inf, math.nan  # 1
        for noise in grid(top_step):  # 2 and 10
            if cen_sub_fc(block, noise, max_nodes):  # 3 and 4
                value, iterations = cen_sub(block, 1 - noise, best_value, tolerance, max_nodes)  # 5
                batch.results[row].nodes += iterations
                if value < best_value:  # 6 and 7
                    best_value = value
                    best_noise = noise
                    for user in users:
                        user.best = user.found
        report(batch, row, users, network[0], best_noise)


@entry
def feasible_ratio(slot: Records, network: Records, top_step: float, block: Polyblock) -> float:
    """Give the fraction of the grid's noise shares at which this slot is feasible.

    The test is `cen_sub_fc`, and the paper's Figure 5 shows this fraction.
    """
    load(block.users, slot, network)
    number(block.items)
    passed = points = 0
    for noise in grid(top_step):
        passed = passed + cen_sub_fc(block, noise, 2_000)
        points = points + 1
    return passed / points
