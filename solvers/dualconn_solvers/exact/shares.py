"""The problem in share variables (the paper's section IV-C), one user at a time.

A user's *share* ρ is its part of all the power that the AP receives, and the *noise share* ρ0 is
the noise's part. A share carries W·rate_of(ρ)/ln 2 bit/s and takes AP power (nA/gA)·ρ/ρ0. So once
ρ0 is fixed, each user has its own set of feasible shares, and only Σρ + ρ0 ≤ 1 couples them.
A larger ρ0 lowers every AP power, so the sets only grow with it.

A user's set runs from `low` to `high`, and the total power limit may cut a *hole* out of its
middle. It lies between `least`, below which the BS cannot carry the rest of the demand, and `full`,
which carries all of it. These are fields of the USER record, as is `best`, the share that a search
has chosen. The *overdraft* is how far a user's two powers together exceed its total limit. A
*leader* is a user with nearly all of the received power. The argument `noise` is always ρ0.

W is the AP's bandwidth and B is the BS's. nA is the noise power at the AP, and gA is the user's
gain to it. Equations have the numbers that the paper gives them. An *allocation* has a column for
each user, and its rows are the AP rate, the BS rate, the AP power and the BS power.
"""

import math

from dualconn_solvers.exact.rounding import (
    LARGEST_SHARE,
    UNRESOLVED_SHARE,
    find_leader,
    leader_rate,
    left_by_leader,
)
from dualconn_solvers.problem import GBIT
from dualconn_solvers.support.interrupts import tick
from dualconn_solvers.support.jit import Floats, Record, Records, kernel, record, routine

LN2 = math.log(2)
TINY_GAIN = 1e-40
"""This replaces a gain of zero. It carries nothing measurable, and keeps quotients finite."""
_POWER_TOLERANCE = 1e-13
"""A search counts a power as within the total limit if it is over by no more than this part."""
_RATE_TOLERANCE = 1e-10
"""A leader's links count as carrying its demand if they miss it by no more than this part."""

LINK_FIELDS = (
    "noise_ap noise_bs"  # each link's noise power divided by its gain, in W
    " max_power_ap max_power_bs max_power"  # each radio's limit is cut to the total limit
    " ratio"  # the ratio of the bandwidths, W / B
    " reach"  # the SNR at full AP power, so the largest share is reach·ρ0
    " most_bs"  # the BS rate at full BS power
    " ticks"  # the work done since the last check for Ctrl-C
)
USER = record(
    # These fields are fixed for a slot.
    f"{LINK_FIELDS}"
    " full rest"  # the share that carries the whole demand, and 1 minus that share
    " least"  # the share below which the BS cannot carry the remainder, (33)
    " most"  # the largest useful share: `full`, unless full power with no interference gives less
    " settled"  # the ρ0 from which every share in [least, full] is feasible
    " rate_least rate_full"  # the AP rates of those two shares
    # The feasible shares at the current ρ0 are [low, high] without (hole_low, hole_high).
    " low high hole_low hole_high rate_low rate_high"
    # The share that is being tried, the best share at this ρ0, and the best share of all.
    " trial found best",
    integers="side",  # the side of its hole to which the knapsack has confined the user
    flags="blocked",
)
ALLOCATION = ("rate_ap", "rate_bs", "power_ap", "power_bs")
"""The rows of an allocation, which has a column for each user."""
RESULT = record("cost lower_bound", integers="nodes", flags="feasible certified")


@kernel
def log1p(x: float) -> float:
    """Give ln(1 + x). The C library's `log1p` is slow, so it is used only near 0, where needed."""
    return math.log1p(x) if abs(x) < 1e-3 else math.log(1 + x)


@kernel
def expm1(x: float) -> float:
    """Give exp(x) - 1, in the same way as `log1p`. Both have a relative error below 3e-13."""
    return math.expm1(x) if abs(x) < 1e-3 else math.exp(x) - 1


@kernel
def rate_of(share: float) -> float:
    """Give the AP rate of a share, in units of W/ln 2. It is convex, with a slope of at least 1."""
    return -log1p(-share)


@kernel
def share_of(value: float) -> float:
    """Give the share that carries an AP rate. This is the inverse of `rate_of`."""
    return -expm1(-value)


@kernel
def left_of(budget: float, shares: Records) -> float:
    """Subtract the shares from a budget. What they leave of a budget of 1 is the noise share."""
    for i in range(len(shares)):
        budget -= shares[i]
    return budget


@kernel
def load_link(user: Record, slot: Record, network: Record) -> None:
    """Fill in the fields that describe a user's two links, such as their noise and power limits."""
    user.noise_ap = network.bandwidth_ap * network.noise_density / max(slot.gain_ap, TINY_GAIN)
    user.noise_bs = network.bandwidth_bs * network.noise_density / max(slot.gain_bs, TINY_GAIN)
    user.max_power = network.max_power
    user.max_power_ap = min(network.max_power_ap, network.max_power)
    user.max_power_bs = min(network.max_power_bs, network.max_power)
    user.ratio = network.bandwidth_ap / network.bandwidth_bs
    user.reach = user.max_power_ap / user.noise_ap
    user.most_bs = log1p(user.max_power_bs / user.noise_bs) / user.ratio


