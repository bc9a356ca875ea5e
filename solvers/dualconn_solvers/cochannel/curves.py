"""A convex polygon under a user's cost, as a function of its share at one AP.

A *region* is a set of allocations that the search examines at once. Within one, the AP's total
received power has a least value, and so each share takes at least a known power. The *curve* is the
user's cost at that power. Its *knots* are the polygon's corners.

The cost is a convex function of the user's AP rate and AP power, so it is above its tangent planes
in those two. Along the curve such a plane is concave, because the rate is convex in the share and
the power is linear. So between two knots that lie on one plane, the line is under the curve.
"""

import math

from dualconn_solvers.cochannel.users import Plane, height, tangent
from dualconn_solvers.exact.shares import rate_of, share_of
from dualconn_solvers.support.jit import Record, Records, kernel, record, routine

KNOT = record("rate share log_share cost loss", integers="user ap")
"""`loss` is the reciprocal of the user's gain at the AP."""
MOST_KNOTS = 8
LOG_OF_ZERO = -700.0
"""This stands for ln 0. It is finite, so that a factor of 0 cancels it."""
_ROUNDED_UP = 1 + 1e-12


@kernel
def _append(knots: Records, first: int, stop: int, rate: float, share: float, cost: float) -> int:
    """Append a knot to those from `first` to `stop`, keep their lower hull, and give its stop."""
    while stop - first >= 2:
        before, last = knots[stop - 2], knots[stop - 1]
        rise = (last.cost - before.cost) * (share - last.share)
        if rise <= (cost - last.cost) * (last.share - before.share):
            break
        stop -= 1
    knots[stop].rate, knots[stop].share, knots[stop].cost = rate, share, cost
    return stop + 1


@kernel
def _crossing(left: Plane, right: Plane) -> tuple[float, float]:
    """Give the rate and the cost at which two planes meet, between the points that they touch.

    The power is taken to be linear in the rate there. It is really concave, and so no less.
    """
    left_drop = max(left.cost - height(right, left.rate, left.power), 0.0)
    right_drop = max(right.cost - height(left, right.rate, right.power), 0.0)
    part = left_drop / (left_drop + right_drop) if left_drop > 0 else 0.0
    rate = left.rate + part * (right.rate - left.rate)
    power = left.power + part * (right.power - left.power)
    flatter = left if left.saving < right.saving else right  # its height has the smaller error
    return rate, height(flatter, rate, power)


@routine
def trace_curve(
    user: Record, power_per_share: float, tolerance: float, knots: Records, first: int
) -> int:
    """Write the knots of a user's curve from index `first` on, and give the index after them.

    There are none if the user's least rate takes more power than it has. Planes are added until
    the corners are within `tolerance` of the curve, or MOST_KNOTS would be passed.
    """
    rate_high, share_high = user.rate_high, user.share_high
    reach = user.max_power_ap / power_per_share * _ROUNDED_UP
    if reach < user.share_low:
        return first
    if reach < share_high:
        rate_high, share_high = min(max(rate_of(reach), user.rate_low), rate_high), reach
    left = tangent(user, user.rate_low, user.share_low * power_per_share)
    last = tangent(user, rate_high, share_high * power_per_share)
    stop = _append(knots, first, first, user.rate_low, user.share_low, left.cost)
    end_cost = height(left, last.rate, last.power)
    spare, cost = MOST_KNOTS - 3, left.cost
    while last.cost - end_cost > tolerance and end_cost < cost:
        # Find a plane to the right of `left` whose crossing with it is near enough to the curve.
        right = last
        rate, cost = _crossing(left, right)
        share = share_of(rate)
        while spare > 0:
            between = tangent(user, rate, share * power_per_share)
            if between.cost - cost <= tolerance:
                break
            right, spare = between, spare - 1
            rate, cost = _crossing(left, right)
            share = share_of(rate)
        stop = _append(knots, first, stop, rate, share, cost)
        left, end_cost = right, height(right, last.rate, last.power)
    if rate_high > user.rate_low:
        stop = _append(knots, first, stop, rate_high, share_high, end_cost)
    for j in range(first, stop):
        knots[j].log_share = math.log(knots[j].share) if knots[j].share > 0 else LOG_OF_ZERO
    return stop
