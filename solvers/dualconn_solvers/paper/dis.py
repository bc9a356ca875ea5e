"""The paper's distributed algorithm Dis (section VI): its mathematics, and its fast path.

`protocol.py` runs the same mathematics as messages between a BS and its users.

A user's *share* is its part of the power that the AP receives, and `noise` is the noise's part. Dis
tries each noise share of a grid. At each, the auction Dis-Sub hands out the *budget*, 1 - `noise`,
in units of Δsub, which is `sub_step`. F_sub is the sum of the users' disutilities, which the
auction minimises. Numbers in brackets, and other symbols, are the paper's.

J is the sum of a user's AP power and BS power, as a function of its share. It is convex, and the
paper's condition (C3) says that it rises from a share of 0 onwards. A user's *disutility* is minus
the money that its AP rate saves. A *row* is one slot of a batch.
"""

import math

from dualconn_solvers.exact.admission import Batch, Options, Workspace
from dualconn_solvers.exact.knapsack import number, sort
from dualconn_solvers.exact.shares import LN2, block_of, load, overdraft
from dualconn_solvers.paper.grid import grid, report
from dualconn_solvers.support.interrupts import tick
from dualconn_solvers.support.jit import Record, Records, entry, kernel, plain, routine


@kernel
def turning_point(user: Record, noise: float) -> float:
    """Give the share χ at which J, both radios' power, is least (Lemma 2), or 0 under (C3)."""
    # The log of J's rising slope over its falling slope at 0. (C3) says that it is positive.
    slopes = math.log(user.noise_ap / (noise * user.noise_bs * user.ratio))
    slopes -= user.ratio * user.rate_full
    if slopes > 0:
        return 0.0
    if user.ratio == 1:  # J is linear and falls throughout, and (36) would divide by zero
        return 1.0
    return -math.expm1(slopes / (user.ratio - 1))  # (36)


@routine
def _furthest(user: Record, noise: float, within: float, beyond: float) -> float:
    """Bisect for the share nearest to `beyond` at which the user keeps its total power limit.

    `within` is a share at which it is known to keep that limit.
    """
    if overdraft(user, beyond, noise) <= 0:
        return beyond
    for _ in range(60):
        middle = (within + beyond) / 2
        if overdraft(user, middle, noise) <= 0:
            within = middle
        else:
            beyond = middle
    return within


@kernel
def power_interval(user: Record, noise: float) -> tuple[float, float]:
    """Give the lowest and highest share at which a user keeps its total power limit.

    This is the pair μ of the paper's Proposition 8, and it is (1, 0) if there is no such share. One
    rule covers both of the paper's formulas: under (C3) J is least at a share of 0, and the five
    cases of (49) then become the three of (40).
    """
    turn = turning_point(user, noise)
    if overdraft(user, turn, noise) > 0:
        return 1.0, 0.0
    return _furthest(user, noise, turn, 0.0), _furthest(user, noise, turn, 1.0)


@kernel
def feasible_interval(user: Record, noise: float) -> tuple[float, float]:
    """Give the lowest and highest of a user's feasible shares, which is Proposition 8's M.

    The user has no feasible share if the low end is above the high end.
    """
    low = user.least
    high = min(user.full, user.reach * noise, 1 - noise)
    # J is convex: if both ends keep within the limit then so does all between, and μ cannot bind.
    if low > high or max(overdraft(user, low, noise), overdraft(user, high, noise)) <= 0:
        return low, high
    power_low, power_high = power_interval(user, noise)
    return max(low, power_low), min(high, power_high)


@plain
def bid(share: float) -> float:
    """Give a user's bid, which is the marginal fall in its disutility (Dis-Sub, line 3)."""
    return 1 / ((1 - share) * LN2)


@plain
def units(amount: float, sub_step: float) -> int:
    """Give the number of whole steps of Δsub in an amount of share."""
    return int(amount / sub_step)


@plain
def disutility(last_bid: float) -> float:
    """Give a user's disutility, which is its term of F_sub, from its last bid (Dis-Sub, line 9).

    It equals log2(1 - share). Its unit is the BS's price less the AP's, times the AP's bandwidth.
    """
    return math.log2(1 / (last_bid * LN2))


@kernel
def dis_sub(users: Records, items: Records, budget: int, sub_step: float) -> tuple[float, int]:
    """Give the outcome of the auction Dis-Sub, without playing its rounds one by one.

    Each user starts at its lowest feasible share. `budget` is the number of units of `sub_step`
    that are left to hand out, one in each round. Gives F_sub and the number of rounds, and leaves
    each user's share in the field `trial` of its record. `items` is scratch space for sorting the
    users.

    A winner's bid only rises, so it keeps winning until it reaches its highest feasible share or
    the budget ends. Users are thus served in the order of their opening bids, and the first user
    wins a tie.
    """
    number(items)
    for item in items:
        item.key = bid(users[item.user].low)
    sort(items)
    left = budget
    for item in items:
        user = users[item.user]
        won = min(units(user.high - user.low, sub_step), left)
        user.trial = user.low + won * sub_step
        left -= won
    value = 0.0
    for user in users:
        value += disutility(bid(user.trial))
    return value, budget - left


@entry
def dis_rows(batch: Batch, options: Options, work: Workspace, start: int, stop: int) -> None:
    """Algorithm Dis for each row. The comments number its lines."""
    top_step, sub_step = options
    users, items, _ = work
    for row in range(start, stop):
        network = batch.networks[block_of(row, batch.slots, batch.networks)]
        load(users, batch.slots[row], network)
        best_value, best_noise = math.inf, math.nan  # 1
        for noise in grid(top_step):  # 2 and 11
            tick(users, 16 * len(users))
            lows = highs = 0.0
            for user in users:  # 3 and 4
                user.low, user.high = feasible_interval(user, noise)
                lows += user.low if user.low <= user.high else math.inf
                highs += user.high
            if lows <= 1 - noise <= highs:  # 5
                value, rounds = dis_sub(users, items, units(1 - noise - lows, sub_step), sub_step)
                batch.results[row].nodes += rounds
                if value < best_value:  # 7 and 8
                    best_value = value
                    best_noise = noise
                    for user in users:
                        user.best = user.trial
        report(batch, row, users, network[0], best_noise)
