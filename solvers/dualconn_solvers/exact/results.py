"""Turns the shares that a method has found into a slot's cost and lower bound.

A user's *share* is its part of the power that the AP receives, and `noise` is the noise's part. A
user's *full share* carries its whole demand. A *leader* is a user with nearly all of that power, so
that rounding of its share matters.

`users` has a record for each user, whose field `best` holds the share that the method chose. Rates
are in units of W/ln 2 bit/s, where W is the AP's bandwidth. An allocation `out` has a column for
each user, and its rows are the AP rate and the BS rate in bit/s, and the AP power and the BS power
in watts.
"""

import math

from dualconn_solvers.exact.rounding import LEADING_SHARE, share_error
from dualconn_solvers.exact.shares import LN2, allocate, left_of
from dualconn_solvers.problem import GBIT
from dualconn_solvers.support.jit import Floats, Record, Records, kernel


@kernel
def offloads_all(users: Records) -> bool:
    """Tell whether every user can have its full share, which is then optimal (Proposition 2)."""
    noise = left_of(1.0, users.full)
    for user in users:
        if user.full > user.reach * noise:
            return False
    return noise > 0


@kernel
def resolvable(users: Records) -> bool:
    """Tell whether doubles can resolve this slot's shares well enough for a search's bound.

    They cannot if some user could use an SINR above 100 dB, whose share is within 1e-10 of 1.
    """
    for user in users:  # noqa: SIM110
        if user.most > 1 - 1e-10:
            return False
    return True


@kernel
def rate_error(users: Records) -> float:
    """Give the most AP rate that rounding of a leader's share can hide from a search."""
    largest = 0.0
    for user in users:
        largest = max(largest, user.most)
    return share_error(len(users)) / (1 - largest) if largest > LEADING_SHARE else 0.0


@kernel
def cost_of(users: Records, network: Record, value: float) -> float:
    """Give the cost in $/s when the AP rates sum to `value`, and the BS carries the rest."""
    total = users.rate_full.sum()
    spend = network.price_ap * total + (network.price_bs - network.price_ap) * max(total - value, 0)
    return float(spend * network.bandwidth_ap / LN2 / GBIT)


@kernel
def report_allocation(
    users: Records, slot: Records, network: Record, noise: float, out: Floats, result: Record
) -> None:
    """Write the rates and powers of the users' `best` shares to `out`, and fill in `result`.

    `result` gets the allocation's cost, and whether it is feasible.

    `noise` is NaN if the method found no feasible shares. Without an allocation, `out` is zero.
    """
    result.cost = math.inf if math.isnan(noise) else allocate(users, slot, network, noise, out)
    result.feasible = result.cost < math.inf
    if not result.feasible:
        out[:] = 0.0
