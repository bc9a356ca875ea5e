"""A user's profit against its share, at one noise share, as a list of *knots*.

A user's *share* is its part of the power that the AP receives, and `noise` is the noise's part. Its
*profit* is the value of what it sends less the cost. A *tier* is an amount of its traffic that has
one price. The *total* is the AP rate plus the most BS rate that the limits allow beside it. A knot
is a point of the curve, and a *piece* is the stretch between two points.

Between two knots the curve is taken to be linear in the AP rate, and so convex in the share. That
is exact unless the total power limit makes the BS rate fall as the AP rate rises. There the BS rate
is log(c + k·exp(-rate)) / ratio with k > 0. It is convex for c ≥ 0, so its chord lies above it, and
concave for c < 0, so its tangents do. Either way, the knots never understate the profit.

In that formula, `ratio` is the AP's bandwidth over the BS's, and c and k are constants of the user
and the noise share. A *chord* is the straight line between the two ends of a piece. `link` is the
record of a user's channels and power limits, and a piece runs from `left` to `right`.
"""

import math
from typing import NamedTuple

from dualconn_solvers.exact.rounding import LARGEST_SHARE
from dualconn_solvers.exact.shares import rate_of, share_of
from dualconn_solvers.priced import users
from dualconn_solvers.priced.users import AP, TOTAL, User
from dualconn_solvers.support.jit import Record, Records, kernel, record, routine

KNOT = record("share rate total value need")
"""A knot: the fields of a Point, its profit in `value`, and `need`.

`need` is the least noise share at which the user can send the knot's rates. Only the beam search
for queues fills it in.
"""
_PIECES = 16
"""No piece is halved once it is this many times narrower than the range where the BS rate falls."""


class Point(NamedTuple):
    """A point of a user's curve: a share, its AP rate, and the total rate of both links."""

    share: float
    rate: float
    total: float
    """The AP rate plus the most BS rate that the limits allow beside it."""


Piece = tuple[Point, Point]


def most_knots(classes: int) -> int:
    """Give the most knots that a curve can have, for a user with this many amounts of traffic.

    Each tier ends a piece once on the AP rate, and up to twice on the total, which can rise and
    then fall. Halving adds more pieces, and each piece may have a knot where its tangents meet.
    """
    return 2 * (3 * classes + 2 * _PIECES + 8)


@kernel
def _point(link: Record, rate: float, noise: float) -> Point:
    """Give the point of the curve that has this AP rate."""
    share = share_of(rate)
    return Point(share, rate, rate + users.capacity_bs(link, share, noise))


@kernel
def _slope(link: Record, point: Point, noise: float) -> float:
    """Give the derivative of the total rate by the AP rate, where the total power limit binds."""
    received = link.noise_bs + users.spare_power(link, point.share, noise)
    return float(1 - link.noise_ap * (1 - point.share) / (noise * link.ratio * received))


@kernel
def _bend_and_turn(link: Record, noise: float, most: float) -> tuple[float, float]:
    """Give two AP rates: where the total power limit starts to bind, and where the total turns.

    The total turns where its slope is 0. Either rate is infinite if no share below `most` has it.
    """
    full = link.noise_ap / noise
    bend = (link.max_power - link.max_power_bs) / full
    if bend >= most:
        return math.inf, math.inf
    turn = (link.ratio * (link.max_power + link.noise_bs) / full - 1) / (link.ratio - 1)
    return rate_of(bend), rate_of(turn) if bend < turn < most else math.inf


@kernel
def _next_end(tiers: Records, start: float, stop: float) -> float:
    """Give the first rate between `start` and `stop` at which a tier ends, or else `stop`.

    The tiers lie one after another along the rate. `stop` may be below `start`, and the first such
    rate is the one nearest to `start`.
    """
    for tier in tiers:
        if start < tier.end < stop or stop < tier.end < start:
            stop = tier.end
        if tier.end == math.inf:
            break
    return stop