@routine
def load_user(user: Record, slot: Record, network: Record) -> None:
    """Fill in the fields of a USER record that are fixed for a slot."""
    load_link(user, slot, network)
    user.rate_full = LN2 * slot.demand / network.bandwidth_ap
    user.rate_least = max(user.rate_full - user.most_bs, 0.0)
    user.full = share_of(user.rate_full)
    user.rest = 1 - user.full if user.full < 0.5 else math.exp(-user.rate_full)
    user.least = min(share_of(user.rate_least), user.full) if user.rate_least > 0 else 0.0
    user.most = min(user.full, user.reach / (1 + user.reach), LARGEST_SHARE)
    # No share takes more than `full` does at the AP, nor more than `least` does at the BS.
    # For W ≥ B the total is convex in the share, so it is enough that both ends fit.
    heaviest = user.least if user.ratio >= 1 else user.full
    spare = min(user.max_power_ap, user.max_power - power_bs(user, user.least))
    user.settled = math.inf
    if user.full == 0:
        user.settled = 0.0
    elif spare > 0 and user.most == user.full:
        user.settled = max(user.noise_ap * heaviest / spare, user.full / user.reach)


@kernel
def block_of(row: int, slots: Records, networks: Records) -> int:
    """Give the index of a row's network. Each network serves an equal block of consecutive rows."""
    return row * len(networks) // len(slots)


@kernel
def load(users: Records, slot: Records, network: Records) -> None:
    """Fill in every user's fixed fields for one slot."""
    for i in range(len(users)):
        load_user(users[i], slot[i], network[i])


@kernel
def power_bs(user: Record, share: float) -> float:
    """Give the BS power that carries the demand which this AP share leaves, by equation (9)."""
    if user.rest < 1e-30:  # a demand of over 100 bit/s per Hz, which would overflow below
        return float(user.noise_bs * expm1(user.ratio * (user.rate_full - rate_of(share))))
    left = (user.full - share) / user.rest
    if user.ratio == 4:  # the paper's W/B: (1 + left)⁴ - 1 by products
        square = left * (2 + left)
        return float(user.noise_bs * square * (2 + square))
    return float(user.noise_bs * expm1(user.ratio * log1p(max(left, -1.0))))


@kernel
def overdraft(user: Record, share: float, noise: float) -> float:
    """Give how far the two radios' powers together exceed the total limit, by equation (34).

    It is convex in the share for W ≥ B, and concave for W < B.
    """
    return float(user.noise_ap * share / noise + power_bs(user, share) - user.max_power)


@kernel
def noise_needed(user: Record, share: float) -> float:
    """Give the least noise share at which a share in [least, full] is feasible."""
    if share <= 0:
        return 0.0
    spare = min(user.max_power_ap, user.max_power - power_bs(user, share))
    return user.noise_ap * share / spare if spare > 0 else math.inf


@routine
def crossing(user: Record, noise: float, start: float, stop: float) -> float:
    """Find the first share from `start` towards `stop` at which the overdraft is 0, or else NaN.

    Start where a convex overdraft is positive, or where a concave one is negative. Every tangent
    then meets zero before the curve does, so Newton's steps never pass the zero, and a step that
    points backwards or beyond `stop` proves that there is none.
    """
    share = start
    direction = math.copysign(1.0, stop - start)
    side = 1.0 if user.ratio >= 1 else -1.0
    for _ in range(200):
        to_bs = power_bs(user, share)
        excess = user.noise_ap * share / noise + to_bs - user.max_power
        if excess * side <= _POWER_TOLERANCE * user.max_power:
            break
        slope = user.noise_ap / noise - user.ratio * (to_bs + user.noise_bs) / (1 - share)
        step = -excess / slope
        if abs(step) <= 4e-16 * share:
            break
        share += step
        if not step * direction > 0 or (share - stop) * direction > 4e-16 * stop:
            return math.nan
    return min(share, stop) if direction > 0 else max(share, stop)


@routine
def trim(user: Record, noise: float) -> bool:
    """Remove from [low, high] the shares that break the total limit. Give False if none is left."""
    low = user.low
    high = user.high
    tolerance = _POWER_TOLERANCE * user.max_power
    low_fits = overdraft(user, low, noise) <= tolerance
    high_fits = overdraft(user, high, noise) <= tolerance
    if user.ratio >= 1:
        if not low_fits:
            user.low = crossing(user, noise, low, high)
            if math.isnan(user.low):
                return bool(high_fits and _collapse(user, high))
        if not high_fits:
            user.high = crossing(user, noise, high, user.low)
            return not math.isnan(user.high) or _collapse(user, user.low)
        return True
    below = crossing(user, noise, low, high) if low_fits else math.nan
    above = crossing(user, noise, high, low) if high_fits else math.nan
    if low_fits and high_fits:
        if below < above and overdraft(user, (below + above) / 2, noise) > 0:
            user.hole_low, user.hole_high = below, above
    elif low_fits and not math.isnan(below):
        user.high = below
    elif high_fits and not math.isnan(above):
        user.low = above
    return bool(low_fits or high_fits)


