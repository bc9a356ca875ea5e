"""One user's cost, as a function of its AP rate and its AP power.

Rates are in units of W/ln 2 bit/s, where W is the AP's bandwidth, so that a rate is ln(1 + SINR).
Prices stay in $/Gbit, and a cost is a price times such a rate. Given the AP link's rate and power,
the best use of the BS link is known in closed form. The cost that results is convex in the two.
"""

from typing import NamedTuple

from dualconn_solvers.exact.shares import LN2, TINY_GAIN, expm1, log1p, share_of
from dualconn_solvers.problem import GBIT
from dualconn_solvers.support.jit import Record, kernel, record

RATE_ERROR = 1e-11
"""The part of its demand by which rounding may have changed a user's rates. Bounds forgive it."""

USER = record(
    # These fields are fixed for a slot.
    "demand price_ap price_bs price_late"
    " price_energy"  # the cost of one W
    " max_power_ap max_power"  # the AP radio's limit is cut to the total limit
    " useful_power_bs"  # the BS radio's limit, or the power beyond which lateness is cheaper
    " useful_rate_bs"  # the BS rate at that power
    " noise_bs"  # the BS link's noise power divided by its gain, in W
    " band_ratio"  # the AP's bandwidth over the BS's
    " ticks"  # the work done since the last check for Ctrl-C
    # The range of AP rates in the current region, and their shares.
    " rate_low rate_high share_low share_high"
    # The user's part of the linear programme's solution, which mixes knots.
    " share cost"
    # The user's term in the cut that is being drafted.
    " factor slope log_slope",
    integers="aps"  # bit k is set if AP k may be the user's best in the current region
    " ap"  # the AP that has most of the weight in the solution
    " upper lower"  # the knots at that AP with weight that have the largest and the least share
    " first stop"  # the range of the programme's columns that are this user's knots
    " excess",  # the column for the cost that the knots leave out, or -1
)


class Plane(NamedTuple):
    """A plane that touches a user's cost at one AP rate and power, and is nowhere above it."""

    rate: float
    power: float
    cost: float
    saving: float
    """How much the plane falls for each unit of AP rate."""
    power_price: float
    """How much it rises for each W of AP power, which the BS radio then lacks."""


@kernel
def cost_unit(network: Record) -> float:
    """Give the $/s that one unit of cost stands for."""
    return float(network.bandwidth_ap / (LN2 * GBIT))


@kernel
def load_user(
    user: Record, slot: Record, network: Record, price_late: float, price_energy: float
) -> None:
    """Fill in the fields that are fixed for a slot, from the user's SLOT and NETWORK records."""
    user.demand = slot.demand * (LN2 / network.bandwidth_ap)
    user.price_ap, user.price_bs, user.price_late = network.price_ap, network.price_bs, price_late
    user.price_energy = price_energy / cost_unit(network)
    user.max_power = network.max_power
    user.max_power_ap = min(network.max_power_ap, network.max_power)
    user.noise_bs = network.bandwidth_bs * network.noise_density / max(slot.gain_bs, TINY_GAIN)
    user.band_ratio = network.bandwidth_ap / network.bandwidth_bs
    user.useful_power_bs = min(network.max_power_bs, network.max_power)
    if price_energy > 0:
        water_level = (price_late - user.price_bs) / (user.price_energy * user.band_ratio)
        user.useful_power_bs = min(user.useful_power_bs, max(water_level - user.noise_bs, 0.0))
    user.useful_rate_bs = log1p(user.useful_power_bs / user.noise_bs) / user.band_ratio


@kernel
def set_range(user: Record, low: float, high: float) -> None:
    """Set the range of a user's AP rates, and of its shares."""
    if low != user.rate_low:
        user.rate_low, user.share_low = low, share_of(low)
    if high != user.rate_high:
        user.rate_high, user.share_high = high, share_of(high)


@kernel
def use_of_bs(user: Record, rest: float, power_ap: float) -> tuple[float, float]:
    """Give the best BS rate and BS power for the `rest` of the demand, beside this AP power."""
    if rest <= 0:
        return 0.0, 0.0
    left = max(user.max_power - power_ap, 0.0)
    if rest < user.useful_rate_bs:
        needed = user.noise_bs * expm1(rest * user.band_ratio)
        if needed <= left:
            return rest, needed
    elif user.useful_power_bs <= left:
        return user.useful_rate_bs, user.useful_power_bs
    return min(log1p(left / user.noise_bs) / user.band_ratio, rest), left


@kernel
def tangent(user: Record, rate: float, power: float) -> Plane:
    """Give the tangent plane of the user's cost, without the energy of its AP radio."""
    rest = user.demand - rate
    rate_bs, power_bs = use_of_bs(user, rest, power)
    cost = user.price_ap * rate + user.price_bs * rate_bs + user.price_energy * power_bs
    power_per_rate = user.band_ratio * (user.noise_bs + power_bs)  # at the margin, on the BS link
    marginal_price = min(user.price_bs + user.price_energy * power_per_rate, user.price_late)
    power_price = 0.0
    if rate_bs < rest:
        cost += user.price_late * (rest - rate_bs)
        if power_bs < user.useful_power_bs:  # the total limit binds
            power_price = (user.price_late - marginal_price) / power_per_rate
        marginal_price = user.price_late
    cost -= marginal_price * RATE_ERROR * user.demand
    return Plane(rate, power, cost, marginal_price - user.price_ap, power_price)


@kernel
def height(plane: Plane, rate: float, power: float) -> float:
    """Give a plane's value at an AP rate and an AP power."""
    return (
        plane.cost - plane.saving * (rate - plane.rate) + plane.power_price * (power - plane.power)
    )