@routine
def _crossing(link: Record, left: Point, right: Point, total: float, noise: float) -> Point:
    """Find the point with this `total` on a monotone piece, by Newton's method.

    It starts from the end of the piece from which no step can pass that point.
    """
    concave = link.noise_ap / noise > link.max_power + link.noise_bs
    point = left if (left.total < total) == concave else right
    for _ in range(60):
        step = (total - point.total) / _slope(link, point, noise)
        if abs(total - point.total) <= 1e-14 * total or not abs(step) > 2e-16 * point.rate:
            break
        point = _point(link, min(max(point.rate + step, left.rate), right.rate), noise)
    return Point(point.share, point.rate, total)


@kernel
def _apex(link: Record, left: Point, right: Point, noise: float) -> tuple[Point, float]:
    """Give the point where the tangents at a piece's ends meet, and the chord's total there."""
    width = right.rate - left.rate
    first, last = _slope(link, left, noise), _slope(link, right, noise)
    chord = (right.total - left.total) / width
    part = (chord - last) / (first - last)
    if not 0 < part < 1:  # straight, but for rounding
        return left, left.total
    rate = left.rate + part * width
    apex = Point(share_of(rate), rate, left.total + first * part * width)
    return apex, left.total + chord * part * width


@kernel
def _add(user: User, knots: Records, point: Point) -> None:
    """Append a point to the user's knots, with its profit. Only the first knot pays no charge."""
    knot = knots[user.link.knots]
    knot.share, knot.rate, knot.total = point
    knot.value = users.profit(user, point.rate, point.total)
    if user.link.knots > 0:
        knot.value -= user.link.charge
    user.link.knots += 1


@routine
def _add_bent(
    user: User, knots: Records, ends: Piece, noise: float, tolerance: float, narrowest: float
) -> None:
    """Add the knots inside a piece where the BS rate falls as the AP rate rises.

    The piece is halved until chord and tangents differ by no more than `tolerance` in profit, or
    until its parts are as narrow as `narrowest`.
    """
    left, end = ends
    while left.rate < end.rate:
        right = end
        while True:
            apex, chord = _apex(user.link, left, right, noise)
            error = users.profit(user, 0.0, apex.total) - users.profit(user, 0.0, chord)
            if abs(error) <= tolerance or right.rate - left.rate <= narrowest:
                break
            right = _point(user.link, (left.rate + right.rate) / 2, noise)
        if error > 0:
            _add(user, knots, apex)
        if right.rate < end.rate:
            _add(user, knots, right)
        left = right


@routine
def trace(user: User, knots: Records, noise: float, budget: float, tolerance: float) -> None:
    """Fill `knots` with the knots of a user's curve, and store their number in its link.

    The curve runs from a share of 0 up to the largest useful share that is within both `budget` and
    the AP power limit. Where it is not exact, knots are added until it overstates the profit by at
    most `tolerance`, or until the pieces are very narrow.
    """
    link = user.link
    urgent = users.wanted(user.tiers[TOTAL])
    most = min(link.reach * noise, link.reach / (1 + link.reach), budget, LARGEST_SHARE)
    top = min(rate_of(most), users.wanted(user.tiers[AP]))
    bend, turn = _bend_and_turn(link, noise, most) if urgent > 0 else (math.inf, math.inf)
    left = Point(0.0, 0.0, link.most_bs)
    link.knots = 0
    _add(user, knots, left)
    while left.rate < top:
        rate = _next_end(user.tiers[AP], left.rate, top)
        if left.rate >= urgent:  # the AP alone carries all that the total is paid on
            right = Point(share_of(rate), rate, rate)
        elif left.rate < bend:
            total = min(rate, bend) + link.most_bs
            end = _next_end(user.tiers[TOTAL], left.total, total)
            rate = min(rate, bend) if end == total else max(end - link.most_bs, left.rate)
            right = Point(share_of(rate), rate, end)
        else:
            right = _point(link, min(rate, turn) if left.rate < turn else rate, noise)
            end = _next_end(user.tiers[TOTAL], left.total, right.total)
            if end != right.total:
                right = _crossing(link, left, right, end, noise)
            if min(left.total, right.total) < urgent:
                narrowest = max((top - bend) / _PIECES, 1e-9 * top)
                _add_bent(user, knots, (left, right), noise, tolerance, narrowest)
        _add(user, knots, right)
        left = right