@kernel
def _collapse(user: Record, share: float) -> bool:
    """Reduce a user's set to this one share, which is known to be feasible. Give True.

    This is for when rounding has hidden the nearby share at which the overdraft is 0.
    """
    user.low = user.high = share
    return True


@kernel
def feasible_shares(user: Record, noise: float) -> bool:
    """Set the user's feasible shares at this noise share. Give False if it has none."""
    user.low, user.high = user.least, user.full
    user.rate_low, user.rate_high = user.rate_least, user.rate_full
    user.hole_low = user.hole_high = math.inf
    if noise >= user.settled:
        return True
    user.high = min(user.most, user.reach * noise)
    if user.low > user.high or not trim(user, noise):
        return False
    if user.low != user.least:
        user.rate_low = rate_of(user.low)
    if user.high != user.full:
        user.rate_high = rate_of(user.high)
    return True


@routine
def all_feasible_shares(users: Records, noise: float) -> tuple[float, float]:
    """Set every user's feasible shares. Give the sums of their low ends and of their high ends.

    Both sums are infinite if some user has no feasible share.
    """
    tick(users, len(users))
    lows = highs = 0.0
    for user in users:
        if not feasible_shares(user, noise):
            return math.inf, math.inf
        lows += user.low
        highs += user.high
    return lows, highs


@kernel
def _noise_with_leader(users: Records, leader: int, others: float, noise: float) -> float:
    """Give the noise share that the `best` shares leave, or more if the power limits need it.

    `leader` is the leader's index, `others` is the sum of the other users' shares, and `noise` is
    the noise share at which the search found them feasible.
    """
    share = users[leader].best + UNRESOLVED_SHARE
    settled = left_by_leader(share, users[leader].rate_full) - others
    for user in users:
        if user.best > 0:
            needed = min(noise_needed(user, user.best), noise)
            settled = max(settled, needed, user.best / user.reach)
    return settled


@kernel
def _powers(user: Record, noise: float, rate_bs: float) -> tuple[float, float]:
    """Give the least AP power for the `best` share, and the least BS power for this BS rate."""
    to_ap = min(user.noise_ap * user.best / noise, user.max_power_ap)  # (15)
    if rate_bs <= 0:
        return to_ap, 0.0
    to_bs = min(user.noise_bs * expm1(user.ratio * rate_bs), user.max_power_bs)
    # Rounding can overdraw the total limit. Take the excess from the link that loses fewer bits.
    if to_ap < user.ratio * user.best * (user.noise_bs + to_bs):
        return to_ap, min(to_bs, user.max_power - to_ap)
    return min(to_ap, user.max_power - to_bs), to_bs


@kernel
def _cut_to_capacity(user: Record, others: float, noise: float, unit: float, own: Floats) -> bool:
    """Cut a leader's rates to what its powers carry. Give False if more than rounding is lost.

    `own` is the leader's column of the allocation, and `unit` converts our rates to bit/s.
    """
    capacity_ap = unit * leader_rate(own[2] * noise / user.noise_ap, others, noise)
    capacity_bs = unit * log1p(own[3] / user.noise_bs) / user.ratio
    if max(own[0] - capacity_ap, own[1] - capacity_bs) <= _RATE_TOLERANCE * (own[0] + own[1]):
        return True
    own[0] = min(own[0], capacity_ap)
    own[1] = min(own[1], capacity_bs)
    return False


@routine
def allocate(users: Records, slot: Records, network: Record, noise: float, out: Floats) -> float:
    """Fill `out` with the rates and powers of the `best` shares, which are feasible at `noise`.

    Gives the cost in $/s. The cost is infinite if only rounding had made a leader's share look
    feasible. The rates in `out` then still fit the links, but leave the leader short.
    """
    unit = network.bandwidth_ap / LN2
    leader, others = find_leader(users)
    if leader < 0:
        noise = max(noise, left_of(1.0, users.best))
    else:
        noise = _noise_with_leader(users, leader, others, noise)
    spend = 0.0
    for i in range(len(users)):
        user = users[i]
        demand = slot[i].demand
        if i == leader:
            carried = unit * leader_rate(user.best, others, noise)
            rate_ap = demand if carried >= demand * (1 - 1e-14) else carried
        elif user.best >= user.full:
            rate_ap = demand
        else:
            rate_ap = min(network.bandwidth_ap * rate_of(user.best) / LN2, demand)
        rate_bs = demand - rate_ap
        out[0, i], out[1, i] = rate_ap, rate_bs
        out[2, i], out[3, i] = _powers(user, noise, rate_bs / unit)
        spend += network.price_ap * rate_ap + network.price_bs * rate_bs
    if leader >= 0 and not _cut_to_capacity(users[leader], others, noise, unit, out[:, leader]):
        return math.inf
    return spend / GBIT
